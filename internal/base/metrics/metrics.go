// Package metrics counts what an operator wants to see, for Prometheus. Each Gatehouse has a registry of its own.
package metrics

import (
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

const namespace = "gatehouse"

// Set is all the metrics. A nil Set counts nothing, and costs nothing.
// No label's value comes from a request, so no client can make their number grow.
type Set struct {
	registry      *prometheus.Registry
	decisions     *prometheus.CounterVec
	decisionTime  prometheus.Histogram
	hits, misses  prometheus.Counter
	providerCalls *prometheus.HistogramVec
}

// New returns a Set that also has Go's and the process's own metrics.
func New() *Set {
	cache := prometheus.NewCounterVec(prometheus.CounterOpts{
		Namespace: namespace, Name: "cache_lookups_total", Help: "Look-ups of a credential or session in memory, by result.",
	}, []string{"result"})
	s := &Set{
		registry: prometheus.NewRegistry(), hits: cache.WithLabelValues("hit"), misses: cache.WithLabelValues("miss"),
		decisions: prometheus.NewCounterVec(prometheus.CounterOpts{
			Namespace: namespace, Name: "decisions_total", Help: "Decisions on the app's requests, by result (allow, or the error code) and rule.",
		}, []string{"result", "rule"}),
		decisionTime: prometheus.NewHistogram(prometheus.HistogramOpts{
			Namespace: namespace, Name: "decision_seconds", Help: "How long a decision takes.", Buckets: prometheus.ExponentialBuckets(1e-6, 4, 12),
		}),
		providerCalls: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Namespace: namespace, Name: "provider_call_seconds", Help: "Calls to the identity provider, by status class, or error if there was no reply.",
		}, []string{"result"}),
	}
	s.registry.MustRegister(s.decisions, s.decisionTime, cache, s.providerCalls,
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return s
}

// Handler serves the metrics.
func (s *Set) Handler() http.Handler { return promhttp.HandlerFor(s.registry, promhttp.HandlerOpts{}) }

// Gauge adds a value that is read when the metrics are. It replaces an earlier one of that name.
func (s *Set) Gauge(name, help string, read func() float64) {
	if s != nil {
		gauge := prometheus.NewGaugeFunc(prometheus.GaugeOpts{Namespace: namespace, Name: name, Help: help}, read)
		s.registry.Unregister(gauge)
		s.registry.MustRegister(gauge)
	}
}

// Flag is a Gauge that is 1 or 0.
func (s *Set) Flag(name, help string, read func() bool) {
	s.Gauge(name, help, func() float64 {
		if read() {
			return 1
		}
		return 0
	})
}

// Start returns the time to hand to Decided.
func (s *Set) Start() (now time.Time) {
	if s != nil {
		now = time.Now()
	}
	return now
}

// Decided counts a decision.
func (s *Set) Decided(result, rule string, start time.Time) {
	if s != nil {
		s.decisions.WithLabelValues(result, rule).Inc()
		s.decisionTime.Observe(time.Since(start).Seconds())
	}
}

// LookedUp counts a look-up in the cache.
func (s *Set) LookedUp(hit bool) {
	switch {
	case s == nil:
	case hit:
		s.hits.Inc()
	default:
		s.misses.Inc()
	}
}

// ProviderCalled counts a call that began at start. res is nil if there was no reply.
func (s *Set) ProviderCalled(res *http.Response, start time.Time) {
	if s == nil {
		return
	}
	result := "error"
	if res != nil {
		result = strconv.Itoa(res.StatusCode/100) + "xx"
	}
	s.providerCalls.WithLabelValues(result).Observe(time.Since(start).Seconds())
}
