package store

import (
	"context"
	"time"
)

// Customer is what is known of a user at Stripe.
type Customer struct {
	UserID string
	// StripeID is empty until Stripe has made the customer.
	StripeID string
	// CheckoutID is the last checkout, while it may yet lead to a subscription.
	CheckoutID string
	// Subscriptions and Failed hold the ids of those that have not ended. Those in Failed have never been paid for.
	Subscriptions, Failed []string
	// Unread says that there may be more, since the customer has been adopted and Stripe has not been asked.
	Unread bool
	// Live says that the customer has been seen with a live key.
	Live bool

	turn int64
}

const (
	customerColumns  = `user_id, stripe_id, checkout_id, subscriptions, turn, failed_subscriptions, unread, live`
	ofExistingUser   = `EXISTS (SELECT 1 FROM users WHERE id = user_id AND ` + existing + `)`
	holderOfCustomer = `users WHERE id = (SELECT user_id FROM customers WHERE stripe_id = $1)`
)

func (c *Customer) fields() []any {
	return []any{&c.UserID, nullable{&c.StripeID}, &c.CheckoutID, asJSON{&c.Subscriptions}, &c.turn, asJSON{&c.Failed}, &c.Unread, &c.Live}
}

// Replace forgets all that is known of the customer, and puts another in their place, or none.
func (c *Customer) Replace(stripeID string) {
	*c = Customer{UserID: c.UserID, StripeID: stripeID, Subscriptions: []string{}, Failed: []string{}, turn: c.turn}
}

// Customer returns a user's customer.
func (r Reader) Customer(ctx context.Context, userID string) (*Customer, error) {
	return one(ctx, r, (*Customer).fields, `SELECT `+customerColumns+` FROM customers WHERE user_id = $1`, userID)
}

// CustomerByStripeID returns the customer that Stripe knows by id.
func (r Reader) CustomerByStripeID(ctx context.Context, id string) (*Customer, error) {
	return one(ctx, r, (*Customer).fields, `SELECT `+customerColumns+` FROM customers WHERE stripe_id = $1 AND `+ofExistingUser, id)
}

// Customers returns the next customers that Stripe has, by their user's id.
func (r Reader) Customers(ctx context.Context, afterUserID string, limit int) ([]Customer, error) {
	return all(ctx, r, (*Customer).fields, `SELECT `+customerColumns+` FROM customers
		WHERE user_id > $1 AND stripe_id IS NOT NULL AND `+ofExistingUser+` ORDER BY user_id LIMIT $2`, afterUserID, limit)
}

// CustomerIDs returns the ids at Stripe of those of some users who have one, by user id.
func (r Reader) CustomerIDs(ctx context.Context, userIDs []string) (map[string]string, error) {
	var f filter
	f.among("user_id", userIDs)
	return pairs(ctx, r, `SELECT user_id, stripe_id FROM customers WHERE stripe_id IS NOT NULL AND `+f.where(), f.args...)
}

// UnknownCustomers returns the user that an event has named, for each customer that no user had then.
func (r Reader) UnknownCustomers(ctx context.Context) (map[string]string, error) {
	return pairs(ctx, r, `SELECT stripe_id, user_id FROM unknown_customers`)
}

// PutUnknownCustomer adds to those.
func (tx *Tx) PutUnknownCustomer(ctx context.Context, stripeID, userID string, now time.Time) error {
	return tx.do(ctx, `INSERT INTO unknown_customers (stripe_id, user_id, at) VALUES ($1, $2, $3)
		ON CONFLICT (stripe_id) DO UPDATE SET user_id = $2, at = $3`, stripeID, userID, now.UnixMilli())
}

// AdoptCustomer gives a user, whose row is locked, a customer that Stripe has already. It ends any turn that is running,
// and returns ErrExists if the customer is another user's.
func (tx *Tx) AdoptCustomer(ctx context.Context, userID, stripeID string) error {
	write := func() error {
		return tx.do(ctx, `INSERT INTO customers (user_id, stripe_id, unread, turn, busy_until) VALUES ($1, $2, TRUE, 0, 0)
			ON CONFLICT (user_id) DO UPDATE SET stripe_id = $2, unread = TRUE, turn = customers.turn + 1, busy_until = 0`, userID, stripeID)
	}
	return tx.ahead(ctx, write, holderOfCustomer, stripeID)
}

// TakeCustomerTurn returns a user's customer, who is the caller's until the turn ends or its time is up.
// While it is someone else's turn, it returns ErrNotFound. The user's row must be locked.
func (tx *Tx) TakeCustomerTurn(ctx context.Context, userID string, now, until time.Time) (*Customer, error) {
	return one(ctx, tx.Reader, (*Customer).fields, `INSERT INTO customers (user_id, turn, busy_until) VALUES ($1, 1, $3)
		ON CONFLICT (user_id) DO UPDATE SET turn = customers.turn + 1, busy_until = $3 WHERE customers.busy_until <= $2
		RETURNING `+customerColumns, userID, now.UnixMilli(), until.UnixMilli())
}

// SaveCustomer returns ErrNotFound if another turn has begun since c's, or the user is gone. It returns ErrExists if
// the customer is another user's.
func (tx *Tx) SaveCustomer(ctx context.Context, c *Customer) error {
	write := func() error {
		_, err := value[int64](ctx, tx.Reader, `UPDATE customers
			SET (stripe_id, checkout_id, subscriptions, failed_subscriptions, unread, live) = ($2, $3, $4, $6, $7, $8)
			WHERE user_id = $1 AND turn = $5 RETURNING turn`, c.fields()...)
		return err
	}
	return tx.ahead(ctx, write, holderOfCustomer, c.StripeID)
}

// EndCustomerTurn lets the next turn begin.
func (tx *Tx) EndCustomerTurn(ctx context.Context, c *Customer) error {
	return tx.do(ctx, `UPDATE customers SET busy_until = 0 WHERE user_id = $1 AND turn = $2`, c.UserID, c.turn)
}

// AddStripeEvent records that an event is applied, and reports false if it was already.
func (tx *Tx) AddStripeEvent(ctx context.Context, id string, now time.Time) (bool, error) {
	n, err := tx.exec(ctx, `INSERT INTO stripe_events (id, at) VALUES ($1, $2) ON CONFLICT (id) DO NOTHING`, id, now.UnixMilli())
	return n == 1, err
}

// HasStripeEvent reports whether an event has been applied.
func (r Reader) HasStripeEvent(ctx context.Context, id string) (bool, error) {
	return value[bool](ctx, r, `SELECT EXISTS (SELECT 1 FROM stripe_events WHERE id = $1)`, id)
}
