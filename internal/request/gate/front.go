package gate

import (
	"fmt"
	"net/http"
	"sync/atomic"

	"github.com/gatehouse/gatehouse/internal/base/policy"
)

// Front is what a server serves through. It lasts as long as the server, while a Gate lasts as long as its settings.
// Each request goes to the newest Gate, and stays with that once it has been admitted.
type Front struct {
	current atomic.Pointer[Gate]
	streams streams
}

// Use sends all further requests to g, and has those that are still open decided again by it.
func (f *Front) Use(g *Gate) {
	g.front = f
	if earlier := f.current.Load(); earlier != nil {
		g.keyHolders = earlier.keyHolders // The counts of wrong keys last too.
		defer earlier.upstreams.CloseIdleConnections()
	}
	f.current.Store(g)
}

// Handler serves Gatehouse's own routes, and passes what the rules allow to its upstream, or else to app.
func (f *Front) Handler(app http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { f.current.Load().serve(w, r, app) })
}

// VerifyHandler serves forward-auth alone, for verify_listen. It keeps nothing of a request or its reply once it has returned.
func (f *Front) VerifyHandler() http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { f.current.Load().serveForwardAuth(w, r) })
}

// Require guards one handler. Inside Handler it adds to the decision that was made there; alone, it is the whole gate.
func (f *Front) Require(rule policy.Rule, next http.Handler) http.Handler {
	lone := &loneRule{rule: rule}
	lone.under(f.current.Load())
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if v, ok := r.Context().Value(visitKey{}).(*Visit); ok && v.gate.front == f {
			r = r.WithContext(r.Context()) // Reading the body replaces it.
			start, compiled := v.gate.settings.Metrics.Start(), lone.under(v.gate)
			err := compiled.fault
			if err == nil {
				err = v.require(compiled.needs, r)
			}
			if err != nil {
				v.count(start, &err)
				v.refuse(w, err)
			} else {
				next.ServeHTTP(w, r)
			}
			return
		}
		v := f.current.Load().read(w, r, rawPath(r.URL), true)
		if compiled := lone.under(v.gate); compiled.fault != nil {
			v.Refuse(compiled.fault)
		} else if v.isPreflight() {
			v.answerPreflight()
		} else if err := v.decideAlone(compiled.needs); err != nil {
			v.Refuse(err)
		} else {
			v.pass(next)
		}
	})
}

// loneRule is the rule of a Require, and what it came to under the settings that were last asked about.
type loneRule struct {
	rule policy.Rule
	last atomic.Pointer[compiledRule]
}

type compiledRule struct {
	rules *policy.Table
	needs policy.Needs
	// fault is set if a reload has taken away something that the rule names. Then it admits no one.
	fault error
}

func (l *loneRule) under(g *Gate) *compiledRule {
	s, compiled := g.settings, l.last.Load()
	if compiled != nil && compiled.rules == s.Rules {
		return compiled
	}
	compiled = &compiledRule{rules: s.Rules, needs: s.Rules.Needs(l.rule)}
	if err := s.CheckLoneRule(l.rule); err != nil {
		compiled.fault = fmt.Errorf("a rule of Require does not fit the reloaded settings: %w", err)
	}
	l.last.Store(compiled)
	return compiled
}
