// Package gatehouse puts sign-in, sessions and access rules in front of a Go app.
//
// Start with [New], wrap the app in [Gatehouse.Handler], and read the caller with [IdentityFrom]:
//
//	g, err := gatehouse.New(ctx, gatehouse.Config{DataDir: "data"})
//	...
//	defer g.Close()
//	mux.Handle("GET /reports", g.Require(gatehouse.Rule{Admin: true})(reports))
//	http.ListenAndServe(addr, g.Handler(mux))
//
// Until there is an admin, New prints a link that creates one. Package gatehousetest tests handlers as a given identity.
package gatehouse

import (
	"context"
	"crypto/tls"
	"fmt"
	"net/http"
	"sync"

	"github.com/gatehouse/gatehouse/internal/core"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// Gatehouse is a running gate. It is safe for concurrent use.
type Gatehouse struct {
	server *core.Server
	close  func() error
}

// New checks the settings, opens the database, and starts the background work, which runs until Close.
// ctx bounds start-up only. An identity provider that is down does not stop it.
func New(ctx context.Context, cfg Config) (*Gatehouse, error) {
	server, setupLink, err := core.Start(ctx, cfg)
	if err != nil {
		return nil, err
	}
	settings := server.Core().Settings
	if settings.SharedSecret != "" {
		settings.Logger.Warn("shared_secret is on, so whoever has it can be any user; remove it once the older system's tokens have expired")
	}
	if setupLink != "" {
		fmt.Fprintf(settings.Console, "\nGatehouse has no admin yet. To become it, open:\n\n    %s\n\n", setupLink)
	}
	return &Gatehouse{server, sync.OnceValue(server.Close)}, nil
}

// Reload takes new rules, upstreams, hosts, roles, plans, brand, mail, sign-up and more, and drops no request that
// they admit. It returns the keys of the other settings that have changed, which stay as they were until the next New.
// After an error nothing has changed.
//
// Gatehouse keeps cfg, here and in New: give a changed list or map as a new one.
func (g *Gatehouse) Reload(cfg Config) (needRestart []string, err error) { return g.server.Reload(cfg) }

// Handler serves Gatehouse's own routes, applies Config.Routes to every other request, and passes those that are
// allowed to app. A request that matches no rule needs a signed-in user.
//
// A request that has an upstream, by its rule or by Config.Upstream, is proxied there instead.
// If app is nil, a page that shows the caller's identity stands in for it.
func (g *Gatehouse) Handler(app http.Handler) http.Handler {
	if app == nil {
		app = http.HandlerFunc(g.server.Home)
	}
	return g.server.Front.Handler(app)
}

// VerifyHandler returns a handler that serves forward-auth and nothing else, for a listener that only your proxy can
// reach. Set Config.VerifyListen to that listener's address, which takes forward-auth away from Handler.
func (g *Gatehouse) VerifyHandler() http.Handler { return g.server.Front.VerifyHandler() }

// Require returns middleware that admits only the requests that satisfy rule. It can only add to what Handler has
// demanded: to open a path to everyone, give it a Public rule in Config.Routes.
//
// It panics if the rule is contradictory, or has a field that only Config.Routes can honour, such as Match.
func (g *Gatehouse) Require(rule Rule) func(http.Handler) http.Handler {
	if err := g.server.Core().Settings.CheckLoneRule(rule); err != nil {
		panic("gatehouse: Require: " + err.Error())
	}
	return func(next http.Handler) http.Handler { return g.server.Front.Require(rule, next) }
}

// AddUsage adds an amount that the app has measured, such as bytes stored, to one of a user's meters, and returns how
// that stands. An increase past the plan's limit is [ErrQuotaExceeded], and changes nothing.
func (g *Gatehouse) AddUsage(ctx context.Context, report UsageReport) (Usage, error) {
	return g.server.Core().Meters.Add(ctx, report)
}

// Metrics returns a handler that serves Prometheus metrics. Keep it from the public.
// They are counted only if Config.OpsListen is set; otherwise it answers 404.
func (g *Gatehouse) Metrics() http.Handler {
	if set := g.server.Core().Settings.Metrics; set != nil {
		return set.Handler()
	}
	return http.NotFoundHandler()
}

// TLSConfig returns the TLS settings for an http.Server, which then needs no files: call ListenAndServeTLS("", "").
// From the first call until Close, the certificates of Config.TLS are kept up to date. Without Config.TLS it is an error.
func (g *Gatehouse) TLSConfig() (*tls.Config, error) { return g.server.Certificates.Start() }

// RedirectHandler returns the handler for plain HTTP on port 80, beside a server that uses TLSConfig. It answers an ACME
// authority's challenges, and redirects every other request for one of the site's hosts to HTTPS.
func (g *Gatehouse) RedirectHandler() http.Handler {
	return http.HandlerFunc(g.server.Certificates.ServePlainHTTP)
}

// EndStreams closes WebSockets and event streams, which would otherwise keep http.Server.Shutdown waiting.
// Other requests go on. Give it to the server's RegisterOnShutdown.
func (g *Gatehouse) EndStreams() { g.server.Front.EndStreams() }

// Close cuts open streams, stops the background work and closes the database. Shut the HTTP server down first.
func (g *Gatehouse) Close() error { return g.close() }

// IdentityFrom returns who is calling. It reports false for an anonymous request to a public route,
// and for a request that has not passed through Handler or Require.
func IdentityFrom(ctx context.Context) (Identity, bool) {
	if id := gate.IdentityFrom(ctx); id != nil {
		return *id, true
	}
	return Identity{}, false
}
