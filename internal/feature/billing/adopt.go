package billing

import (
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

const customerField = "stripe_customer_id"

// MayAdopt says why a customer cannot be a user's, and changes nothing. userID is empty for a user who is yet to be made.
func (s *Service) MayAdopt(ctx context.Context, userID, customerID string) error {
	switch {
	case s.stripe == nil:
		return identity.ErrBillingDisabled
	case customerID == "":
		return nil
	case !identity.IsStripeCustomer(customerID):
		return identity.Invalid(customerField, "%s must be the id of a Stripe customer, which starts with cus_.", customerField)
	}
	holder, err := store.OrNil(s.db.CustomerByStripeID(ctx, customerID))
	if err != nil {
		return err
	} else if holder != nil && holder.UserID != userID {
		return identity.ErrCustomerTaken
	}
	has, err := store.OrNil(s.db.Customer(ctx, userID))
	if err != nil {
		return err
	} else if has != nil {
		if err := mayReplace(has, customerID); err != nil {
			return err
		}
	}
	customer, err := s.stripe.customer(ctx, customerID)
	if errors.Is(err, ErrMissing) || (err == nil && customer.Deleted) {
		return identity.Invalid(customerField, "Stripe has no customer %s in the account and mode of stripe.secret_key.", customerID)
	}
	return err
}

// mayReplace keeps a subscription from going on unseen.
func mayReplace(has *store.Customer, customerID string) error {
	if customerID != "" && has.StripeID != customerID && (has.Unread || len(has.Subscriptions) > 0) {
		return identity.ErrCustomerTaken.Saying("The user has the customer %s, who may still be paying. Set %s to the empty text first.", has.StripeID, customerField)
	}
	return nil
}

// Adopt gives a user a customer that MayAdopt has accepted, and the plan that it pays for. It still refuses one that
// has been taken since. The empty id parts the user from their customer, and changes none of its subscriptions.
func (s *Service) Adopt(ctx context.Context, userID, customerID string, by identity.Caller) error {
	err := s.inTurn(ctx, userID, func(ctx context.Context, t *turn) error {
		was := *t.customer
		if was.StripeID != customerID {
			if err := t.replaceCustomer(ctx, customerID); err != nil {
				return err
			}
		}
		t.customer.Unread = customerID != ""
		paid, err := t.refresh(ctx, "")
		if err != nil {
			return err
		}
		return t.save(ctx, func(tx *store.Tx, u *identity.User) error {
			if was.StripeID != customerID {
				if err := s.audit.Record(ctx, tx, audit.Event{Type: audit.UserUpdated, UserID: u.ID, By: by, Detail: customerField + "=" + customerID}); err != nil {
					return err
				}
			}
			return s.setPaidPlan(ctx, tx, u, paid)
		})
	})
	if errors.Is(err, store.ErrExists) {
		return identity.ErrCustomerTaken
	}
	return err
}

// replaceCustomer also closes the old customer's checkout, which could otherwise still be paid.
func (t *turn) replaceCustomer(ctx context.Context, next string) error {
	last, err := t.stripe.checkout(ctx, t.customer.CheckoutID)
	if err == nil && next != "" {
		_, err = t.refresh(ctx, startedBy(last)) // Its event may still be on the way.
	}
	if err == nil {
		err = mayReplace(t.customer, next)
	}
	if err == nil && next != "" {
		err = t.cancelFailed(ctx)
	}
	if err == nil {
		err = t.stripe.closeCheckout(ctx, last)
	}
	t.customer.Replace(next)
	return err
}
