package billing

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/stripe/stripe-go/v86"
	"golang.org/x/sync/errgroup"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

const (
	// syncWorkers stays far below the rate at which Stripe begins to refuse.
	syncWorkers = 4
	syncBatch   = 200
)

// Sync says how SyncAll runs.
type Sync struct {
	DryRun bool
	// OnlyUnread reads only the customers whom an import has brought, and adopts no others.
	OnlyUnread bool
	// Report is called for each customer, by one goroutine at a time.
	Report func(Synced)
}

// Synced is what became, or would become, of one customer.
type Synced struct {
	// UserID is empty for a subscriber whom no user has, and who pays for no plan or whose metadata names no user.
	CustomerID, UserID string
	Adopted            bool
	// Was and Now are the plans paid for.
	Was, Now string
	// UnknownPrices are paid for, and give no plan.
	UnknownPrices []string
	// Err says why nothing has changed for this customer.
	Err error
}

// SyncAll reads every known customer's subscriptions from Stripe. It then adopts the customers whose metadata names a
// user. It stops if Stripe or the database fails, and can be run again at any point.
func (s *Service) SyncAll(ctx context.Context, run Sync, by identity.Caller) error {
	if s.stripe == nil {
		return identity.ErrBillingDisabled
	}
	var reporting sync.Mutex
	report := func(result Synced) error {
		if identity.IsOutage(result.Err) && !errors.Is(result.Err, errNoCustomer) {
			return result.Err
		}
		reporting.Lock()
		defer reporting.Unlock()
		run.Report(result)
		return nil
	}
	for after := ""; ; {
		customers, err := s.db.Customers(ctx, after, syncBatch)
		if err != nil {
			return err
		} else if len(customers) == 0 {
			break
		}
		workers, running := errgroup.WithContext(ctx)
		workers.SetLimit(syncWorkers)
		for _, c := range customers {
			if c.Unread || !run.OnlyUnread {
				workers.Go(func() error { return report(s.syncCustomer(running, &c, run.DryRun)) })
			}
		}
		if err := workers.Wait(); err != nil {
			return err
		}
		after = customers[len(customers)-1].UserID
	}
	if run.OnlyUnread {
		return nil
	}
	return s.adoptNamed(ctx, run.DryRun, by, report)
}

func (s *Service) syncCustomer(ctx context.Context, c *store.Customer, dryRun bool) Synced {
	result := Synced{CustomerID: c.StripeID, UserID: c.UserID}
	read := func(ctx context.Context, t *turn) (err error) {
		result.Was, t.readsAll = t.user.PaidPlan, true
		result.Now, err = t.refresh(ctx, "")
		if result.UnknownPrices = t.unknownPrices; err != nil || dryRun {
			return err
		}
		return t.save(ctx, func(tx *store.Tx, u *identity.User) error { return s.setPaidPlan(ctx, tx, u, result.Now) })
	}
	if !dryRun {
		result.Err = s.inTurn(ctx, c.UserID, read)
	} else if u, err := store.Existing(s.db.User(ctx, c.UserID)); err != nil {
		result.Err = err
	} else {
		result.Err = read(ctx, &turn{Service: s, user: u, customer: c})
	}
	return result
}

// adoptNamed goes through the customers that no user has: those of dropped events, and all who have a subscription.
func (s *Service) adoptNamed(ctx context.Context, dryRun bool, by identity.Caller, report func(Synced) error) error {
	named, err := s.db.UnknownCustomers(ctx)
	if err != nil {
		return err
	}
	for sub, err := range s.stripe.Subscriptions(ctx, "expand[0]", "data.customer") {
		if err != nil {
			return err
		}
		if c := sub.Customer; c != nil && named[c.ID] == "" {
			named[c.ID] = namedUser(sub.Metadata, c.Metadata)
		}
	}
	for _, customerID := range slices.Sorted(maps.Keys(named)) {
		if _, err := s.db.CustomerByStripeID(ctx, customerID); !errors.Is(err, store.ErrNotFound) {
			if err != nil {
				return err
			}
			continue
		}
		if result, worthReporting := s.adoptOne(ctx, named[customerID], customerID, dryRun, by); worthReporting {
			if err := report(result); err != nil {
				return err
			}
		}
	}
	return nil
}

// adoptOne adopts only a customer who subscribes to a plan. Another product may share the account at Stripe, and have
// users with the same ids.
func (s *Service) adoptOne(ctx context.Context, userID, customerID string, dryRun bool, by identity.Caller) (_ Synced, worthReporting bool) {
	subscriptions, err := s.stripe.subscriptionsOf(ctx, customerID)
	if errors.Is(err, errNoCustomer) || (err == nil && len(subscriptions) == 0) {
		return Synced{}, false
	} else if err != nil {
		return Synced{CustomerID: customerID, Err: err}, true
	}
	result := Synced{CustomerID: customerID}
	if !slices.ContainsFunc(subscriptions, func(sub *stripe.Subscription) bool { return rankOf(s.settings, sub) >= 0 }) {
		for _, sub := range subscriptions {
			result.UnknownPrices = append(result.UnknownPrices, UnknownPrices(s.settings, sub)...)
		}
		return result, true
	}
	if _, err := store.Existing(s.db.User(ctx, userID)); errors.Is(err, identity.ErrUserNotFound) {
		return result, true
	}
	if err := s.MayAdopt(ctx, userID, customerID); err != nil {
		return Synced{CustomerID: customerID, UserID: userID, Err: err}, true
	}
	result = s.syncCustomer(ctx, &store.Customer{UserID: userID, StripeID: customerID, Unread: true}, true)
	if result.Err == nil && !dryRun {
		result.Err = s.Adopt(ctx, userID, customerID, by)
	}
	result.Adopted = result.Err == nil
	return result, true
}

// userKeys are the keys of metadata under which apps keep their user's id, in lower case and without underscores.
// Only the holder of a secret key can write metadata. A checkout's client_reference_id can come from a link, so it
// does not count.
var userKeys = []string{"userid", "uid", "referenceid", "firebaseuid", "supabaseuuid", "supabaseuserid", "clerkuserid", "auth0userid"}

// namedUser returns the user's id from the first metadata that has one, or "".
func namedUser(all ...map[string]string) string {
	for _, metadata := range all {
		keys := slices.Sorted(maps.Keys(metadata))
		for _, want := range userKeys {
			for _, key := range keys {
				if id := metadata[key]; strings.EqualFold(strings.ReplaceAll(key, "_", ""), want) && id != "" && len(id) <= 255 && identity.IsText(id) {
					return id
				}
			}
		}
	}
	return ""
}
