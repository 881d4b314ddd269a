package gate

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// This file is about other origins: which pages may send requests, read replies, and be returned to.

// site is what the browser says about the page behind a request.
type site int

const (
	unknownSite site = iota
	// ourSite is this origin, an allowed one, or the person's own doing.
	ourSite
	otherSite
)

func (v *Visit) site() site {
	fetchSite, origin := v.header("Sec-Fetch-Site"), v.header("Origin")
	switch {
	case fetchSite == "same-origin", fetchSite == "none", v.gate.allows(origin):
		return ourSite
	case fetchSite == "" && origin == "":
		return unknownSite
	case fetchSite == "" && strings.EqualFold(origin, v.origin()):
		return ourSite
	}
	return otherSite
}

// FromAnotherSite reports whether a GET was caused by a page that is not ours, or by no one at all, as a prefetch is.
func (v *Visit) FromAnotherSite() bool {
	referer := originOf(v.header("Referer"))
	switch site := v.site(); {
	case v.header("Sec-Purpose") != "":
		return true
	case site == ourSite, v.gate.allows(referer), referer == v.origin():
		return false
	default:
		return site == otherSite || referer != ""
	}
}

func (v *Visit) origin() string { return v.scheme + "://" + strings.ToLower(v.host) }

func (g *Gate) allows(origin string) bool {
	return origin != "" && (origin == g.settings.PublicURL || slices.Contains(g.settings.AllowedOrigins, origin))
}

// originOf returns an absolute URL's origin, or "" if browsers and Go could disagree on it.
func originOf(address string) string {
	u, err := url.Parse(address)
	if err != nil || u.User != nil || u.Host == "" || (u.Scheme != "http" && u.Scheme != "https") {
		return ""
	}
	defaultPort := map[string]string{"http": ":80", "https": ":443"}[u.Scheme]
	if strings.ContainsFunc(u.Host, func(r rune) bool { return r > '~' }) {
		return ""
	}
	return u.Scheme + "://" + strings.TrimSuffix(strings.ToLower(u.Host), defaultPort)
}

// maxReturnTo keeps a sign-in's cookie under the 4 KB that browsers take.
const maxReturnTo = 2600

// SafeReturn returns target, byte for byte, if it is a local path or lies at an allowed origin, a client's domain or a tenant's host.
// Otherwise it returns "". Only an international host is respelled, in ASCII, so that no browser can read it as another.
func (g *Gate) SafeReturn(target string) string {
	target = identity.ASCIIURL(target)
	// Browsers drop control characters and read a backslash as a slash, so either could hide a host.
	place, _, _ := strings.Cut(target, "?")
	if len(target) > maxReturnTo || strings.ContainsFunc(target, func(r rune) bool { return r < ' ' || r == 0x7f }) || strings.Contains(place, `\`) {
		return ""
	}
	if local := strings.HasPrefix(place, "/") && !strings.HasPrefix(place, "//"); local || g.mayReturnTo(originOf(place)) {
		return target
	}
	return ""
}

func (g *Gate) mayReturnTo(origin string) bool {
	isLanding := func(c config.SSOClient) bool { return originOf(c.Domain) == origin }
	return origin != "" && (g.allows(origin) || slices.ContainsFunc(g.settings.SSO.Clients, isLanding) || g.isTenantOrigin(origin))
}

// Landing returns where a sign-in ends: at target if that is safe, and otherwise at the front door.
func (g *Gate) Landing(target string) string {
	return cmp.Or(g.SafeReturn(target), g.settings.FrontendURL, "/")
}

// returnAddress is the address that the client asked for. Its host is kept only if we would return there.
func (v *Visit) returnAddress() string {
	address := v.path
	if v.query != "" {
		address += "?" + v.query
	}
	if origin := v.origin(); origin != v.gate.settings.PublicURL && v.gate.allows(origin) {
		return origin + address
	}
	return address
}

// corsOrigin returns the request's origin if that may read replies across origins.
func (v *Visit) corsOrigin() string {
	if origin := v.header("Origin"); origin != "" && slices.Contains(v.gate.settings.AllowedOrigins, origin) {
		return origin
	}
	return ""
}

// ExposedHeaders are those of a reply that the scripts of an allowed origin may read.
const ExposedHeaders = "Retry-After, RateLimit-Limit, RateLimit-Remaining, RateLimit-Reset, WWW-Authenticate"

func (v *Visit) addCORS(h http.Header) {
	if origin := v.corsOrigin(); origin != "" && h.Get("Access-Control-Allow-Origin") == "" {
		h.Add("Vary", "Origin")
		h.Set("Access-Control-Allow-Origin", origin)
		h.Set("Access-Control-Allow-Credentials", "true")
		h.Add("Access-Control-Expose-Headers", ExposedHeaders)
	}
}

// allowAnyOrigin lets any page read a reply, as long as it sends no cookie.
func allowAnyOrigin(h http.Header) {
	h.Set("Access-Control-Allow-Origin", "*")
	h.Del("Access-Control-Allow-Credentials")
}

// isPreflight reports a CORS preflight from an allowed origin. It carries no credential, so the gate answers it
// and the app is never called.
func (v *Visit) isPreflight() bool {
	return v.method == http.MethodOptions && v.header("Access-Control-Request-Method") != "" && v.corsOrigin() != ""
}

func (v *Visit) addPreflightHeaders() {
	h := v.W.Header()
	v.addOwnHeaders(h)
	h.Set("Access-Control-Allow-Methods", v.header("Access-Control-Request-Method"))
	h.Set("Access-Control-Max-Age", "600")
	if asked := v.R.Header["Access-Control-Request-Headers"]; asked != nil {
		h.Set("Access-Control-Allow-Headers", strings.Join(asked, ", "))
	}
}

func (v *Visit) answerPreflight() {
	v.addPreflightHeaders()
	v.abandonBody()
	v.W.WriteHeader(http.StatusNoContent)
}
