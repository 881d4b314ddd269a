package outbox

import (
	"context"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/infra/store"
)

const (
	// KeepGivenUp is how long an admin can still see and retry a job that has been given up on.
	KeepGivenUp = 7 * 24 * time.Hour
	// unclaimedFor is how long a job that this process has no queue for is left to replicas with other settings.
	unclaimedFor = time.Hour
)

// Retry makes a job that has failed due now, even one that has been given up on. Without an id it does so for all.
// It returns their kinds, which leave out a job that is done or is being tried.
func (o *Outbox) Retry(ctx context.Context, tx *store.Tx, id string) ([]string, error) {
	kinds, err := tx.RetryJobs(ctx, id, o.now())
	tx.OnCommit(func() {
		for _, q := range o.queues {
			if slices.Contains(kinds, q.kind) {
				q.pace.resume()
				q.wakeUp()
			}
		}
	})
	return kinds, err
}

// GiveUpUnclaimed gives up on the jobs that no process takes any more, such as those of a webhook that has been removed.
func (o *Outbox) GiveUpUnclaimed(ctx context.Context) error {
	since := o.now().Add(-unclaimedFor)
	kinds, err := o.db.OverdueKinds(ctx, since)
	for _, kind := range kinds {
		if err != nil || slices.ContainsFunc(o.queues, func(q *queue) bool { return q.kind == kind }) {
			continue
		}
		err = o.db.Write(ctx, func(tx *store.Tx) error {
			return o.giveUpAll(ctx, tx, kind, since, "the settings no longer name the service that it is for")
		})
	}
	return err
}

func (o *Outbox) giveUpAll(ctx context.Context, tx *store.Tx, kind string, madeBefore time.Time, cause string) error {
	n, err := tx.GiveUpJobs(ctx, kind, madeBefore, cause, o.now())
	if n > 0 {
		o.log.ErrorContext(ctx, "giving up on jobs", "kind", kind, "jobs", n, "error", cause)
	}
	return err
}
