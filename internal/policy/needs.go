package policy

import (
	"cmp"

	"github.com/gatehouse/gatehouse/internal/identity"
)

// Needs is what one request must satisfy, and how it reaches the app. The zero Needs asks for a signed-in user.
type Needs struct {
	// Rule is the Match of the first-ranked rule for the path as written, or "" if none matches.
	Rule string
	// Public is true only if every reading of the request is public.
	Public bool
	Admin  bool
	// Sensitive asks for the token to be checked with the provider. Decide does not do that.
	Sensitive bool
	// RateLimits names each tier that counts the request, once. It is shared: read it, never write.
	RateLimits []string
	// Upstream is "" for the default one.
	Upstream string
	// AppAuthorization leaves the Authorization header to the app.
	AppAuthorization bool
}

// conditions are the part of a rule that protects. They add up over rules and over readings of a request.
// The zero value asks for a signed-in user.
type conditions struct {
	public, admin, sensitive bool
	tiers                    tierSet
}

func (r Rule) conditions(tiers *tierIndex) conditions {
	return conditions{public: r.Public, admin: r.Admin, sensitive: r.Sensitive, tiers: tiers.set(r.RateLimit)}
}

// and returns the conditions that hold when both c and d do. It is the only place where conditions merge.
func (c conditions) and(d conditions) conditions {
	return conditions{
		public:    c.public && d.public,
		admin:     c.admin || d.admin,
		sensitive: c.sensitive || d.sensitive,
		tiers:     c.tiers | d.tiers,
	}
}

// route is the part of a rule that says how to reach the app.
type route struct {
	rule, upstream                   string
	encodedSlashes, appAuthorization bool
}

func (r Rule) route() route {
	return route{
		rule:             r.Match,
		upstream:         r.Upstream,
		encodedSlashes:   r.EncodedSlashes,
		appAuthorization: r.Authorization == authorizationApp,
	}
}

// or fills in what r leaves unset from a route that ranks lower.
func (r route) or(lower route) route {
	return route{
		rule:             cmp.Or(r.rule, lower.rule),
		upstream:         cmp.Or(r.upstream, lower.upstream),
		encodedSlashes:   r.encodedSlashes || lower.encodedSlashes,
		appAuthorization: r.appAuthorization || lower.appAuthorization,
	}
}

func needsOf(c conditions, r route, tiers *tierIndex) Needs {
	return Needs{
		Rule:             r.rule,
		Public:           c.public && !c.admin && !c.sensitive,
		Sensitive:        c.sensitive,
		Admin:            c.admin,
		RateLimits:       tiers.list(c.tiers),
		Upstream:         r.upstream,
		AppAuthorization: r.appAuthorization,
	}
}

var errNeedsAdmin = identity.ErrForbidden.Saying("This needs a system admin.")

// Decide returns nil if the caller satisfies n, and otherwise the refusal. A nil id is an anonymous caller.
// Rate limits are not checked here.
func Decide(n Needs, id *identity.Identity) error {
	switch {
	case n.Public && !n.Admin:
		return nil
	case id == nil:
		return identity.ErrUnauthenticated
	case n.Admin && !id.Admin:
		return errNeedsAdmin
	default:
		return nil
	}
}
