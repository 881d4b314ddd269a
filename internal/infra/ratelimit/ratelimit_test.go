package ratelimit

import (
	"flag"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func limiter(limit int) (*Limiter, *testenv.Clock) {
	clock := testenv.NewClock()
	return Of(map[string]config.Rate{"t": {Limit: limit, Window: time.Minute}}, clock.Now), clock
}

func TestNoWindowEverHoldsMoreThanTheLimit(t *testing.T) {
	_ = flag.Set("rapid.seed", "1")
	rapid.Check(t, func(t *rapid.T) {
		limit := rapid.IntRange(1, 6).Draw(t, "limit")
		l, clock := limiter(limit)
		var allowed []time.Time
		within := func(d time.Duration) (n int) {
			for _, at := range allowed {
				if clock.Now().Sub(at) < d {
					n++
				}
			}
			return n
		}
		for _, pause := range rapid.SliceOf(rapid.SampledFrom([]int{0, 1, 2, 10, 29, 59, 60, 125})).Draw(t, "pauses") {
			clock.Advance(time.Duration(pause) * time.Second)
			s := l.Take("t", "k")
			if !s.Allowed {
				if within(time.Minute+time.Minute/slicesPerWindow) < limit {
					t.Fatal("refused with room in the window")
				}
				clock.Advance(s.Reset)
				if !l.Take("t", "k").Allowed {
					t.Fatal("refused after waiting as told")
				}
			}
			if allowed = append(allowed, clock.Now()); within(time.Minute) > limit {
				t.Fatal("the limit was passed")
			}
		}
	})
}

func TestMemoryIsBoundedAndABusyKeyIsRemembered(t *testing.T) {
	l, _ := limiter(1)
	l.Take("t", "busy")
	for i := range 3 * maxKeys {
		if l.Take("t", fmt.Sprint(i)); i%1000 == 0 && l.Take("t", "busy").Allowed {
			t.Fatal("a flood of other keys reset the count")
		}
	}
	if n := len(l.tiers["t"].recent) + len(l.tiers["t"].older); n > maxKeys {
		t.Errorf("%d keys are kept", n)
	}
}

func TestParallelAttempts(t *testing.T) {
	for fails, want := range map[bool]int64{true: 3, false: 50} {
		l, _ := limiter(3)
		var ran atomic.Int64
		var callers sync.WaitGroup
		for range 50 {
			callers.Go(func() {
				_, _ = l.Try(t.Context(), "t", "k", func() bool {
					ran.Add(1)
					runtime.Gosched()
					return fails
				})
			})
		}
		callers.Wait()
		if ran.Load() != want {
			t.Errorf("failing %v: %d ran, want %d", fails, ran.Load(), want)
		}
	}
}
