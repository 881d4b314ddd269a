// Package ratelimit counts events in sliding windows, in bounded memory.
package ratelimit

import (
	"context"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/secret"
)

const (
	// maxKeys bounds each tier. Past it, the keys that have been quiet longest are forgotten.
	maxKeys = 100_000
	// slicesPerWindow bounds each key. Events this close together expire together, with the last of them.
	slicesPerWindow = 30
)

// TierSignIns counts one user's right sign-ins. The settings can change its rate, but it is not offered to rules.
const TierSignIns = "user_sign_ins"

// Limiter holds one set of counters for each tier. With rate limits turned off it allows everything.
type Limiter struct {
	tiers map[string]*tier
	now   func() time.Time
	// shared has the last word while Redis answers. The counters in memory are kept up for when it does not.
	shared *shared
}

// Status is where one key stands.
type Status struct {
	Allowed bool
	// Rate is zero when nothing is limited.
	config.Rate
	Remaining int
	// Reset is how long until the oldest counted event leaves the window.
	Reset time.Duration
}

// New returns a Limiter for the tiers in the settings, shared through Redis if they name one.
func New(s *config.Settings, keys *secret.Keys) (*Limiter, error) {
	l := Of(tiersOf(s), s.Now)
	if s.RedisURL == "" || !*s.RateLimits.Enabled {
		return l, nil
	}
	client, err := Connect(s.RedisURL)
	l.shared = &shared{client: client, keys: keys, log: s.Logger}
	s.Metrics.Flag("rate_limits_shared", "1 while rate limits are counted in Redis, and 0 while each process counts by itself.",
		func() bool { return l.shared.retryAt.Load() == 0 })
	return l, err
}

func tiersOf(s *config.Settings) map[string]config.Rate {
	if !*s.RateLimits.Enabled {
		return nil
	}
	tiers := map[string]config.Rate{TierSignIns: {Limit: 60, Window: time.Minute}}
	maps.Copy(tiers, s.Tiers)
	return tiers
}

// With returns a Limiter for the tiers of new settings. It shares Redis, and the counts of each tier whose rate is the same.
func (l *Limiter) With(s *config.Settings) *Limiter {
	next := Of(tiersOf(s), s.Now)
	next.shared = l.shared
	for name, t := range next.tiers {
		if earlier := l.tiers[name]; earlier != nil && earlier.Rate == t.Rate {
			next.tiers[name] = earlier
		}
	}
	return next
}

// Close drops the connections to Redis.
func (l *Limiter) Close() {
	if l.shared != nil {
		_ = l.shared.client.Close()
	}
}

// Of returns a Limiter for the given tiers.
func Of(tiers map[string]config.Rate, now func() time.Time) *Limiter {
	l := &Limiter{tiers: map[string]*tier{}, now: now}
	for name, rate := range tiers {
		l.tiers[name] = &tier{Rate: rate, recent: map[string]*window{}}
	}
	return l
}

// Take counts one event, unless that would pass the limit.
func (l *Limiter) Take(tierName, key string) Status {
	t := l.tiers[tierName]
	if t == nil {
		return Status{Allowed: true}
	}
	now := l.now()
	status, isShared := l.shared.count(take, tierName, key, t.Rate, now)
	t.mu.Lock()
	defer t.mu.Unlock()
	w := t.window(key, now)
	allowed := w.total < t.Limit
	if allowed && (!isShared || status.Allowed) {
		w.add(now, t.Window)
	}
	if isShared {
		return status
	}
	return t.status(w, now, allowed)
}

// Try runs attempt, unless the key has failed too often, and counts it only if it reports a failure.
// Attempts that could together pass the limit wait for one another, so guessing in parallel gains nothing
// and honest parallel callers are never refused.
func (l *Limiter) Try(ctx context.Context, tierName, key string, attempt func() (failed bool)) (Status, error) {
	t := l.tiers[tierName]
	if t == nil {
		attempt()
		return Status{Allowed: true}, nil
	}
	// Each replica holds its own attempts back, so together they can pass the limit by those that are under way.
	var status Status
	var isShared bool
	local, err := l.tryHere(ctx, t, key, func() bool {
		if status, isShared = l.shared.count(peek, tierName, key, t.Rate, l.now()); isShared && !status.Allowed {
			return false
		}
		failed := attempt()
		if failed {
			status, isShared = l.shared.count(add, tierName, key, t.Rate, l.now())
			status.Allowed = true
		}
		return failed
	})
	if isShared {
		return status, err
	}
	return local, err
}

func (l *Limiter) tryHere(ctx context.Context, t *tier, key string, attempt func() (failed bool)) (Status, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	w := t.window(key, l.now())
	for w.total < t.Limit && w.total+w.running >= t.Limit {
		if w.finished == nil {
			w.finished = make(chan struct{})
		}
		finished := w.finished
		t.unlocked(func() {
			select {
			case <-finished:
			case <-ctx.Done():
			}
		})
		if err := ctx.Err(); err != nil {
			return Status{}, err
		}
	}
	if w.total >= t.Limit {
		return t.status(w, l.now(), false), nil
	}

	w.running++
	defer w.finish()
	var failed bool
	t.unlocked(func() { failed = attempt() })
	if failed {
		w.add(l.now(), t.Window)
	}
	return t.status(w, l.now(), true), nil
}

// tier keeps its keys in two generations. A key moves to recent when it is used, and older is
// dropped whole once a window has passed or recent is full.
type tier struct {
	config.Rate
	mu            sync.Mutex
	recent, older map[string]*window
	turnedAt      time.Time
}

func (t *tier) unlocked(fn func()) {
	t.mu.Unlock()
	defer t.mu.Lock()
	fn()
}

func (t *tier) window(key string, now time.Time) *window {
	if len(t.recent) >= maxKeys/2 || now.Sub(t.turnedAt) > t.Window+time.Minute {
		t.recent, t.older, t.turnedAt = map[string]*window{}, t.recent, now
	}
	w := t.recent[key]
	if w == nil {
		if w = t.older[key]; w == nil {
			w = new(window)
		}
		t.recent[strings.Clone(key)] = w // The key may be a small part of a request, and would keep all of it.
	}
	w.expire(now.Add(-t.Window))
	return w
}

func (t *tier) status(w *window, now time.Time, allowed bool) Status {
	s := Status{Allowed: allowed, Rate: t.Rate, Remaining: max(0, t.Limit-w.total), Reset: t.Window}
	if len(w.slices) > 0 {
		s.Reset = time.Unix(0, w.slices[0].last).Add(t.Window).Sub(now)
	}
	return s
}

// window is one key's events, oldest first.
type window struct {
	slices []slice
	total  int
	// running counts attempts under way, and finished closes when one of them ends.
	running  int
	finished chan struct{}
}

type slice struct {
	first, last int64
	count       int
}

func (w *window) add(now time.Time, length time.Duration) {
	at := now.UnixNano()
	if n := len(w.slices); n == 0 || at-w.slices[n-1].first > int64(length/slicesPerWindow) {
		w.slices = append(w.slices, slice{first: at})
	}
	s := &w.slices[len(w.slices)-1]
	s.last = at
	s.count++
	w.total++
}

func (w *window) expire(until time.Time) {
	n := 0
	for ; n < len(w.slices) && w.slices[n].last <= until.UnixNano(); n++ {
		w.total -= w.slices[n].count
	}
	w.slices = slices.Delete(w.slices, 0, n)
}

func (w *window) finish() {
	w.running--
	if w.finished != nil {
		close(w.finished)
		w.finished = nil
	}
}
