package secret

import (
	"context"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
)

func TestSomeoneKnownHashesBeforeAQueueOfStrangers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := &Hasher{slots: make(chan struct{}, 1), queue: make(chan struct{}, 1)}
		var order []string
		var all sync.WaitGroup
		proceed := make(chan struct{})
		join := func(ctx context.Context, who string) {
			all.Go(func() {
				_ = h.run(ctx, func() {
					<-proceed
					order = append(order, who)
				})
			})
			synctest.Wait()
		}
		for range 20 {
			join(t.Context(), "stranger")
		}
		join(WithPriority(t.Context()), "owner")
		close(proceed)
		if all.Wait(); len(order) != 21 || slices.Index(order, "owner") != 1 {
			t.Errorf("the order was %v", order)
		}
	})
}
