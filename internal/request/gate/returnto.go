package gate

import (
	"cmp"
	"net/url"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// This file is about sending a browser to sign in, and back to where it was.

const (
	returnParam = "return_to"
	// SignInPath is where a browser begins to sign in.
	SignInPath = "/api/auth/login"
)

// maxReturnTo keeps a sign-in's cookie under the 4 KB that browsers take.
const maxReturnTo = 2600

// SafeReturn returns target, byte for byte, if it is a local path or lies at one of Gatehouse's own hosts, an allowed origin,
// a client's domain or a tenant's host. Otherwise it returns "". Only an international host is respelled, in ASCII, so
// that no browser can read it as another.
func (g *Gate) SafeReturn(target string) string {
	if target = identity.ASCIIURL(target); len(target) > maxReturnTo || !g.isSafeReturn(target) {
		return ""
	}
	return target
}

func (g *Gate) isSafeReturn(target string) bool {
	// Browsers drop control characters and read a backslash as a slash, so either could hide a host.
	place := placeOf(target)
	if strings.ContainsFunc(target, func(r rune) bool { return r < ' ' || r == 0x7f }) || strings.Contains(place, `\`) {
		return false
	}
	return (strings.HasPrefix(place, "/") && !strings.HasPrefix(place, "//")) || g.mayReturnTo(originOf(place))
}

// placeOf returns an address without its query and its fragment, which may hold what is no valid URL.
func placeOf(address string) string {
	if end := strings.IndexAny(address, "?#"); end >= 0 {
		return address[:end]
	}
	return address
}

func (g *Gate) mayReturnTo(origin string) bool {
	isLanding := func(c config.SSOClient) bool { return originOf(c.Domain) == origin }
	return origin != "" && (g.allows(origin) || g.isOwnOrigin(origin) || slices.ContainsFunc(g.settings.SSO.Clients, isLanding) || g.isTenantOrigin(origin))
}

// Landing returns where a sign-in ends: at target if that is safe, and otherwise at frontend_url or "/".
// The way to a separate host leads through its hand-over, since the page there may be public, or have an older cookie.
func (g *Gate) Landing(target string) string {
	target = g.SafeReturn(target)
	if origin := g.SeparateOriginOf(target); origin != "" {
		return origin + g.settings.Path(HandOverPath) + g.ReturnQuery(target)
	}
	return cmp.Or(target, g.settings.FrontendURL, "/")
}

// ReturnAddress is the address that the client asked for. Its host is kept only if we would return there.
func (v *Visit) ReturnAddress() string {
	address := v.path
	if v.query != "" {
		address += "?" + v.query
	}
	if origin := v.origin(); origin != v.gate.settings.PublicURL && v.gate.allows(origin) {
		return origin + address
	}
	return v.Absolute(address)
}

// SignInLink returns where a browser begins to sign in, to come back to returnTo.
func (v *Visit) SignInLink(returnTo string) string {
	return cmp.Or(v.SeparateOrigin(), v.SiteOrigin()) + v.gate.settings.Path(SignInPath) + v.wayBack(returnTo)
}

// SecondFactorPath is the page on which a browser sets up a second factor, or uses it.
const SecondFactorPath = "/auth/second-factor"

// SecondFactorLink returns the address of that page, to come back to returnTo.
func (v *Visit) SecondFactorLink(returnTo string) string {
	return v.Link(SecondFactorPath) + v.wayBack(returnTo)
}

// wayBack is ReturnQuery for a place at the request's host, of any length.
func (v *Visit) wayBack(returnTo string) string {
	return v.gate.ReturnQuery(v.shorten(v.Absolute(returnTo)))
}

// ReturnQuery returns the query that carries returnTo to the next page, or "" if it is not safe.
func (g *Gate) ReturnQuery(returnTo string) string {
	if g.SafeReturn(returnTo) == "" {
		return ""
	}
	return "?" + returnParam + "=" + url.QueryEscape(returnTo)
}
