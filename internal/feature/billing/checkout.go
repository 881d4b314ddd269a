package billing

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/stripe/stripe-go/v86"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/plan"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Checkout returns the address of Stripe's page at which the caller buys a plan. A user has one checkout that can be
// paid at a time, and none while they have a subscription.
func (s *Service) Checkout(ctx context.Context, planID string, by identity.Caller) (address string, err error) {
	if s.stripe == nil {
		return "", identity.ErrBillingDisabled
	}
	p, err := plan.Named(s.settings, "plan_id", planID)
	if err != nil {
		return "", err
	}
	if !s.Sells(p) {
		return "", identity.Invalid("plan_id", "The plan %s is not for sale: it has no stripe_price_id.", p.ID)
	}
	err = s.inTurn(ctx, by.UserID, func(ctx context.Context, t *turn) (err error) {
		address, err = t.checkout(ctx, p, by)
		return err
	})
	return address, err
}

func (t *turn) checkout(ctx context.Context, p config.Plan, by identity.Caller) (string, error) {
	last, err := t.stripe.checkout(ctx, t.customer.CheckoutID)
	if err != nil {
		return "", err
	}
	// Stripe is asked, since its event about the last checkout may still be on the way.
	paid, err := t.refresh(ctx, startedBy(last))
	if err == nil {
		err = t.save(ctx, func(tx *store.Tx, u *identity.User) error { return t.setPaidPlan(ctx, tx, u, paid) })
	}
	switch {
	case err != nil:
		return "", err
	case len(t.customer.Subscriptions) > 0:
		return "", identity.ErrSubscribed
	}
	if err := t.cancelFailed(ctx); err != nil {
		return "", err
	}
	if last.Status == stripe.CheckoutSessionStatusOpen && last.Metadata["price_id"] == p.StripePriceID {
		return last.URL, nil
	}
	if err := t.stripe.closeCheckout(ctx, last); err != nil {
		return "", err
	}

	next, err := t.startCheckout(ctx, p)
	if errors.Is(err, errNoCustomer) { // It was deleted at Stripe, or made in test mode.
		t.customer.Replace("")
		next, err = t.startCheckout(ctx, p)
	}
	if err != nil {
		return "", err
	}
	t.customer.CheckoutID = next.ID
	if err := t.save(ctx, func(tx *store.Tx, u *identity.User) error {
		return t.audit.Record(ctx, tx, audit.Event{Type: audit.CheckoutStarted, UserID: u.ID, By: by, Detail: "plan=" + p.ID})
	}); err != nil {
		return "", err
	}
	return next.URL, nil
}

// cancelFailed ends the subscriptions that were never paid for. Stripe would go on renewing them beside a new one.
func (t *turn) cancelFailed(ctx context.Context) error {
	for _, id := range t.customer.Failed {
		if err := t.stripe.cancelSubscription(ctx, id); err != nil {
			return err
		}
	}
	return nil
}

func (t *turn) startCheckout(ctx context.Context, p config.Plan) (*stripe.CheckoutSession, error) {
	if t.customer.StripeID == "" {
		if err := t.createCustomer(ctx); err != nil {
			return nil, err
		}
	}
	return call[stripe.CheckoutSession](ctx, t.stripe, http.MethodPost, "/v1/checkout/sessions", &stripe.CheckoutSessionCreateParams{
		Mode:              stripe.String(stripe.CheckoutSessionModeSubscription),
		Customer:          &t.customer.StripeID,
		ClientReferenceID: &t.user.ID,
		LineItems:         []*stripe.CheckoutSessionCreateLineItemParams{{Price: &p.StripePriceID, Quantity: new(int64(1))}},
		SuccessURL:        new(t.returnURL("success")),
		CancelURL:         new(t.returnURL("cancelled")),
		Metadata:          map[string]string{"user_id": t.user.ID, "plan_id": p.ID, "price_id": p.StripePriceID},
		SubscriptionData:  &stripe.CheckoutSessionCreateSubscriptionDataParams{Metadata: map[string]string{"user_id": t.user.ID}},
	})
}

func (t *turn) createCustomer(ctx context.Context) error {
	params := &stripe.CustomerCreateParams{Metadata: map[string]string{"user_id": t.user.ID}}
	if email := t.user.ConfirmedEmail(); email != "" {
		params.Email = &email
	}
	created, err := call[stripe.Customer](ctx, t.stripe, http.MethodPost, "/v1/customers", params)
	if err != nil {
		return err
	}
	t.customer.StripeID = created.ID
	return t.save(ctx, nil)
}

// Portal returns the address of Stripe's page at which the caller changes or cancels their subscription.
func (s *Service) Portal(ctx context.Context, by identity.Caller) (string, error) {
	if s.stripe == nil {
		return "", identity.ErrBillingDisabled
	}
	c, err := s.db.Customer(ctx, by.UserID)
	if err != nil || c.StripeID == "" {
		return "", cmp.Or(unlessNotFound(err), error(identity.ErrNotCustomer))
	} else if err := s.stripe.requireMode(c); err != nil {
		return "", err
	}
	portal, err := call[stripe.BillingPortalSession](ctx, s.stripe, http.MethodPost, "/v1/billing_portal/sessions",
		&stripe.BillingPortalSessionCreateParams{Customer: &c.StripeID, ReturnURL: new(s.returnURL(""))})
	if errors.Is(err, errNoCustomer) {
		err = identity.ErrNotCustomer
	}
	if err != nil {
		return "", err
	}
	return portal.URL, nil
}

// returnURL is where Stripe sends the browser back to, with how the checkout went if it was one.
func (s *Service) returnURL(outcome string) string {
	home := cmp.Or(s.settings.FrontendURL, "/")
	if strings.HasPrefix(home, "/") {
		home = s.settings.PublicURL + home
	}
	address, err := url.Parse(home)
	if err != nil {
		return home
	}
	if outcome != "" {
		query := address.Query()
		query.Set("checkout", outcome)
		address.RawQuery = query.Encode()
	}
	return address.String()
}
