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
	// Cause says why the last attempt failed, and FailedAt when. FailedAt is zero while the job is taken.
	Cause    string
	FailedAt time.Time
}

// never is the run_at of a job that has been given up on: the year 10000. It is stored, so it may not change.
const (
	never    = 253402300800000
	neverSQL = "253402300800000"
)

// GivenUp reports whether the job waits for an admin, and for no time.
func (j *Job) GivenUp() bool { return j.RunAt.UnixMilli() == never }

const jobColumns = `id, kind, sealed, attempts, created_at, run_at, cause, failed_at`

func (j *Job) fields() []any {
	return []any{&j.ID, &j.Kind, &j.Sealed, &j.Attempts, millis{&j.CreatedAt}, millis{&j.RunAt}, &j.Cause, millis{&j.FailedAt}}
}

// DueJobs returns the jobs of a kind that have waited longest.
func (r Reader) DueJobs(ctx context.Context, kind string, now time.Time, limit int) ([]Job, error) {
	return r.dueJobs(ctx, `TRUE`, kind, now, limit)
}

// DueNewJobs is DueJobs for those that have never failed.
func (r Reader) DueNewJobs(ctx context.Context, kind string, now time.Time, limit int) ([]Job, error) {
	return r.dueJobs(ctx, `cause = ''`, kind, now, limit)
}

// DueFailedJobs is DueJobs for those that have failed.
func (r Reader) DueFailedJobs(ctx context.Context, kind string, now time.Time, limit int) ([]Job, error) {
	return r.dueJobs(ctx, `cause <> ''`, kind, now, limit)
}

func (r Reader) dueJobs(ctx context.Context, condition, kind string, now time.Time, limit int) ([]Job, error) {
	return all(ctx, r, (*Job).fields, `SELECT `+jobColumns+` FROM jobs WHERE kind = $1 AND run_at <= $2 AND `+condition+` ORDER BY run_at, id LIMIT $3`,
		kind, now.UnixMilli(), limit)
}

// CountJobs returns how many jobs are waiting, due or not. Those that have been given up on are not.
func (r Reader) CountJobs(ctx context.Context) (int, error) {
	return value[int](ctx, r, `SELECT count(*) FROM jobs WHERE run_at < `+neverSQL)
}

// Backlog counts the jobs of one kind.
type Backlog struct {
	// Failing are those of Waiting that have failed before.
	Waiting, Failing, GivenUp int
}

// Backlogs returns one for each kind that has jobs.
func (r Reader) Backlogs(ctx context.Context) (map[string]Backlog, error) {
	type row struct {
		kind string
		Backlog
	}
	rows, err := all(ctx, r, func(b *row) []any { return []any{&b.kind, &b.Waiting, &b.Failing, &b.GivenUp} },
		`SELECT kind, count(*) FILTER (WHERE run_at < $1), count(*) FILTER (WHERE run_at < $1 AND cause <> ''), count(*) FILTER (WHERE run_at = $1)
		FROM jobs GROUP BY kind`, int64(never))
	backlogs := map[string]Backlog{}
	for _, b := range rows {
		backlogs[b.kind] = b.Backlog
	}
	return backlogs, err
}

// FailedJobs returns the newest jobs that have failed. Those that have been given up on come last.
func (r Reader) FailedJobs(ctx context.Context, limit int) ([]Job, error) {
	return all(ctx, r, (*Job).fields, `SELECT `+jobColumns+` FROM jobs WHERE cause <> '' ORDER BY run_at = `+neverSQL+`, id DESC LIMIT $1`, limit)
}

// OverdueKinds returns the kinds of the jobs that have been due since a time.
func (r Reader) OverdueKinds(ctx context.Context, since time.Time) ([]string, error) {
	return all(ctx, r, column[string], `SELECT DISTINCT kind FROM jobs WHERE run_at <= $1`, since.UnixMilli())
}

// AddJob stores a job.
func (tx *Tx) AddJob(ctx context.Context, j *Job) error {
	return tx.do(ctx, insertInto("jobs", jobColumns), j.fields()...)
}

// AddJobs is AddJob for many.
func (tx *Tx) AddJobs(ctx context.Context, jobs []*Job) error {
	rows := make([][]any, len(jobs))
	for i, j := range jobs {
		rows[i] = j.fields()
	}
	return tx.insertAll(ctx, "jobs", jobColumns, rows)
}

// TakeJob counts an attempt at j and hides it for a while. It reports false if someone else was first.
func (tx *Tx) TakeJob(ctx context.Context, j *Job, until time.Time) (bool, error) {
	n, err := tx.exec(ctx, `UPDATE jobs SET attempts = attempts + 1, run_at = $3, failed_at = NULL WHERE id = $1 AND attempts = $2`,
		j.ID, j.Attempts, until.UnixMilli())
	j.Attempts++
	return n == 1, err
}

// HideJob keeps a taken job hidden for longer.
func (tx *Tx) HideJob(ctx context.Context, j *Job, until time.Time) error {
	return tx.do(ctx, `UPDATE jobs SET run_at = $3 WHERE id = $1 AND attempts = $2`, j.ID, j.Attempts, until.UnixMilli())
}

// FailJob records why an attempt failed, and when the job is due again.
func (tx *Tx) FailJob(ctx context.Context, j *Job, cause string, now, retryAt time.Time) error {
	// A job's first attempt can come without taking it.
	return tx.do(ctx, `UPDATE jobs SET cause = $3, failed_at = $4, run_at = $5, attempts = $6 WHERE id = $1 AND attempts = $2`,
		j.ID, j.Attempts, cause, now.UnixMilli(), retryAt.UnixMilli(), max(j.Attempts, 1))
}

// GiveUpJob is FailJob for the last time.
func (tx *Tx) GiveUpJob(ctx context.Context, j *Job, cause string, now time.Time) error {
	return tx.FailJob(ctx, j, cause, now, time.UnixMilli(never))
}

// GiveUpJobs gives up on the due jobs of a kind that were made before a time, and returns how many those were.
func (tx *Tx) GiveUpJobs(ctx context.Context, kind string, madeBefore time.Time, cause string, now time.Time) (int64, error) {
	return tx.exec(ctx, `UPDATE jobs SET cause = $3, failed_at = $4, run_at = `+neverSQL+` WHERE kind = $1 AND created_at < $2 AND run_at <= $4`,
		kind, madeBefore.UnixMilli(), cause, now.UnixMilli())
}

// RetryJobs makes a job that has failed due, or without an id all of them. It leaves one that is taken alone, and
// returns the kind of each that it changed.
func (tx *Tx) RetryJobs(ctx context.Context, id string, now time.Time) ([]string, error) {
	return all(ctx, tx.Reader, column[string], `UPDATE jobs SET run_at = $2 WHERE failed_at IS NOT NULL AND cause <> '' AND (id = $1 OR $1 = '') RETURNING kind`,
		id, now.UnixMilli())
}

// DeleteJob removes a job.
func (tx *Tx) DeleteJob(ctx context.Context, id string) error {
	return tx.do(ctx, `DELETE FROM jobs WHERE id = $1`, id)
}
