package store

import (
	"context"
	"time"
)

// Counter counts events, such as wrong guesses, until it is forgotten.
type Counter struct {
	ID       string
	Total    int
	LastAt   time.Time
	ForgetAt time.Time
}

func (c *Counter) fields() []any {
	return []any{&c.ID, &c.Total, millis{&c.LastAt}, millis{&c.ForgetAt}}
}

// Counter returns a counter, which is at zero if it is unknown or forgotten.
func (r Reader) Counter(ctx context.Context, id string, now time.Time) (*Counter, error) {
	found, err := all(ctx, r, (*Counter).fields, `SELECT id, total, last_at, forget_at FROM tallies WHERE id = $1 AND forget_at > $2`, id, now.UnixMilli())
	if len(found) == 0 {
		return &Counter{ID: id}, err
	}
	return &found[0], nil
}

// LockCounter is Counter, and holds the row until the transaction ends.
func (tx *Tx) LockCounter(ctx context.Context, id string, now time.Time) (*Counter, error) {
	err := tx.do(ctx, `INSERT INTO tallies (id, total, forget_at) VALUES ($1, 0, 0) ON CONFLICT (id) DO UPDATE SET total = tallies.total`, id)
	if err != nil {
		return nil, err
	}
	return tx.Counter(ctx, id, now)
}

// SaveCounter writes a counter that LockCounter returned.
func (tx *Tx) SaveCounter(ctx context.Context, c *Counter) error {
	return tx.do(ctx, updateByID("tallies", "id, total, last_at, forget_at"), c.fields()...)
}

// ClearCounter sets a counter back to zero.
func (tx *Tx) ClearCounter(ctx context.Context, id string) error {
	return tx.do(ctx, `DELETE FROM tallies WHERE id = $1`, id)
}

// Count adds one to a counter that LockCounter returned. It is forgotten a period after its first event.
func (tx *Tx) Count(ctx context.Context, c *Counter, now time.Time, period time.Duration) error {
	if c.Total == 0 {
		c.ForgetAt = now.Add(period)
	}
	c.Total, c.LastAt = c.Total+1, now
	return tx.SaveCounter(ctx, c)
}
