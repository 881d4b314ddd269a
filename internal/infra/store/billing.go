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
	// Subscriptions holds the ids of those that have not ended.
	Subscriptions []string

	turn int64
}

const customerColumns = `user_id, stripe_id, checkout_id, subscriptions, turn`

func (c *Customer) fields() []any {
	return []any{&c.UserID, nullable{&c.StripeID}, &c.CheckoutID, asJSON{&c.Subscriptions}, &c.turn}
}

// Customer returns a user's customer.
func (r Reader) Customer(ctx context.Context, userID string) (*Customer, error) {
	return one(ctx, r, (*Customer).fields, `SELECT `+customerColumns+` FROM customers WHERE user_id = $1`, userID)
}

// CustomerByStripeID returns the customer that Stripe knows by id.
func (r Reader) CustomerByStripeID(ctx context.Context, id string) (*Customer, error) {
	return one(ctx, r, (*Customer).fields, `SELECT `+customerColumns+` FROM customers
		WHERE stripe_id = $1 AND EXISTS (SELECT 1 FROM users WHERE id = user_id AND `+existing+`)`, id)
}

// AdoptCustomer gives a user, whose row is locked, a customer that Stripe has already. It ends any turn that is running,
// and returns ErrExists if the customer is another user's.
func (tx *Tx) AdoptCustomer(ctx context.Context, userID, stripeID string) error {
	write := func() error {
		return tx.do(ctx, `INSERT INTO customers (user_id, stripe_id, turn, busy_until) VALUES ($1, $2, 0, 0)
			ON CONFLICT (user_id) DO UPDATE SET stripe_id = $2, turn = customers.turn + 1, busy_until = 0`, userID, stripeID)
	}
	return tx.ahead(ctx, write, `users WHERE id = (SELECT user_id FROM customers WHERE stripe_id = $1)`, stripeID)
}

// TakeCustomerTurn returns a user's customer, who is the caller's until the turn ends or its time is up.
// While it is someone else's turn, it returns ErrNotFound. The user's row must be locked.
func (tx *Tx) TakeCustomerTurn(ctx context.Context, userID string, now, until time.Time) (*Customer, error) {
	return one(ctx, tx.Reader, (*Customer).fields, `INSERT INTO customers (user_id, turn, busy_until) VALUES ($1, 1, $3)
		ON CONFLICT (user_id) DO UPDATE SET turn = customers.turn + 1, busy_until = $3 WHERE customers.busy_until <= $2
		RETURNING `+customerColumns, userID, now.UnixMilli(), until.UnixMilli())
}

// SaveCustomer returns ErrNotFound if another turn has begun since c's, or the user is gone.
func (tx *Tx) SaveCustomer(ctx context.Context, c *Customer) error {
	_, err := value[int64](ctx, tx.Reader, `UPDATE customers SET (stripe_id, checkout_id, subscriptions) = ($2, $3, $4)
		WHERE user_id = $1 AND turn = $5 RETURNING turn`, c.fields()...)
	return err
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
