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
	"errors"
	"fmt"
	"net/http"
	"sync"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/core"
	"github.com/gatehouse/gatehouse/internal/feature/certificate"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// Gatehouse is a running gate. It is safe for concurrent use.
type Gatehouse struct {
	core  *core.Core
	gate  *gate.Gate
	home  http.Handler
	close func() error

	certificates *certificate.Service
}

// New checks the settings, opens the database, and starts the background work, which runs until Close.
// ctx bounds start-up only. An identity provider that is down does not stop it.
func New(ctx context.Context, cfg Config) (*Gatehouse, error) {
	settings, err := config.Resolve(cfg)
	if err != nil {
		return nil, err
	}
	logo, err := config.ReadLogo(settings.Brand)
	if err != nil {
		return nil, err
	}
	c, err := core.Open(ctx, settings)
	if err != nil {
		return nil, err
	}
	setupLink, err := c.Admission.SetupLink(ctx)
	if err != nil {
		return nil, errors.Join(err, c.Close())
	}
	feed, err := c.DB.Follow(ctx, settings.Logger)
	if err != nil {
		return nil, errors.Join(err, c.Close())
	}
	settings.Metrics.Gauge("feed_lag_seconds", "How long ago the change feed was last read to its end.", func() float64 { return feed.Lag().Seconds() })
	settings.Metrics.Flag("lease_held", "1 while the cache is trusted, and 0 while every request goes to the database.", feed.Live)
	web := c.NewWeb(feed, logo)
	g := &Gatehouse{core: c, gate: web.Gate, home: web.Home, certificates: certificate.New(settings, c.DB, feed, c.Keys)}

	running, stop := context.WithCancel(context.WithoutCancel(ctx))
	var background sync.WaitGroup
	background.Go(func() { c.Run(running) })
	background.Go(func() { g.gate.Run(running) })
	g.close = sync.OnceValue(func() error {
		stop()
		background.Wait()
		g.certificates.Close()
		web.Close()
		return errors.Join(feed.Close(), c.Close())
	})

	if settings.SharedSecret != "" {
		settings.Logger.Warn("shared_secret is on, so whoever has it can be any user; remove it once the older system's tokens have expired")
	}
	for _, w := range settings.Warnings() {
		settings.Logger.Warn(w.Key + " " + w.Text)
	}
	if setupLink != "" {
		fmt.Fprintf(settings.Console, "\nGatehouse has no admin yet. To become it, open:\n\n    %s\n\n", setupLink)
	}
	return g, nil
}

// Handler serves Gatehouse's own routes, applies Config.Routes to every other request, and passes those that are
// allowed to app. A request that matches no rule needs a signed-in user.
//
// A request that has an upstream, by its rule or by Config.Upstream, is proxied there instead.
// If app is nil, a page that shows the caller's identity stands in for it.
func (g *Gatehouse) Handler(app http.Handler) http.Handler {
	if app == nil {
		app = g.home
	}
	return g.gate.Handler(app)
}

// Require returns middleware that admits only the requests that satisfy rule. It can only add to what Handler has
// demanded: to open a path to everyone, give it a Public rule in Config.Routes.
//
// It panics if the rule is contradictory, or has a field that only Config.Routes can honour, such as Match.
func (g *Gatehouse) Require(rule Rule) func(http.Handler) http.Handler {
	if err := g.core.Settings.CheckLoneRule(rule); err != nil {
		panic("gatehouse: Require: " + err.Error())
	}
	return func(next http.Handler) http.Handler { return g.gate.Require(rule, next) }
}

// AddUsage adds an amount that the app has measured, such as bytes stored, to one of a user's meters, and returns how
// that stands. An increase past the plan's limit is [ErrQuotaExceeded], and changes nothing.
func (g *Gatehouse) AddUsage(ctx context.Context, report UsageReport) (Usage, error) {
	return g.core.Meters.Add(ctx, report)
}

// Metrics returns a handler that serves Prometheus metrics. Keep it from the public.
// They are counted only if Config.OpsListen is set; otherwise it answers 404.
func (g *Gatehouse) Metrics() http.Handler {
	if g.core.Settings.Metrics == nil {
		return http.NotFoundHandler()
	}
	return g.core.Settings.Metrics.Handler()
}

// TLSConfig returns the TLS settings for an http.Server, which then needs no files: call ListenAndServeTLS("", "").
// From the first call until Close, the certificates of Config.TLS are kept up to date. Without Config.TLS it is an error.
func (g *Gatehouse) TLSConfig() (*tls.Config, error) { return g.certificates.Start() }

// RedirectHandler returns the handler for plain HTTP on port 80, beside a server that uses TLSConfig. It answers an ACME
// authority's challenges, and redirects every other request for one of the site's hosts to HTTPS.
func (g *Gatehouse) RedirectHandler() http.Handler {
	return http.HandlerFunc(g.certificates.ServePlainHTTP)
}

// EndStreams closes WebSockets and event streams, which would otherwise keep http.Server.Shutdown waiting.
// Other requests go on. Give it to the server's RegisterOnShutdown.
func (g *Gatehouse) EndStreams() { g.gate.EndStreams() }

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
