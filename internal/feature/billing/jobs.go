package billing

import (
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file has what Stripe is told through the outbox.

// cancellation is the job for a deleted user.
type cancellation struct {
	Checkout      string   `json:"checkout"`
	Subscriptions []string `json:"subscriptions"`
	// Unread is the customer, if their subscriptions are not known.
	Unread string `json:"unread,omitempty"`
	Live   bool   `json:"live,omitempty"`
}

// Cancel ends all that could still charge a user, who is about to be deleted in tx. The user's row must be locked.
func (s *Service) Cancel(ctx context.Context, tx *store.Tx, userID string) error {
	c, err := tx.Customer(ctx, userID)
	if err != nil {
		return unlessNotFound(err)
	}
	job := cancellation{Checkout: c.CheckoutID, Subscriptions: append(c.Subscriptions, c.Failed...), Live: c.Live}
	if c.Unread {
		job.Unread = c.StripeID
	} else if job.Checkout == "" && len(job.Subscriptions) == 0 {
		return nil
	}
	return s.cancellations.Later(ctx, tx, job)
}

func (s *Service) cancel(ctx context.Context, job cancellation) error {
	if s.stripe == nil {
		return identity.ErrBillingDisabled
	}
	last, err := s.stripe.checkout(ctx, job.Checkout)
	if err != nil {
		return err
	}
	c := &store.Customer{StripeID: job.Unread, Unread: true, Subscriptions: job.Subscriptions, Live: job.Live}
	list, err := s.stripe.unended(ctx, c, startedBy(last), false)
	for _, sub := range list {
		err = errors.Join(err, s.stripe.cancelSubscription(ctx, sub.ID))
	}
	return errors.Join(err, s.stripe.closeCheckout(ctx, last))
}

// EmailChanged has Stripe told of a user's new confirmed email, to which it sends their invoices.
func (s *Service) EmailChanged(ctx context.Context, tx *store.Tx, userID string) error {
	if s.stripe == nil {
		return nil
	}
	if _, err := tx.Customer(ctx, userID); err != nil {
		return unlessNotFound(err)
	}
	return s.emailChanges.Later(ctx, tx, userID)
}

// sendEmail sends the email that the user has now, so that the order of the jobs does not matter.
func (s *Service) sendEmail(ctx context.Context, userID string) error {
	if s.stripe == nil {
		return identity.ErrBillingDisabled
	}
	err := s.inTurn(ctx, userID, func(ctx context.Context, t *turn) error {
		if t.customer.StripeID == "" || t.user.ConfirmedEmail() == "" {
			return nil
		} else if err := s.stripe.requireMode(t.customer); err != nil {
			return err
		}
		return s.stripe.setEmail(ctx, t.customer.StripeID, t.user.Email)
	})
	if errors.Is(err, identity.ErrUserNotFound) || errors.Is(err, ErrMissing) {
		return nil
	}
	return err
}
