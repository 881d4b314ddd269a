package gate

import (
	"cmp"
	"context"
	"maps"
	"net"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gatehouse/gatehouse/internal/authn"
	"github.com/gatehouse/gatehouse/internal/identity"
	"github.com/gatehouse/gatehouse/internal/policy"
)

// A WebSocket or an event stream outlasts the decision that let it in. Once an app flushes or hijacks a reply,
// the gate watches its session, and cuts the connection when that would no longer be admitted.

const (
	watchInterval = 200 * time.Millisecond
	// outagePause is how long a stream waits to look again after it could not. An outage cuts nothing.
	outagePause = time.Second
)

// stream is the part of a visit that can be cut. An ordinary request never uses it.
type stream struct {
	mu sync.Mutex
	// ctx is made when someone first waits on the visit.
	ctx    context.Context
	cancel context.CancelFunc
	// required is what the visit passed besides its own needs, and principal is who it was when last looked at.
	required  []policy.Needs
	principal atomic.Pointer[authn.Principal]
	checking  atomic.Bool

	conn              net.Conn
	watched, finished bool
}

// require admits the visit to a Require inside the app. A tier that has counted the visit does not count it again.
func (v *Visit) require(needs policy.Needs, r *http.Request) error {
	s := &v.stream
	s.mu.Lock()
	earlier := s.required
	s.mu.Unlock()
	needs.RateLimits = slices.DeleteFunc(slices.Clone(needs.RateLimits), func(tier string) bool {
		counts := func(n policy.Needs) bool { return slices.Contains(n.RateLimits, tier) }
		return counts(v.needs) || slices.ContainsFunc(earlier, counts)
	})
	if err := v.admit(&needs, r, true); err != nil {
		return err
	}
	if err := v.reserve(needs.Meters); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.required = append(s.required, needs)
	return nil
}

// current returns the cancellable context if there is one yet, and else its parent.
func (s *stream) current(parent context.Context) context.Context {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ctx == nil {
		return parent
	}
	return s.ctx
}

// Done also closes when the gate cuts the visit off.
func (v *Visit) Done() <-chan struct{} {
	v.stream.mu.Lock()
	defer v.stream.mu.Unlock()
	v.makeCancellable()
	return v.stream.ctx.Done()
}

// Err goes with Done.
func (v *Visit) Err() error { return v.stream.current(v.Context).Err() }

func (v *Visit) makeCancellable() {
	if s := &v.stream; s.ctx == nil {
		s.ctx, s.cancel = context.WithCancel(v.Context)
	}
}

func (v *Visit) watch(hijacked net.Conn) {
	s := &v.stream
	s.mu.Lock()
	defer s.mu.Unlock()
	if hijacked != nil {
		s.conn = hijacked
	}
	if !s.watched && !s.finished {
		s.watched = true
		s.principal.Store(v.principal)
		v.gate.streams.add(v)
	}
}

// finish runs when the app's handler returns. After that, only a hijacked connection is left to cut.
func (s *stream) finish(v *Visit) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.finished = true
	if s.watched && s.conn == nil {
		v.gate.streams.remove(v)
	}
}

// cut stops the app's handler in every way that it could be waiting.
func (v *Visit) cut() {
	s := &v.stream
	s.mu.Lock()
	defer s.mu.Unlock()
	v.makeCancellable()
	s.cancel()
	if s.conn != nil {
		_ = s.conn.Close()
	} else if !s.finished {
		_ = http.NewResponseController(v.W).SetWriteDeadline(time.Unix(1, 0))
	}
}

// recheck decides on an open stream again.
func (v *Visit) recheck(ctx context.Context) {
	s := &v.stream
	defer s.checking.Store(false)
	p, err := v.gate.authn.Reload(ctx, s.principal.Load())
	if err == nil {
		s.principal.Store(p)
		err = v.stillAdmits(&p.Identity)
	}
	outage := identity.IsOutage(err)
	if logged := v.gate.streamsUnchecked.Swap(outage); outage && !logged && ctx.Err() == nil {
		v.gate.settings.Logger.Warn("cannot check the sessions of open streams; they stay open until that recovers", "error", err)
	}
	switch {
	case outage:
		select {
		case <-ctx.Done():
		case <-time.After(outagePause):
		}
	case err != nil:
		v.cut()
		v.gate.streams.remove(v)
	}
}

func (v *Visit) stillAdmits(id *identity.Identity) error {
	v.stream.mu.Lock()
	defer v.stream.mu.Unlock()
	err := policy.Decide(v.needs, id)
	if v.tenant != nil && v.tenant.ID != id.TenantID {
		err = identity.ErrWrongTenant
	}
	for _, needs := range v.stream.required {
		err = cmp.Or(err, policy.Decide(needs, id))
	}
	return err
}

// streams is the set of visits that are being watched.
type streams struct {
	mu   sync.Mutex
	open map[*Visit]struct{}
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

// Run watches open streams until ctx ends. Then it cuts them all, since no one would be watching.
func (g *Gate) Run(ctx context.Context) {
	var checks sync.WaitGroup
	defer checks.Wait()
	checks.Go(func() { g.upstreams.Run(ctx) })
	for tick := time.Tick(watchInterval); ; {
		select {
		case <-ctx.Done():
			for _, v := range g.streams.list() {
				v.cut()
			}
			return
		case <-tick:
		}
		for _, v := range g.streams.list() {
			if p := v.stream.principal.Load(); p != nil && !g.authn.Holds(p) && v.stream.checking.CompareAndSwap(false, true) {
				checks.Go(func() { v.recheck(ctx) })
			}
		}
	}
}
