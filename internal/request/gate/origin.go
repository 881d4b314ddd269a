package gate

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
)

// This file is about other origins: which pages may send requests and read replies.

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
	case site == ourSite, v.gate.allows(referer), v.gate.isOwnOrigin(referer), referer == v.origin():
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
	return v.method == http.MethodOptions && v.header("Access-Control-Request-Method") != "" && v.corsOrigin() != "" && v.checkHost() == nil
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
