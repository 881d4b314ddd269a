package billing

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"

	"github.com/stripe/stripe-go/v86"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// An event only says where to look. What is stored is what Stripe says when asked, so neither the order of events
// nor the API release that they are written in matters.

// handled lists the events that may change a plan, and whether each is a failed payment.
var handled = map[stripe.EventType]bool{
	stripe.EventTypeCheckoutSessionCompleted:             false,
	stripe.EventTypeCheckoutSessionAsyncPaymentSucceeded: false,
	stripe.EventTypeCheckoutSessionAsyncPaymentFailed:    true,
	stripe.EventTypeCustomerSubscriptionCreated:          false,
	stripe.EventTypeCustomerSubscriptionUpdated:          false,
	stripe.EventTypeCustomerSubscriptionDeleted:          false,
	stripe.EventTypeInvoicePaid:                          false,
	stripe.EventTypeInvoicePaymentFailed:                 true,
}

type event struct {
	ID   string           `json:"id"`
	Type stripe.EventType `json:"type"`
	Data struct {
		Object json.RawMessage `json:"object"`
	} `json:"data"`
}

// subject is what is needed of a checkout, a subscription or an invoice.
type subject struct {
	ID            string `json:"id"`
	Object        string `json:"object"`
	Customer      string `json:"customer"`
	PaymentStatus string `json:"payment_status"`
	Subscription  string `json:"subscription"`
	// Parent has held an invoice's subscription since the release 2025-03-31.basil.
	Parent struct {
		Details struct {
			Subscription string `json:"subscription"`
		} `json:"subscription_details"`
	} `json:"parent"`
}

func (s *subject) subscriptionID() string {
	if s.Object == "subscription" {
		return s.ID
	}
	return cmp.Or(s.Subscription, s.Parent.Details.Subscription)
}

var errMalformedEvent = identity.ErrBadRequest.Saying("The body is not a Stripe event.")

// HandleEvent applies a webhook's body, given its Stripe-Signature header. It returns nil for an event that is
// none of Gatehouse's business. After an outage nothing has changed, and Stripe should send the event again.
func (s *Service) HandleEvent(ctx context.Context, body []byte, signature string) error {
	if s.stripe == nil {
		return identity.ErrBillingDisabled
	}
	if err := stripe.ValidatePayload(body, signature, s.settings.Stripe.WebhookSecret); err != nil {
		return identity.ErrBadSignature
	}
	var e event
	if json.Unmarshal(body, &e) != nil {
		return errMalformedEvent
	}
	failed, ours := handled[e.Type]
	if !ours {
		return nil
	}
	var about subject
	if json.Unmarshal(e.Data.Object, &about) != nil || e.ID == "" || !identity.IsText(e.ID+about.Customer) {
		return errMalformedEvent
	}
	if e.Type == stripe.EventTypeCheckoutSessionCompleted && about.PaymentStatus == "unpaid" {
		return nil // Another event will say how the payment went.
	}
	c, err := s.db.CustomerByStripeID(ctx, about.Customer)
	if err != nil {
		return unlessNotFound(err)
	}
	if applied, err := s.db.HasStripeEvent(ctx, e.ID); applied || err != nil {
		return err
	}

	err = s.inTurn(ctx, c.UserID, func(ctx context.Context, t *turn) error {
		paid, err := t.refresh(ctx, about.subscriptionID())
		if err != nil {
			return err
		}
		return t.save(ctx, func(tx *store.Tx, u *identity.User) error {
			first, err := tx.AddStripeEvent(ctx, e.ID, s.settings.Now())
			if err == nil && first && failed {
				err = s.audit.Record(ctx, tx, audit.Event{Type: audit.PaymentFailed, UserID: u.ID, Detail: identity.CleanText(about.ID, 255)})
			}
			if err != nil {
				return err
			}
			return s.setPaidPlan(ctx, tx, u, paid)
		})
	})
	if errors.Is(err, identity.ErrUserNotFound) {
		return nil
	}
	return err
}
