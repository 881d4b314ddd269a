package store

import (
	"context"
	"time"
)

// Job is one entry of the outbox.
type Job struct {
	ID, Kind  string
	Sealed    string
	Attempts  int
	CreatedAt time.Time
	// RunAt is when the job may next be taken. Taking it moves RunAt on, so a job whose taker died comes back.
	RunAt time.Time
}

const jobColumns = `id, kind, sealed, attempts, created_at, run_at`

func (j *Job) fields() []any {
	return []any{&j.ID, &j.Kind, &j.Sealed, &j.Attempts, millis{&j.CreatedAt}, millis{&j.RunAt}}
}

// DueJobs returns the jobs of a kind that have waited longest.
func (r Reader) DueJobs(ctx context.Context, kind string, now time.Time, limit int) ([]Job, error) {
	return all(ctx, r, (*Job).fields, `SELECT `+jobColumns+` FROM jobs WHERE kind = $1 AND run_at <= $2 ORDER BY run_at, id LIMIT $3`,
		kind, now.UnixMilli(), limit)
}

// CountJobs returns how many jobs are waiting, due or not.
func (r Reader) CountJobs(ctx context.Context) (int, error) {
	return value[int](ctx, r, `SELECT count(*) FROM jobs`)
}

// AddJob stores a job.
func (tx *Tx) AddJob(ctx context.Context, j *Job) error {
	return tx.do(ctx, insertInto("jobs", jobColumns), j.fields()...)
}

// TakeJob counts an attempt at j and hides it for a while. It reports false if someone else was first.
func (tx *Tx) TakeJob(ctx context.Context, j *Job, until time.Time) (bool, error) {
	n, err := tx.exec(ctx, `UPDATE jobs SET attempts = attempts + 1, run_at = $3 WHERE id = $1 AND attempts = $2`, j.ID, j.Attempts, until.UnixMilli())
	j.Attempts++
	return n == 1, err
}

// RetryJob sets when a taken job is due again.
func (tx *Tx) RetryJob(ctx context.Context, j *Job, at time.Time) error {
	return tx.do(ctx, `UPDATE jobs SET run_at = $3 WHERE id = $1 AND attempts = $2`, j.ID, j.Attempts, at.UnixMilli())
}

// DeleteJob removes a job.
func (tx *Tx) DeleteJob(ctx context.Context, id string) error {
	return tx.do(ctx, `DELETE FROM jobs WHERE id = $1`, id)
}
