package room

import (
	"errors"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestNoMoreAreInsideThanThereArePlaces(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := New(3)
		var inside, served, refused atomic.Int32
		var guests sync.WaitGroup
		for range 3 + maxWaiting + 10 {
			guests.Go(func() {
				leave, err := r.Enter(t.Context(), func() { t.Error("a quick guest was evicted") })
				if err != nil {
					refused.Add(1)
					return
				}
				defer leave()
				defer inside.Add(-1)
				if served.Add(1); inside.Add(1) > 3 {
					t.Error("the room is over-full")
				}
				time.Sleep(time.Millisecond)
			})
			synctest.Wait()
		}
		if guests.Wait(); served.Load() != 3+maxWaiting || refused.Load() != 10 {
			t.Errorf("%d were served and %d refused", served.Load(), refused.Load())
		}
	})
}

func TestASlowGuestIsEvictedOnlyForSomeoneWhoWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, evicted := New(1), make(chan struct{})
		leave, _ := r.Enter(t.Context(), func() { close(evicted) })
		go func() {
			<-evicted
			leave()
		}()
		time.Sleep(time.Hour)
		if len(r.places) != 1 {
			t.Fatal("it was evicted for no one")
		}
		if _, err := r.Enter(t.Context(), func() {}); err != nil {
			t.Fatal(err)
		}
		// That one ignores its eviction, and so keeps its place.
		if _, err := r.Enter(t.Context(), func() {}); !errors.Is(err, ErrFull) {
			t.Fatalf("got %v", err)
		}
	})
}
