// Package outbox makes calls to outside services durable. A job is stored in the transaction that causes it, and
// is tried until it works, by one process at a time. It can run more than once, so handlers must bear that.
package outbox

import (
	"context"
	"errors"
	"log/slog"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/google/uuid"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

const (
	// runTimeout bounds one attempt, unless its queue has a limit of its own.
	runTimeout = 15 * time.Second
	// hiddenFor is how long no one else makes an attempt. One that is still running renews that every renewEvery.
	hiddenFor  = 2 * runTimeout
	renewEvery = hiddenFor / 3
	maxBackoff = time.Minute
	giveUpAge  = 7 * 24 * time.Hour

	pollInterval = 500 * time.Millisecond
	batch        = 20
)

// ErrHopeless in a handler's error gives up on the job instead of trying again.
var ErrHopeless = errors.New("trying again will not help")

// Outbox runs jobs.
type Outbox struct {
	db     *store.DB
	keys   *secret.Keys
	log    *slog.Logger
	now    func() time.Time
	redact func(string) string
	queues []*queue
	// retired is set once another Outbox has taken over.
	retired atomic.Bool
}

// New returns an Outbox with no queue yet.
func New(s *config.Settings, db *store.DB, keys *secret.Keys) *Outbox {
	s.Metrics.Gauge("outbox_jobs", "Jobs that are waiting, in all replicas together.", func() float64 {
		ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
		defer cancel()
		n, err := db.CountJobs(ctx)
		if err != nil {
			return math.NaN()
		}
		return float64(n)
	})
	return &Outbox{db: db, keys: keys, log: s.Logger, now: s.Now, redact: s.Redact}
}

// Queue holds the jobs of one kind. Each has its own workers, so one service's outage delays no other.
type Queue[T any] struct{ *queue }

type queue struct {
	outbox *Outbox
	kind   string
	handle func(ctx context.Context, sealed string) error
	wake   chan struct{}

	// workers holds a token for each attempt under way, and running has their jobs' ids.
	workers chan struct{}
	running sync.Map
	timeout time.Duration
	pace    *pace
}

// NewQueue adds a kind of job. Call it before Run. The kind and T's JSON form are stored, so neither may change.
func NewQueue[T any](o *Outbox, kind string, handle func(context.Context, T) error) Queue[T] {
	q := &queue{outbox: o, kind: kind, wake: make(chan struct{}, 1), workers: make(chan struct{}, 1), timeout: runTimeout}
	q.handle = func(ctx context.Context, sealed string) error {
		var job T
		if err := o.keys.Open(q.purpose(), sealed, &job); err != nil {
			return err // This process may be the one with the wrong key.
		}
		return handle(ctx, job)
	}
	o.queues = append(o.queues, q)
	return Queue[T]{q}
}

// SetLimits lets several jobs run at once, in no order, and each for as long as timeout. Call it before Run.
func (q Queue[T]) SetLimits(workers int, timeout time.Duration) {
	q.workers, q.timeout = make(chan struct{}, workers), timeout
}

// SetPaced makes the whole queue pause while its jobs fail, and not only each job. Call it before Run.
func (q Queue[T]) SetPaced() { q.pace = new(pace) }

// Later leaves jobs to the background.
func (q Queue[T]) Later(ctx context.Context, tx *store.Tx, jobs ...T) (err error) {
	rows := make([]*store.Job, len(jobs))
	for i, job := range jobs {
		if rows[i], err = q.row(job, 0); err != nil {
			return err
		}
	}
	tx.OnCommit(q.wakeUp)
	if len(rows) == 1 {
		return tx.AddJob(ctx, rows[0])
	}
	return tx.AddJobs(ctx, rows)
}

func (q *queue) wakeUp() {
	select {
	case q.wake <- struct{}{}:
	default:
	}
}

// Now makes the first attempt before Write returns. If that fails, the job is retried like any other.
func (q Queue[T]) Now(ctx context.Context, tx *store.Tx, job T) error {
	row, err := q.row(job, hiddenFor)
	if err != nil {
		return err
	}
	tx.OnCommit(func() { q.attempt(store.Detach(ctx), row) })
	return tx.AddJob(ctx, row)
}

func (q *queue) purpose() string { return secret.JobPurpose + q.kind }

func (q *queue) row(job any, delay time.Duration) (*store.Job, error) {
	sealed, err := q.outbox.keys.Seal(q.purpose(), job)
	if err != nil {
		return nil, err
	}
	now := q.outbox.now()
	return &store.Job{ID: uuid.Must(uuid.NewV7()).String(), Kind: q.kind, Sealed: sealed, CreatedAt: now, RunAt: now.Add(delay)}, nil
}

// Retire has Run take no more jobs, and return once the attempts under way have ended.
func (o *Outbox) Retire() { o.retired.Store(true) }

// Run works on every queue until ctx ends.
func (o *Outbox) Run(ctx context.Context) {
	var workers sync.WaitGroup
	for _, q := range o.queues {
		workers.Go(func() {
			for ctx.Err() == nil && !o.retired.Load() {
				if q.runDue(ctx, &workers) {
					continue
				}
				select {
				case <-ctx.Done():
				case <-q.wake:
				case <-time.After(pollInterval):
				}
			}
		})
	}
	workers.Wait()
}

// due leaves a database outage for the change feed to log.
func (q *queue) due(ctx context.Context) (jobs []store.Job) {
	db, now := q.outbox.db, q.outbox.now()
	switch fresh, repeated := q.pace.admits(now); {
	case fresh && repeated:
		jobs, _ = db.DueJobs(ctx, q.kind, now, batch)
	case fresh:
		jobs, _ = db.DueNewJobs(ctx, q.kind, now, batch)
	case repeated:
		jobs, _ = db.DueFailedJobs(ctx, q.kind, now, batch)
	}
	return jobs
}

// runDue starts the jobs that are due, each once a worker is free, and reports whether there may be more.
func (q *queue) runDue(ctx context.Context, attempts *sync.WaitGroup) (more bool) {
	jobs := q.due(ctx)
	for _, job := range jobs {
		if _, busy := q.running.Load(job.ID); busy {
			continue // The clock has jumped.
		}
		select {
		case q.workers <- struct{}{}:
		case <-ctx.Done():
			return false
		}
		if q.outbox.retired.Load() || !q.pace.admitsJob(&job, q.outbox.now()) {
			<-q.workers
			return true
		}
		var mine bool
		err := q.outbox.db.Write(ctx, func(tx *store.Tx) (err error) {
			mine, err = tx.TakeJob(ctx, &job, q.outbox.now().Add(hiddenFor))
			return err
		})
		if err != nil || !mine {
			if <-q.workers; err != nil {
				return false
			}
			continue
		}
		q.running.Store(job.ID, nil)
		attempts.Go(func() {
			q.attempt(ctx, &job)
			q.running.Delete(job.ID)
			<-q.workers
		})
	}
	return len(jobs) == batch
}

// run calls the handler, and keeps the job hidden for as long as that takes.
func (q *queue) run(ctx context.Context, job *store.Job) error {
	ctx, cancel := context.WithTimeout(ctx, q.timeout)
	defer cancel()
	result := make(chan error)
	go func() { result <- q.handle(ctx, job.Sealed) }()
	for {
		select {
		case err := <-result:
			return err
		case <-time.After(renewEvery):
			// If this fails, another replica may run the job too.
			_ = q.outbox.db.Write(ctx, func(tx *store.Tx) error { return tx.HideJob(ctx, job, q.outbox.now().Add(hiddenFor)) })
		}
	}
}

func (q *queue) attempt(ctx context.Context, job *store.Job) {
	failure := q.run(ctx, job)
	if failure == nil {
		q.pace.resume()
	} else {
		q.pace.failed(job, q.outbox.now())
	}

	settling, cancel := context.WithTimeout(context.WithoutCancel(ctx), runTimeout)
	defer cancel()
	// If this write fails, the job comes back after hiddenFor.
	_ = q.outbox.db.Write(settling, func(tx *store.Tx) error {
		if failure == nil {
			return tx.DeleteJob(settling, job.ID)
		}
		return q.fail(settling, tx, job, failure)
	})
}

func (q *queue) fail(ctx context.Context, tx *store.Tx, job *store.Job, failure error) error {
	o, now := q.outbox, q.outbox.now()
	cause, tooOld := o.redact(failure.Error()), now.Sub(job.CreatedAt) > giveUpAge
	if !tooOld && !errors.Is(failure, ErrHopeless) {
		retryAt := now.Add(backoff(job.Attempts))
		o.log.WarnContext(ctx, "a job failed, and will be tried again", "kind", q.kind, "retry_at", retryAt, "error", cause)
		return tx.FailJob(ctx, job, cause, now, retryAt)
	}
	o.log.ErrorContext(ctx, "giving up on a job", "kind", q.kind, "error", cause)
	if err := tx.GiveUpJob(ctx, job, cause, now); err != nil || !tooOld || q.pace == nil {
		return err
	}
	// At its pace, the queue might never get to the others that are as old.
	return o.giveUpAll(ctx, tx, q.kind, now.Add(-giveUpAge), cause)
}
