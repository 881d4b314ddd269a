package billing

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/stripe/stripe-go/v86"

	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// unended reads a customer's subscriptions from Stripe, with one that may not be known yet. It returns those that can
// still be charged. Events keep the list of them complete, so Stripe is asked for all only if it is unread, or with all.
func (s *Stripe) unended(ctx context.Context, c *store.Customer, another string, all bool) (list []*stripe.Subscription, err error) {
	if err := s.requireMode(c); err != nil {
		return nil, err
	}
	if (all || c.Unread) && c.StripeID != "" {
		return s.subscriptionsOf(ctx, c.StripeID)
	}
	for _, id := range slices.Compact(slices.Sorted(slices.Values(slices.Concat(c.Subscriptions, c.Failed, []string{another})))) {
		if id == "" {
			continue
		}
		switch sub, err := s.subscription(ctx, id); {
		case errors.Is(err, ErrMissing):
		case err != nil:
			return nil, err
		case !hasEnded(sub):
			list = append(list, sub)
		}
	}
	return list, nil
}

// subscriptionsOf returns errNoCustomer for one that the account never had. A deleted customer just has none.
func (s *Stripe) subscriptionsOf(ctx context.Context, customerID string) (list []*stripe.Subscription, err error) {
	for sub, err := range s.Subscriptions(ctx, "customer", customerID, "expand[0]", "data.latest_invoice") {
		if err != nil && !errors.Is(err, errNoCustomer) {
			return nil, err
		} else if err == nil {
			list = append(list, sub)
		}
	}
	if len(list) == 0 {
		if _, err = s.customer(ctx, customerID); errors.Is(err, ErrMissing) {
			err = errNoCustomer
		}
	}
	return list, err
}

func hasEnded(sub *stripe.Subscription) bool {
	return sub.Status == stripe.SubscriptionStatusCanceled || sub.Status == stripe.SubscriptionStatusIncompleteExpired
}

// startedBy returns the id of the subscription that a checkout has led to, or "".
func startedBy(c *stripe.CheckoutSession) string {
	if c.Subscription == nil {
		return ""
	}
	return c.Subscription.ID
}

// refresh reads the customer's subscriptions anew, with one that may not be known yet, and returns the plan that they pay for.
func (t *turn) refresh(ctx context.Context, another string) (paid string, err error) {
	c := t.customer
	list, err := t.stripe.unended(ctx, c, another, t.readsAll)
	if err != nil {
		return "", err
	}
	// A user who has a paid plan by their one subscription has paid for it before.
	trusted := ""
	if t.user.PaidPlan != "" && len(c.Subscriptions) == 1 && !t.readsAll {
		trusted = c.Subscriptions[0]
	}
	c.Subscriptions, c.Failed, c.Unread = []string{}, []string{}, false
	for _, sub := range list {
		state, err := t.stripe.paymentOf(ctx, sub, sub.ID == trusted)
		if err != nil {
			return "", err
		} else if state == failed {
			c.Failed = append(c.Failed, sub.ID)
			continue
		}
		c.Subscriptions = append(c.Subscriptions, sub.ID)
		switch rank := rankOf(t.settings, sub); {
		case state != paying:
		case rank < 0:
			prices := UnknownPrices(t.settings, sub)
			t.unknownPrices = append(t.unknownPrices, prices...)
			t.settings.Logger.WarnContext(ctx, "a subscription buys no plan; add its price to a plan's stripe_price_ids",
				"subscription", sub.ID, "price", strings.Join(prices, " "), "user", t.user.ID)
		case rank > t.settings.PlanIndex(paid):
			paid = t.settings.Plans[rank].ID
		}
	}
	return paid, nil
}

// payment is how a subscription that has not ended stands.
type payment int

const (
	// waiting gives no plan, but may yet.
	waiting payment = iota
	paying
	// failed has never been paid for, and no payment is on its way. A new checkout replaces it.
	failed
)

// paymentOf also looks at the invoices. By bank debit, a subscription is active days before the money arrives, and it
// stays active, and renews, if the money never does.
func (s *Stripe) paymentOf(ctx context.Context, sub *stripe.Subscription, paidBefore bool) (payment, error) {
	if !slices.Contains([]stripe.SubscriptionStatus{stripe.SubscriptionStatusActive, stripe.SubscriptionStatusTrialing, stripe.SubscriptionStatusPastDue}, sub.Status) {
		return waiting, nil
	}
	invoice := sub.LatestInvoice
	if invoice == nil || invoice.Status == stripe.InvoiceStatusPaid {
		return paying, nil
	}
	if invoice.BillingReason == stripe.InvoiceBillingReasonSubscriptionCreate {
		if invoice.Status == stripe.InvoiceStatusVoid || invoice.Status == stripe.InvoiceStatusUncollectible {
			return failed, nil
		}
		return waiting, nil
	}
	if paidBefore {
		return paying, nil
	}
	if paid, err := s.invoices(ctx, sub.ID, stripe.InvoiceStatusPaid); len(paid) > 0 || err != nil {
		return paying, err
	}
	// A failed debit voids a first invoice, and makes the subscription past_due otherwise. So these are under way.
	open, err := s.invoices(ctx, sub.ID, stripe.InvoiceStatusOpen)
	if slices.ContainsFunc(open, func(i *stripe.Invoice) bool {
		return i.BillingReason == stripe.InvoiceBillingReasonSubscriptionCreate || (i.Attempted && sub.Status == stripe.SubscriptionStatusActive)
	}) {
		return waiting, nil
	}
	return failed, err
}
