// Package health asks the services that Gatehouse depends on whether they answer.
package health

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
)

const (
	// probeTimeout is how long all the services together have to answer.
	probeTimeout = 3 * time.Second
	// freshFor is how long their answers are reused.
	freshFor = 15 * time.Second
)

// Service is something that the settings name. Its texts hold no secret.
type Service struct {
	Name, Address, Note string
	// JobKinds are those of the outbox's jobs that go to it.
	JobKinds []string
	Probe    func(context.Context) error
}

// Result is how a Service stands.
type Result struct {
	Service
	// Problem is empty if it answers.
	Problem string
}

// Monitor probes services when it is asked, and never by itself. It is safe for concurrent use.
type Monitor struct {
	settings *config.Settings
	services []Service

	mu       sync.Mutex
	results  []Result
	probedAt time.Time
}

// New returns a Monitor that has asked nothing yet.
func New(s *config.Settings, services []Service) *Monitor {
	return &Monitor{settings: s, services: services}
}

// Results returns one for each service, in order. However many callers there are, a service is probed once in freshFor.
func (m *Monitor) Results() []Result {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.results == nil || m.settings.Now().Sub(m.probedAt).Abs() >= freshFor {
		m.results = m.probeAll()
		m.probedAt = m.settings.Now()
	}
	return slices.Clone(m.results)
}

// probeAll takes no caller's context: one who hangs up must not leave a false result for the others.
func (m *Monitor) probeAll() []Result {
	ctx, cancel := context.WithTimeout(context.Background(), probeTimeout)
	defer cancel()
	results := make([]Result, len(m.services))
	var probes sync.WaitGroup
	for i, s := range m.services {
		probes.Go(func() {
			results[i].Service = s
			if err := probe(ctx, s); err != nil {
				results[i].Problem = m.settings.Redact(Plain(err).Error())
			}
		})
	}
	probes.Wait()
	return results
}

// probe returns when ctx ends, even if the service's client does not.
func probe(ctx context.Context, s Service) error {
	answer := make(chan error, 1)
	go func() { answer <- s.Probe(ctx) }()
	select {
	case err := <-answer:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}
