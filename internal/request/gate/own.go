package gate

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Route is one of Gatehouse's own routes. Its zero Rule needs a signed-in user, so none is public by accident.
type Route struct {
	// Method and Path are a ServeMux pattern, without base_path. A path under /.well-known/ gets none.
	Method, Path string
	Rule         policy.Rule
	// Summary goes into the OpenAPI document. So do Query and Status, for a route that is not JSON.
	Summary string
	Query   []string
	Status  int
	// AliasOf is the Path of the route that this one is another spelling of.
	AliasOf string
	// OwnLimit takes the route out of the general rate limit. Its handler applies a tier itself, or needs none.
	OwnLimit bool
	// BrowserStep marks a step of a browser's sign-in or sign-out, which config.TierBrowser counts if it is set.
	BrowserStep bool
	// Form marks the target of an HTML form. The form is parsed, and may prove its origin as an app's form does.
	Form bool
	// EndsSession accepts a cookie whose provider cannot be reached.
	EndsSession bool
	// AcceptsShared accepts a token of shared_secret, which is otherwise for the app's routes alone.
	AcceptsShared bool
	// AcceptsInternal does the same for the internal key.
	AcceptsInternal bool
	// AcceptsPersonalKey does the same for a personal key.
	AcceptsPersonalKey bool
	// AtSeparateHosts accepts the cookie of a separate host, and keeps a browser there. Whoever runs that host may hold the cookie.
	AtSeparateHosts bool
	// AtUnknownHosts answers where hosts would have the host refused.
	AtUnknownHosts bool
	// OAuthEndpoint marks a route that OAuth clients call. It reads no credential, so any origin may call it, and
	// its refusals have the form of RFC 6749.
	OAuthEndpoint bool
	// Serve writes the reply, or returns the refusal to write.
	Serve func(*Visit) error
}

// Add registers a route.
func (g *Gate) Add(route Route) {
	g.routes = append(g.routes, route)
	path := g.settings.Path(route.Path)
	if isDiscoveryPath(route.Path) {
		path = route.Path
	}
	if route.OAuthEndpoint {
		g.own.HandleFunc(http.MethodOptions+" "+path, func(_ http.ResponseWriter, r *http.Request) {
			v := r.Context().(*Visit)
			v.route = &route
			v.answerPreflight()
		})
	}
	g.own.HandleFunc(route.Method+" "+path, func(_ http.ResponseWriter, r *http.Request) {
		v := r.Context().(*Visit)
		v.R = r // It has the path's values.
		if err := v.serve(&route); err != nil {
			v.Refuse(err)
		}
	})
}

// Routes lists Gatehouse's own routes.
func (g *Gate) Routes() []Route { return g.routes }

// ownRoute returns the path without base_path, and whether it is Gatehouse's.
func (g *Gate) ownRoute(path string) (string, bool) {
	if g.settings.UsesOAuth() && isDiscoveryPath(path) {
		return path, true
	}
	route, ok := strings.CutPrefix(path, g.settings.BasePath)
	return route, ok && (strings.HasPrefix(route, "/api/auth/") || strings.HasPrefix(route, "/auth/") ||
		(*g.settings.UsersAlias && (route == "/api/users" || strings.HasPrefix(route, "/api/users/"))))
}

func (g *Gate) serveOwn(v *Visit) {
	if err := v.checkPath(); err != nil {
		v.Refuse(err)
		return
	}
	v.addOwnHeaders(v.W.Header())
	if v.awaitsBody() {
		v.setReadDeadline(time.Now().Add(bodyTimeout)) // ServeMux answers some requests by itself.
	}
	defer v.body.release()
	g.own.ServeHTTP(v.W, v.R.WithContext(v))
}

func (v *Visit) serve(route *Route) error {
	v.route, v.needs = route, policy.NeedsOf(route.Rule)
	if !route.AtUnknownHosts {
		if err := v.checkHost(); err != nil {
			return err
		}
	}
	if !route.Rule.Public {
		v.Context = store.WithGuard(v.Context, v.guardWrite)
	}
	if route.OAuthEndpoint {
		allowAnyOrigin(v.W.Header())
	} else {
		v.authenticate()
	}
	// What only shows something can do without the tenant. What changes something cannot.
	if err := v.findTenant(); err != nil && v.isUnsafe() {
		return err
	}
	// Without this, another site could sign a browser in to an account of its choosing.
	if !route.OAuthEndpoint && !v.byHeader && v.isUnsafe() && v.principal == nil && v.site() == otherSite {
		return errOtherSite
	}
	v.shortenReturnTo()
	if address := v.placeAtPublicURL(); address != "" {
		return v.Redirect(address)
	}
	if err := v.takeOwnRoute(); err != nil {
		return err
	}
	if v.explanation != nil {
		return v.admit(&v.needs, v.R, true)
	}
	if err := v.awaitBody(); err != nil {
		return err
	}
	if newest := v.gate.front.current.Load(); newest != v.gate {
		v.beginAgain(newest)
		return nil
	}
	if err := v.admit(&v.needs, v.R, true); err != nil {
		return err
	}
	v.admitted = true
	return route.Serve(v)
}

// beginAgain gives a request to a gate whose settings were loaded while its body was arriving.
func (v *Visit) beginAgain(g *Gate) {
	v.body.release()
	again := g.read(v.W, v.R.WithContext(v.Context), v.path, false)
	again.body.complete.Store(true)
	g.serveOwn(again)
}

// awaitBody reads the body, unless the caller can be refused without it. A body takes as long as its sender likes,
// so it then looks at the caller again.
func (v *Visit) awaitBody() error {
	if v.R.ContentLength == 0 {
		return v.readOwnBody()
	}
	if err := v.satisfies(&v.needs, v.R, true); err != nil {
		return err
	}
	if err := v.readOwnBody(); err != nil || v.principal == nil {
		return err
	}
	v.principal = nil
	v.authenticate()
	return nil
}

// guardWrite is the store.Guard of Gatehouse's own routes: a write commits only if the route would still admit its caller.
func (v *Visit) guardWrite(ctx context.Context) error {
	if !v.admitted {
		return nil // It is a write of authentication itself.
	}
	p, err := v.gate.authn.Reread(ctx, v.principal)
	if err != nil {
		return err
	}
	return cmp.Or(v.CheckCookie(ctx), v.stillAdmits(&v.needs, &p.Identity))
}

// CheckCookie refuses a caller whose cookie has been replaced since it was admitted. Call it after reading their session,
// whose second factor may be newer than the cookie: a step-up ends the old ones, so that no copy gains by it.
func (v *Visit) CheckCookie(ctx context.Context) error {
	if v.CSRFToken() == "" {
		return nil
	}
	cookie, _ := v.cookie(v.gate.settings.SessionCookie)
	return v.gate.authn.CheckCookie(ctx, cookie)
}

// noRoute answers in the gate's own form what ServeMux would answer in plain text.
func (g *Gate) noRoute(w http.ResponseWriter, r *http.Request) {
	v := r.Context().(*Visit)
	allowed := slices.DeleteFunc([]string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete}, func(method string) bool {
		_, pattern := g.own.Handler(&http.Request{Method: method, URL: r.URL, Host: r.Host})
		return pattern == "/"
	})
	refusal := identity.ErrNotFound
	if len(allowed) > 0 {
		refusal = identity.ErrMethodNotAllowed
		w.Header().Set("Allow", strings.Join(allowed, ", "))
	}
	if g.settings.BasePath == "" {
		refusal = refusal.Saying("%s %s", refusal.Message, basePathAdvice)
	}
	v.Refuse(cmp.Or(v.checkHost(), error(refusal)))
}
