// Package gate reads a request once, decides on it, and carries the decision out in one of three ways:
// the reverse proxy, forward-auth, or Go middleware. Gatehouse's own routes pass through it too.
package gate

import (
	"cmp"
	"context"
	"net/http"
	"net/http/httputil"
	"strings"
	"sync"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/base/room"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/longlink"
	"github.com/gatehouse/gatehouse/internal/feature/plan"
	"github.com/gatehouse/gatehouse/internal/feature/tenant"
	"github.com/gatehouse/gatehouse/internal/infra/ratelimit"
	"github.com/gatehouse/gatehouse/internal/request/authn"
	"github.com/gatehouse/gatehouse/internal/request/upstream"
)

// maxPath bounds the cost of matching rules, which a crafted path can otherwise drive to milliseconds.
const maxPath = 8 << 10

// Gate is safe for concurrent use once its routes are added.
type Gate struct {
	// RefusalPage shows a refusal to a person. The headers are set, and the status is not yet written.
	RefusalPage func(http.ResponseWriter, *Visit, *identity.Error)
	// Restyle, if it is set, returns what a route sends as JSON in place of a reply or a refusal.
	Restyle func(route *Route, body any) any

	settings  *config.Settings
	authn     *authn.Authenticator
	keys      *secret.Keys
	audit     *audit.Log
	meters    *plan.Meters
	tenants   *tenant.Service
	longLinks *longlink.Links
	// tenantOrigin is TenantOrigin, for checks that have no request.
	tenantOrigin func(host string) string
	limiter      *ratelimit.Limiter
	headers      []identityHeader
	proxy        *httputil.ReverseProxy
	upstreams    *upstream.Transport
	// front is what the gate serves through, once it is in use.
	front *Front

	own    *http.ServeMux
	routes []Route

	// These bound the large requests that Gatehouse holds in memory. Strangers cannot take the places of users.
	largeOfStrangers, largeOfUsers, largeToolCalls *room.Room

	keyHolders *keyHolders
	warned     sync.Map
}

// New returns a Gate with only the routes that it serves itself.
func New(
	s *config.Settings, a *authn.Authenticator, limiter *ratelimit.Limiter, keys *secret.Keys,
	log *audit.Log, meters *plan.Meters, tenants *tenant.Service, longLinks *longlink.Links, upstreams *upstream.Transport,
) *Gate {
	g := &Gate{
		settings: s, authn: a, limiter: limiter, keys: keys, audit: log, meters: meters, tenants: tenants, longLinks: longLinks,
		headers: identityHeaders(s), own: http.NewServeMux(), upstreams: upstreams, keyHolders: new(keyHolders),
	}
	g.tenantOrigin = func(host string) string { return g.TenantOrigin(context.Background(), host) }
	g.proxy = g.newProxy()
	g.largeOfStrangers, g.largeOfUsers, g.largeToolCalls = room.New(largeRequests), room.New(largeRequests), room.New(largeRequests)
	g.own.HandleFunc("/", g.noRoute)
	if s.VerifyListen == "" {
		g.routes = forwardAuthRoutes()
	}
	g.Add(longLinkRoute())
	return g
}

// serve answers one of Gatehouse's own routes, or passes what the rules allow to its upstream, or else to app.
func (g *Gate) serve(w http.ResponseWriter, r *http.Request, app http.Handler) {
	path := rawPath(r.URL)
	route, own := g.ownRoute(path)
	v := g.read(w, r, path, !own)
	switch isQuestion := own && strings.HasPrefix(route, VerifyPath); {
	case isQuestion && g.settings.VerifyListen != "":
		v.Refuse(errAskAtVerifyListen)
	case isQuestion && g.forwardAuth(v, route):
	case v.isPreflight():
		v.answerPreflight()
	case own:
		g.serveOwn(v)
	default:
		if err := v.decide(); err != nil {
			v.Refuse(err)
		} else if v.upstream() != "" {
			v.pass(http.HandlerFunc(g.serveProxy))
		} else {
			v.pass(app)
		}
	}
}

// decide is the one decision behind the reverse proxy, forward-auth and the middleware.
func (v *Visit) decide() (err error) {
	defer v.count(v.gate.settings.Metrics.Start(), &err)
	needs, err := v.match()
	if err != nil {
		return err
	}
	return v.decideBy(needs)
}

// match returns what the rules ask of the request.
func (v *Visit) match() (policy.Needs, error) {
	if len(v.path) > maxPath {
		return policy.Needs{}, identity.ErrPathTooLong
	}
	if err := v.checkHost(); err != nil {
		return policy.Needs{}, err
	}
	return v.gate.settings.Rules.Match(policy.Request{Method: v.method, Host: v.host, Path: v.path, Overrides: v.overrides})
}

func (v *Visit) decideAlone(needs policy.Needs) (err error) {
	defer v.count(v.gate.settings.Metrics.Start(), &err)
	if err := cmp.Or(v.checkPath(), v.checkHost()); err != nil {
		return err
	}
	v.lone = true
	return v.decideBy(needs)
}

// count gives a decision to the metrics. A Require inside Handler counts only if it overturns the first.
func (v *Visit) count(start time.Time, err *error) {
	if v.explanation != nil {
		return
	}
	result := "allow"
	if *err != nil {
		result = identity.Public(*err).Code
	}
	v.gate.settings.Metrics.Decided(result, v.needs.Rule, start)
}

// decideBy takes the needs of the rule table, or of a lone rule, whose path values are a ServeMux's.
func (v *Visit) decideBy(needs policy.Needs) error {
	if v.needs = needs; len(needs.Groups) > 0 || needs.HasTools() {
		v.R = v.R.WithContext(v.R.Context()) // Reading the body replaces it.
	}
	v.noteDestination()
	if needs.Resource != nil && v.hasForeignOrigin() {
		return errForeignOrigin
	}
	v.authenticate()
	if err := v.admit(&v.needs, v.R, v.lone); err != nil {
		return err
	}
	if err := v.admitTool(); err != nil {
		return err
	}
	if v.body.complete.Load() && v.explanation == nil {
		return v.checkReadBody()
	}
	return nil
}

// checkPath is for a visit that no rule is matched to.
func (v *Visit) checkPath() error {
	if len(v.path) > maxPath {
		return identity.ErrPathTooLong
	}
	return policy.CheckPath(v.path)
}

// admit applies needs to a visit that has been authenticated, and counts it.
func (v *Visit) admit(needs *policy.Needs, r *http.Request, lone bool) error {
	v.confirm(needs)
	if err := v.satisfies(needs, r, lone); err != nil {
		return err
	}
	for _, tier := range needs.RateLimits {
		if err := v.takeAsCaller(tier); err != nil {
			return err
		}
	}
	return nil
}

// satisfies is the part of admit that neither asks the provider nor counts. It fills in the groups that r names.
func (v *Visit) satisfies(needs *policy.Needs, r *http.Request, lone bool) error {
	needs.Client, v.askedFeatures = v.clientAddr(), needs.Features
	// From outside the networks, no credential is worth sending, so the refusal says nothing about it.
	inside := needs.InNetworks()
	if inside && !needs.Public && v.rejection != nil {
		return v.rejection
	}
	if inside && v.principal != nil && len(needs.Groups) > 0 {
		if err := v.nameGroups(needs, r, lone); err != nil {
			return err
		}
	}
	if v.explanation != nil {
		v.explanation.Steps = append(v.explanation.Steps, policy.Explain(*needs, v.Identity())...)
	}
	return policy.Decide(*needs, v.Identity())
}
