// Package room bounds how many requests hold a large amount of memory at once.
package room

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// Small is the size up to which headers, or a body, need no place: they cost about what their connection does anyway.
	// It covers a TLS handshake and nearly every request's headers.
	Small = 16 << 10
	// HeaderOverhead is what net/http keeps for a header besides its text.
	HeaderOverhead = 100
)

const (
	// grace is how long a place is safe from eviction, and how often those who wait look for one that is not.
	grace = time.Second
	// maxWaiting bounds the queue, since whoever waits holds some memory too.
	maxWaiting = 256
	maxWait    = 5 * time.Second
)

// ErrFull means that no place came free in time.
var ErrFull = errors.New("too many large requests at once")

// Room has a fixed number of places. No one can keep the others out by being slow: while anyone is waiting,
// those who have had a place for over a second are evicted.
type Room struct {
	places  chan struct{}
	waiting atomic.Int32

	mu     sync.Mutex
	guests map[*guest]struct{}
}

type guest struct {
	since time.Time
	evict func()
}

// New returns an empty Room.
func New(places int) *Room {
	return &Room{places: make(chan struct{}, places), guests: map[*guest]struct{}{}}
}

// Enter waits for a place, which is the caller's until it calls leave. evict must make it leave soon, and must not block.
// It is never called after leave has returned.
func (r *Room) Enter(ctx context.Context, evict func()) (leave func(), err error) {
	if err := r.wait(ctx); err != nil {
		return nil, err
	}
	g := &guest{since: time.Now(), evict: evict}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.guests[g] = struct{}{}
	return sync.OnceFunc(func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		delete(r.guests, g)
		<-r.places
	}), nil
}

func (r *Room) wait(ctx context.Context) error {
	defer r.waiting.Add(-1)
	if r.waiting.Add(1) > maxWaiting {
		return ErrFull
	}
	ctx, cancel := context.WithTimeout(ctx, maxWait)
	defer cancel()
	for {
		select {
		case r.places <- struct{}{}:
			return nil
		case <-time.After(grace):
			r.evictSlow()
		case <-ctx.Done():
			return ErrFull
		}
	}
}

func (r *Room) evictSlow() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for g := range r.guests {
		if time.Since(g.since) >= grace {
			delete(r.guests, g)
			g.evict()
		}
	}
}
