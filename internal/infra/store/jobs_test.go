package store

import (
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

func TestAJobIsTakenOnceAtATime(t *testing.T) {
	onBoth(t, func(t *testing.T, p place) {
		dbs, ctx := []*DB{p.open(), p.open()}, t.Context()
		write(t, dbs[0], func(tx *Tx) error {
			return tx.AddJob(ctx, &Job{ID: "j", Kind: "mail", Sealed: "x", CreatedAt: noon, RunAt: noon})
		})
		// In the second turn, the first taker has died with the job.
		for _, now := range []time.Time{noon, noon.Add(time.Minute)} {
			due := must(dbs[1].DueJobs(ctx, "mail", now, 10))(t)
			if len(due) != 1 {
				t.Fatalf("%d jobs are due at %v", len(due), now)
			}
			var takers sync.WaitGroup
			var taken atomic.Int32
			for i := range 20 {
				takers.Go(func() {
					job := due[0]
					if err := dbs[i%2].Write(ctx, func(tx *Tx) error {
						mine, err := tx.TakeJob(ctx, &job, now.Add(time.Minute))
						if mine {
							taken.Add(1)
						}
						return err
					}); err != nil {
						t.Error(err)
					}
				})
			}
			takers.Wait()
			if still := must(dbs[0].DueJobs(ctx, "mail", now.Add(time.Second), 10))(t); taken.Load() != 1 || len(still) != 0 {
				t.Fatalf("%d of 20 took the job, and %d are still due", taken.Load(), len(still))
			}
		}
	})
}
