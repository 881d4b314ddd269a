package billing

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"

	"github.com/stripe/stripe-go/v86"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// An event only says where to look. What is stored is what Stripe says when asked, so neither the order of events
// nor the API release that they are written in matters.

// handledEvents are those that may change a plan.
var handledEvents = map[stripe.EventType]struct{ paymentFailed bool }{
	stripe.EventTypeCheckoutSessionCompleted:             {},
	stripe.EventTypeCheckoutSessionAsyncPaymentSucceeded: {},
	stripe.EventTypeCheckoutSessionAsyncPaymentFailed:    {paymentFailed: true},
	stripe.EventTypeCustomerSubscriptionCreated:          {},
	stripe.EventTypeCustomerSubscriptionUpdated:          {},
	stripe.EventTypeCustomerSubscriptionDeleted:          {},
	stripe.EventTypeInvoicePaid:                          {},
	stripe.EventTypeInvoicePaymentFailed:                 {paymentFailed: true},
}

type event struct {
	ID   string           `json:"id"`
	Type stripe.EventType `json:"type"`
	Live *bool            `json:"livemode"`
	Data struct {
		Object json.RawMessage `json:"object"`
	} `json:"data"`
}

// eventObject is what is needed of a checkout, a subscription or an invoice.
type eventObject struct {
	ID            string            `json:"id"`
	Object        string            `json:"object"`
	Customer      string            `json:"customer"`
	PaymentStatus string            `json:"payment_status"`
	Subscription  string            `json:"subscription"`
	Metadata      map[string]string `json:"metadata"`
	// Parent has held an invoice's subscription since the release 2025-03-31.basil.
	Parent struct {
		Details struct {
			Subscription string            `json:"subscription"`
			Metadata     map[string]string `json:"metadata"`
		} `json:"subscription_details"`
	} `json:"parent"`
}

func (s *eventObject) subscriptionID() string {
	if s.Object == "subscription" {
		return s.ID
	}
	return cmp.Or(s.Subscription, s.Parent.Details.Subscription)
}

// HandleEvent applies a webhook's body, given its Stripe-Signature header. It logs why, and returns nil, for an event
// that is none of Gatehouse's business. After an outage nothing has changed, and Stripe should send the event again.
func (s *Service) HandleEvent(ctx context.Context, body []byte, signature string) error {
	if s.stripe == nil {
		return identity.ErrBillingDisabled
	}
	var e event
	if err := stripe.ValidatePayload(body, signature, s.settings.Stripe.WebhookSecret); err != nil {
		s.dropped(ctx, slog.LevelWarn, &e, "its signature is over five minutes old, or is not by stripe.webhook_secret")
		return identity.ErrBadSignature
	}
	if json.Unmarshal(body, &e) != nil {
		return s.malformed(ctx, &e)
	}
	if _, ours := handledEvents[e.Type]; !ours {
		s.dropped(ctx, slog.LevelInfo, &e, "no event of its type changes a plan")
		return nil
	}
	if e.Live != nil && ((*e.Live && s.stripe.test) || (!*e.Live && s.stripe.live)) {
		// With this key, every subscription of the event's mode would seem to be gone.
		return fmt.Errorf("stripe: the event %s has livemode %t, but stripe.secret_key is a key of the other mode; "+
			"give it and stripe.webhook_secret from the same mode", identity.CleanText(e.ID, 255), *e.Live)
	}
	var about eventObject
	if json.Unmarshal(e.Data.Object, &about) != nil || e.ID == "" || !identity.IsText(e.ID+about.Customer) {
		return s.malformed(ctx, &e)
	}
	c, err := s.db.CustomerByStripeID(ctx, about.Customer)
	if errors.Is(err, store.ErrNotFound) {
		return s.dropUnknown(ctx, &e, &about)
	} else if err != nil {
		return err
	}
	if e.Type == stripe.EventTypeCheckoutSessionCompleted && about.PaymentStatus == "unpaid" {
		s.dropped(ctx, slog.LevelInfo, &e, "the checkout is not paid yet; another event will say how the payment went")
		return nil
	}
	if applied, err := s.db.HasStripeEvent(ctx, e.ID); err != nil {
		return err
	} else if applied {
		s.dropped(ctx, slog.LevelInfo, &e, "it has been applied before")
		return nil
	}
	return s.apply(ctx, &e, &about, c.UserID)
}

func (s *Service) dropped(ctx context.Context, level slog.Level, e *event, why string, more ...any) {
	s.settings.Logger.Log(ctx, level, "dropped a Stripe event",
		append([]any{"event", identity.CleanText(e.ID, 255), "type", identity.CleanText(string(e.Type), 255), "reason", why}, more...)...)
}

func (s *Service) malformed(ctx context.Context, e *event) error {
	s.dropped(ctx, slog.LevelWarn, e, "it is not in the form of Stripe's events")
	return identity.ErrBadRequest.Saying("The body is not a Stripe event.")
}

// dropUnknown remembers whom an event names: a checkout's metadata reaches neither its subscription nor its customer.
func (s *Service) dropUnknown(ctx context.Context, e *event, about *eventObject) error {
	userID := namedUser(about.Metadata, about.Parent.Details.Metadata)
	if userID == "" || !identity.IsStripeCustomer(about.Customer) {
		s.dropped(ctx, slog.LevelWarn, e, "no user has its customer; if one should, give them its id as stripe_customer_id", "customer", about.Customer)
		return nil
	}
	s.dropped(ctx, slog.LevelWarn, e, `no user has its customer; "gatehouse billing sync" gives it to the user that the metadata names, if they exist`,
		"customer", about.Customer, "user", userID)
	return s.db.Write(ctx, func(tx *store.Tx) error { return tx.PutUnknownCustomer(ctx, about.Customer, userID, s.settings.Now()) })
}

func (s *Service) apply(ctx context.Context, e *event, about *eventObject, userID string) error {
	err := s.inTurn(ctx, userID, func(ctx context.Context, t *turn) error {
		if t.customer.StripeID != about.Customer {
			return identity.ErrUserNotFound
		}
		paid, err := t.refresh(ctx, about.subscriptionID())
		if err != nil {
			return err
		}
		return t.save(ctx, func(tx *store.Tx, u *identity.User) error {
			first, err := tx.AddStripeEvent(ctx, e.ID, s.settings.Now())
			if err == nil && first && handledEvents[e.Type].paymentFailed {
				err = s.audit.Record(ctx, tx, audit.Event{Type: audit.PaymentFailed, UserID: u.ID, Detail: identity.CleanText(about.ID, 255)})
			}
			if err != nil {
				return err
			}
			return s.setPaidPlan(ctx, tx, u, paid)
		})
	})
	if errors.Is(err, identity.ErrUserNotFound) {
		s.dropped(ctx, slog.LevelInfo, e, "its customer's user has just been deleted, or has been given another", "customer", about.Customer)
		return nil
	}
	return err
}
