package billing

import (
	"context"
	"errors"
	"slices"

	"github.com/stripe/stripe-go/v86"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// planKey is the metadata by which a price that the settings do not name, such as last year's, still buys a plan.
const planKey = "gatehouse_plan"

// unended reads subscriptions from Stripe, and returns those that can still be charged.
func (s *Stripe) unended(ctx context.Context, ids ...string) (list []*stripe.Subscription, err error) {
	for _, id := range slices.Compact(slices.Sorted(slices.Values(ids))) {
		if id == "" {
			continue
		}
		switch sub, err := s.subscription(ctx, id); {
		case errors.Is(err, ErrMissing):
		case err != nil:
			return nil, err
		case sub.Status != stripe.SubscriptionStatusCanceled && sub.Status != stripe.SubscriptionStatusIncompleteExpired:
			list = append(list, sub)
		}
	}
	return list, nil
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
	list, err := t.stripe.unended(ctx, append(t.customer.Subscriptions, another)...)
	if err != nil {
		return "", err
	}
	t.customer.Subscriptions = []string{}
	for _, sub := range list {
		t.customer.Subscriptions = append(t.customer.Subscriptions, sub.ID)
		if !isPaid(sub) {
			continue
		}
		rank := t.rankOf(sub)
		if rank < 0 {
			t.settings.Logger.WarnContext(ctx, "a subscription buys no plan; give its price to a plan as stripe_price_id", "subscription", sub.ID, "user", t.user.ID)
		} else if rank > t.settings.PlanIndex(paid) {
			paid = t.settings.Plans[rank].ID
		}
	}
	return paid, nil
}

// isPaid also looks at the first invoice: by bank debit, a subscription is active days before the money arrives.
func isPaid(sub *stripe.Subscription) bool {
	if invoice := sub.LatestInvoice; invoice != nil &&
		invoice.BillingReason == stripe.InvoiceBillingReasonSubscriptionCreate && invoice.Status != stripe.InvoiceStatusPaid {
		return false
	}
	return sub.Status == stripe.SubscriptionStatusActive || sub.Status == stripe.SubscriptionStatusTrialing || sub.Status == stripe.SubscriptionStatusPastDue
}

// rankOf returns the rank of the highest plan that a subscription's prices buy, or -1.
func (s *Service) rankOf(sub *stripe.Subscription) int {
	highest := -1
	if sub.Items == nil {
		return highest
	}
	for _, item := range sub.Items.Data {
		if item.Price == nil || item.Price.ID == "" {
			continue
		}
		rank := slices.IndexFunc(s.settings.Plans, func(p config.Plan) bool { return p.StripePriceID == item.Price.ID })
		if rank < 0 {
			rank = s.settings.PlanIndex(item.Price.Metadata[planKey])
		}
		highest = max(highest, rank)
	}
	return highest
}

// cancellation is the outbox job for a deleted user.
type cancellation struct {
	Checkout      string   `json:"checkout"`
	Subscriptions []string `json:"subscriptions"`
}

// Cancel ends all that could still charge a user, who is about to be deleted in tx. The user's row must be locked.
func (s *Service) Cancel(ctx context.Context, tx *store.Tx, userID string) error {
	c, err := tx.Customer(ctx, userID)
	if err != nil || (c.CheckoutID == "" && len(c.Subscriptions) == 0) {
		return unlessNotFound(err)
	}
	return s.cancellations.Later(ctx, tx, cancellation{Checkout: c.CheckoutID, Subscriptions: c.Subscriptions})
}

func (s *Service) cancel(ctx context.Context, job cancellation) error {
	if s.stripe == nil {
		return identity.ErrBillingDisabled
	}
	last, err := s.stripe.checkout(ctx, job.Checkout)
	if err != nil {
		return err
	}
	list, err := s.stripe.unended(ctx, append(job.Subscriptions, startedBy(last))...)
	for _, sub := range list {
		err = errors.Join(err, s.stripe.cancelSubscription(ctx, sub.ID))
	}
	return errors.Join(err, s.stripe.closeCheckout(ctx, last))
}
