package testenv

import (
	"sync"
	"time"
)

// maxLag is well within the 60 seconds by which a provider's clock may differ from Gatehouse's.
const maxLag = 30 * time.Second

// Clock is a clock that moves only when told to. It is safe for concurrent use.
type Clock struct {
	mu  sync.Mutex
	now time.Time
	// real is nil until KeepUp is called.
	real func() time.Time
}

// NewClock starts at the real time, so that tokens from real servers are valid.
func NewClock() *Clock {
	return &Clock{now: time.Now().Round(0)}
}

// KeepUp is for a test that uses a real provider, whose tokens carry the real time. The clock still stands still,
// but it never falls more than maxLag behind, however slowly the test runs.
func (c *Clock) KeepUp() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.real = time.Now
}

// Now returns the clock's time.
func (c *Clock) Now() time.Time { return c.move(0) }

// Advance moves the clock by d.
func (c *Clock) Advance(d time.Duration) { c.move(d) }

func (c *Clock) move(d time.Duration) time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.real != nil {
		if earliest := c.real().Add(-maxLag).Round(0); c.now.Before(earliest) {
			c.now = earliest
		}
	}
	c.now = c.now.Add(d)
	return c.now
}
