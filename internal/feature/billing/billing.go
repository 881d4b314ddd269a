// Package billing sells plans through Stripe: checkout, the portal, the webhook that keeps the paid plan in step, and
// the adoption of customers that Stripe had before.
package billing

import (
	"context"
	"errors"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/outbox"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

const (
	// turnLength bounds waiting for a turn, and the work in one. A process that dies holds its turn for no longer.
	turnLength = 30 * time.Second
	turnPoll   = 50 * time.Millisecond
)

// Service is safe for concurrent use.
type Service struct {
	settings *config.Settings
	db       *store.DB
	audit    *audit.Log
	// stripe is nil without the settings.
	stripe        *Stripe
	cancellations outbox.Queue[cancellation]
	// emailChanges has users' ids.
	emailChanges outbox.Queue[string]
}

// New returns a Service. Without the stripe settings it answers ErrBillingDisabled.
func New(s *config.Settings, db *store.DB, log *audit.Log, jobs *outbox.Outbox) *Service {
	b := &Service{settings: s, db: db, audit: log, stripe: NewStripe(s)}
	b.cancellations = outbox.NewQueue(jobs, outbox.StripeCancellation, b.cancel)
	b.emailChanges = outbox.NewQueue(jobs, outbox.StripeEmail, b.sendEmail)
	return b
}

// Enabled reports whether the stripe settings are there.
func (s *Service) Enabled() bool { return s.stripe != nil }

// Sells reports whether Checkout takes a plan.
func (s *Service) Sells(p config.Plan) bool { return s.stripe != nil && p.StripePriceID != "" }

// Status is what a page needs to offer checkout or the portal.
type Status struct {
	// Customer says that the portal will open, and Subscribed that checkout will not.
	Customer, Subscribed bool
}

// Status answers from the database, without asking Stripe.
func (s *Service) Status(ctx context.Context, userID string) (Status, error) {
	c, err := s.db.Customer(ctx, userID)
	if err != nil || s.stripe == nil {
		return Status{}, unlessNotFound(err)
	}
	return Status{Customer: c.StripeID != "", Subscribed: len(c.Subscriptions) > 0}, nil
}

func unlessNotFound(err error) error {
	if errors.Is(err, store.ErrNotFound) {
		return nil
	}
	return err
}

// turn is the sole right, among all processes, to ask Stripe about a user and to store the answer. Without it, parallel
// checkouts would each make a customer, and an older answer could be stored over a newer one.
type turn struct {
	*Service
	user     *identity.User
	customer *store.Customer
	// readsAll makes refresh take nothing on trust. unknownPrices are those that it found to give no plan.
	readsAll      bool
	unknownPrices []string
}

// inTurn runs work in a user's turn. Once begun it goes on though the caller hangs up, so that what Stripe did is stored.
func (s *Service) inTurn(ctx context.Context, userID string, work func(context.Context, *turn) error) error {
	t, err := s.awaitTurn(ctx, userID)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(store.Detach(ctx), turnLength)
	defer cancel()
	// If this fails, the turn ends when its time is up.
	defer s.db.Write(ctx, func(tx *store.Tx) error { return tx.EndCustomerTurn(ctx, t.customer) }) //nolint:errcheck // See above.
	return work(ctx, t)
}

func (s *Service) awaitTurn(ctx context.Context, userID string) (*turn, error) {
	ctx, cancel := context.WithTimeout(ctx, turnLength)
	defer cancel()
	for t := (&turn{Service: s}); ; time.Sleep(turnPoll) {
		err := s.db.Write(ctx, func(tx *store.Tx) (err error) {
			if t.user, err = tx.LockExistingUser(ctx, userID); err == nil {
				now := s.settings.Now()
				t.customer, err = tx.TakeCustomerTurn(ctx, userID, now, now.Add(turnLength))
			}
			return err
		})
		if !errors.Is(err, store.ErrNotFound) {
			return t, err
		}
	}
}

// save stores the customer, and in the same transaction whatever also writes. That gets the user's locked row.
func (t *turn) save(ctx context.Context, also func(*store.Tx, *identity.User) error) error {
	t.customer.Live = t.customer.Live || (t.stripe.live && t.customer.StripeID != "")
	return t.db.Write(ctx, func(tx *store.Tx) error {
		u, err := tx.LockExistingUser(ctx, t.user.ID)
		if err == nil {
			err = tx.SaveCustomer(ctx, t.customer)
		}
		if err != nil || also == nil {
			return err
		}
		return also(tx, u)
	})
}

// setPaidPlan changes what a user has paid for. The user's row must be locked.
func (s *Service) setPaidPlan(ctx context.Context, tx *store.Tx, was *identity.User, paid string) error {
	if was.PaidPlan == paid {
		return nil
	}
	u := *was
	u.PaidPlan = paid
	if err := tx.SaveUser(ctx, was, &u); err != nil {
		return err
	}
	return s.audit.Record(ctx, tx, audit.Event{Type: audit.SubscriptionChanged, UserID: u.ID, Detail: "paid_plan=" + paid})
}
