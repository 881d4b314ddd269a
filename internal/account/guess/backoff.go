package guess

import (
	"context"
	"time"

	"github.com/gatehouse/gatehouse/internal/infra/store"
)

const (
	// WriteTimeout bounds the write that counts a guess.
	WriteTimeout = 10 * time.Second
	// keptFor is how long a counter lasts after its last wrong guess.
	keptFor = 24 * time.Hour
)

// Backoff lets Free guesses pass. The next waits for First, and each after it twice as long as the last, up to Longest.
type Backoff struct {
	Free           int
	First, Longest time.Duration
}

// Wait returns how long the next guess has yet to wait.
func (b Backoff) Wait(c *store.Counter, now time.Time) time.Duration {
	if c.Total < b.Free {
		return 0
	}
	return c.LastAt.Add(min(b.First<<min(c.Total-b.Free, 20), b.Longest)).Sub(now)
}

// Count adds a wrong guess to a counter that the transaction has locked.
func Count(ctx context.Context, tx *store.Tx, c *store.Counter, now time.Time) error {
	c.Total, c.LastAt, c.ForgetAt = c.Total+1, now, now.Add(keptFor)
	return tx.SaveCounter(ctx, c)
}
