package gate

import (
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/config"
	"github.com/gatehouse/gatehouse/internal/identity"
	"github.com/gatehouse/gatehouse/internal/policy"
)

const (
	// MaxBody is the largest body that one of Gatehouse's own routes reads.
	MaxBody     = 1 << 20
	bodyTimeout = 30 * time.Second
)

// Route is one of Gatehouse's own routes. Its zero Rule needs a signed-in user, so none is public by accident.
type Route struct {
	// Method and Path are a ServeMux pattern, without base_path.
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
	// Form marks the target of an HTML form. The form is parsed, and may prove its origin as an app's form does.
	Form bool
	// EndsSession accepts a cookie whose provider cannot be reached.
	EndsSession bool
	// AcceptsShared accepts a token of shared_secret, which is otherwise for the app's routes alone.
	AcceptsShared bool
	// AcceptsInternal does the same for the internal key.
	AcceptsInternal bool
	// Serve writes the reply, or returns the refusal to write.
	Serve func(*Visit) error
}

// Add registers a route.
func (g *Gate) Add(route Route) {
	g.routes = append(g.routes, route)
	g.own.HandleFunc(route.Method+" "+g.settings.Path(route.Path), func(_ http.ResponseWriter, r *http.Request) {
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
	r := v.R.WithContext(v)
	if r.ContentLength != 0 {
		// The server has no such limit, since an app's uploads may take as long as they like.
		_ = http.NewResponseController(v.W).SetReadDeadline(time.Now().Add(bodyTimeout))
	}
	if r.Body == nil {
		r.Body = http.NoBody
	}
	r.Body = http.MaxBytesReader(v.W, r.Body, MaxBody)
	g.own.ServeHTTP(v.W, r)
}

func (v *Visit) serve(route *Route) error {
	if route.Form {
		if err := v.R.ParseForm(); err != nil {
			return BodyError(err, "The form is malformed.")
		}
	}
	v.route, v.needs = route, policy.NeedsOf(route.Rule)
	v.authenticate()
	// What only shows something can do without the tenant. What changes something cannot.
	if err := v.findTenant(); err != nil && v.isUnsafe() {
		return err
	}
	// Without this, another site could sign a browser in to an account of its choosing.
	if !v.byHeader && v.isUnsafe() && v.principal == nil && v.site() == otherSite {
		return identity.ErrCSRF.Saying("The request came from another site. If that site is yours, add it to allowed_origins.")
	}
	if !route.OwnLimit {
		tier := config.TierAPI
		if v.principal == nil {
			tier = config.TierPublic
		}
		if err := v.takeAsCaller(tier); err != nil {
			return err
		}
	}
	if err := v.admit(&v.needs, v.R, true); err != nil || v.explanation != nil {
		return err
	}
	return route.Serve(v)
}

// BodyError explains why a request's body could not be read.
func BodyError(err error, otherwise string) error {
	if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return identity.ErrTooLarge
	}
	return identity.ErrBadRequest.Saying("%s", otherwise)
}

// noRoute answers in the gate's own form what ServeMux would answer in plain text.
func (g *Gate) noRoute(w http.ResponseWriter, r *http.Request) {
	v := r.Context().(*Visit)
	allowed := slices.DeleteFunc([]string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete}, func(method string) bool {
		_, pattern := g.own.Handler(&http.Request{Method: method, URL: r.URL, Host: r.Host})
		return pattern == "/"
	})
	if len(allowed) == 0 {
		v.Refuse(identity.ErrNotFound)
		return
	}
	w.Header().Set("Allow", strings.Join(allowed, ", "))
	v.Refuse(identity.ErrMethodNotAllowed)
}
