package outbox

import (
	"sync"
	"time"

	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// freeFailures is how many attempts in a row may fail before a paced queue pauses.
const freeFailures = 3

// pace slows a whole queue down while its service fails, so that the service gets a few calls a minute however many
// jobs wait. New jobs and failed ones pause apart: those that the service always refuses must not hold up the rest.
// A nil pace never pauses.
type pace struct {
	mu              sync.Mutex
	fresh, repeated streak
}

// streak is a run of failures.
type streak struct {
	failures    int
	pausedUntil time.Time
}

// admits reports whether a new job, and one that has failed before, may be tried now.
func (p *pace) admits(now time.Time) (fresh, repeated bool) {
	if p == nil {
		return true, true
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	return !now.Before(p.fresh.pausedUntil), !now.Before(p.repeated.pausedUntil)
}

func (p *pace) admitsJob(job *store.Job, now time.Time) bool {
	fresh, repeated := p.admits(now)
	if job.Cause == "" {
		return fresh
	}
	return repeated
}

func (p *pace) failed(job *store.Job, now time.Time) {
	if p == nil {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	s := &p.repeated
	if job.Cause == "" {
		s = &p.fresh
	}
	if s.failures++; s.failures >= freeFailures {
		s.pausedUntil = now.Add(backoff(s.failures - freeFailures + 1))
	}
}

func (p *pace) resume() {
	if p == nil {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.fresh, p.repeated = streak{}, streak{}
}

// backoff is the wait after a number of failures: a second after the first, and twice as long after each.
func backoff(failures int) time.Duration { return min(time.Second<<min(failures, 10)/2, maxBackoff) }
