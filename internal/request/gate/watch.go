package gate

import (
	"context"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

const (
	watchInterval = 200 * time.Millisecond
	// slowInterval is the longest pause between two checks of a visit while each check must go to the database.
	slowInterval = 8 * time.Second
)

var errStopping = identity.ErrUnavailable.Saying("This server is stopping.")

// streams is the set of visits that are being watched.
type streams struct {
	mu   sync.Mutex
	open map[*Visit]struct{}
	// ending is set once the server is stopping.
	ending atomic.Bool
	// unchecked is set during an outage, so that it is logged once and not for every stream.
	unchecked atomic.Bool
}

func (s *streams) add(v *Visit) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.open == nil {
		s.open = map[*Visit]struct{}{}
	}
	s.open[v] = struct{}{}
}

func (s *streams) remove(v *Visit) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.open, v)
}

func (s *streams) list() []*Visit {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Collect(maps.Keys(s.open))
}

// EndStreams has WebSockets and event streams closed, now and from now on. Other requests go on.
func (f *Front) EndStreams() { f.streams.ending.Store(true) }

// Run watches open streams and uploads until ctx ends. Then it cuts them all, since no one would be watching.
func (f *Front) Run(ctx context.Context) {
	var checks sync.WaitGroup
	defer checks.Wait()
	defer func() { f.current.Load().upstreams.CloseIdleConnections() }()
	for tick := time.Tick(watchInterval); ; {
		select {
		case <-ctx.Done():
			for _, v := range f.streams.list() {
				v.cut(errStopping)
			}
			return
		case <-tick:
		}
		for _, v := range f.streams.list() {
			switch {
			case f.streams.ending.Load() && v.stream.isEndless():
				v.cut(errStopping)
			case !v.decisionHolds() && v.stream.checking.CompareAndSwap(false, true):
				checks.Go(func() {
					defer v.stream.checking.Store(false)
					f.check(ctx, v)
				})
			}
		}
	}
}

// check cuts a visit that would no longer be admitted. An outage of the database cuts nothing.
func (f *Front) check(ctx context.Context, v *Visit) {
	g := f.current.Load()
	// Without a lease every visit is due at every tick, and the database is in trouble already.
	pause(ctx, g.authn.TrustsCache)
	err := v.recheck(ctx)
	outage := identity.IsOutage(err)
	if logged := f.streams.unchecked.Swap(outage); outage && !logged && ctx.Err() == nil {
		g.settings.Logger.Warn("cannot check the sessions of open streams; they stay open until that recovers", "error", err)
	}
	switch {
	case outage && g.authn.TrustsCache():
		pause(ctx, func() bool { return false })
	case err != nil && !outage:
		v.cut(err)
	}
}

// pause waits for between half of slowInterval and all of it, so that visits spread out. It ends early once over says so.
func pause(ctx context.Context, over func() bool) {
	end := time.Now().Add(slowInterval/2 + rand.N(slowInterval/2)) //nolint:gosec // Only jitter.
	for !over() && time.Now().Before(end) {
		select {
		case <-ctx.Done():
			return
		case <-time.After(watchInterval):
		}
	}
}
