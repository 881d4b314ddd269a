package gate

import (
	"context"
	"net"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/request/authn"
)

// A WebSocket, an event stream or an upload outlasts the decision that let it in. So the gate watches its session,
// and cuts the connection when that would no longer be admitted.

// longAgo is a deadline that has passed.
var longAgo = time.Unix(1, 0)

// stream is the part of a visit that can be cut. A request without a body or a flushed reply never uses it.
type stream struct {
	mu sync.Mutex
	// ctx is made when someone first waits on the visit.
	ctx    context.Context
	cancel context.CancelFunc

	// required is what the visit passed besides its own needs.
	required []policy.Needs
	// decidedBy is the gate that last decided again, if one has.
	decidedBy atomic.Pointer[Gate]
	// told is who the app was told is calling, and principal is who they were when last looked at. Both are nil for no one.
	told      *authn.Principal
	principal atomic.Pointer[authn.Principal]
	checking  atomic.Bool
	// refusal is why the visit was cut.
	refusal atomic.Pointer[error]

	conn net.Conn
	// streaming is set once the reply has been flushed or hijacked, and endless if it will not end by itself.
	uploading, streaming, endless, finished bool
}

// require admits the visit to a Require inside the app.
func (v *Visit) require(needs policy.Needs, r *http.Request) error {
	if err := v.admitFurther(&needs, r); err != nil {
		return err
	}
	return v.reserve(needs.Meters)
}

// admitFurther holds an admitted visit to more needs, now and for as long as it lasts. A tier that has counted the
// visit does not count it again.
func (v *Visit) admitFurther(needs *policy.Needs, r *http.Request) error {
	s := &v.stream
	s.mu.Lock()
	earlier := s.required
	s.mu.Unlock()
	needs.RateLimits = slices.DeleteFunc(slices.Clone(needs.RateLimits), func(tier string) bool {
		counts := func(n policy.Needs) bool { return slices.Contains(n.RateLimits, tier) }
		return counts(v.needs) || slices.ContainsFunc(earlier, counts)
	})
	if err := v.admit(needs, r, true); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.required = append(s.required, *needs)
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

// watchStream has the visit watched for as long as its reply lasts.
func (v *Visit) watchStream(hijacked net.Conn, endless bool) {
	s := &v.stream
	s.mu.Lock()
	defer s.mu.Unlock()
	if hijacked != nil {
		s.conn = hijacked
	}
	if s.streaming, s.endless = true, endless; !s.finished {
		s.rememberCaller(v.principal)
		v.gate.front.streams.add(v)
	}
}

func (s *stream) rememberCaller(p *authn.Principal) {
	if s.told == nil {
		s.told = p
		s.principal.Store(p)
	}
}

// finish runs when the app's handler returns. After that, only a hijacked connection is left to cut.
func (s *stream) finish(v *Visit) {
	v.leaveUpload()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.finished = true
	if (s.uploading || s.streaming) && s.conn == nil {
		v.gate.front.streams.remove(v)
	}
}

// cut stops the app's handler in every way that it could be waiting. A reply that has not begun becomes the refusal.
func (v *Visit) cut(refusal error) {
	s := &v.stream
	s.mu.Lock()
	defer s.mu.Unlock()
	s.refusal.CompareAndSwap(nil, &refusal)
	v.gate.front.streams.remove(v)
	v.makeCancellable()
	s.cancel()
	switch {
	case s.conn != nil:
		_ = s.conn.Close()
		return
	case s.finished:
		return
	case s.streaming && v.isCall():
		_ = http.NewResponseController(v.W).SetWriteDeadline(time.Now().Add(lingerTime)) // Its status is still to be sent.
	case s.streaming:
		_ = http.NewResponseController(v.W).SetWriteDeadline(longAgo)
	}
	if s.uploading {
		v.stopReading()
	}
}

// cutBecause returns why the visit was cut, or nil.
func (s *stream) cutBecause() error {
	if refusal := s.refusal.Load(); refusal != nil {
		return *refusal
	}
	return nil
}

func (s *stream) isEndless() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.endless
}
