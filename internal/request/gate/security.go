package gate

import (
	"net/http"
	"slices"

	"github.com/gatehouse/gatehouse/internal/base/policy"
)

// This file is about the headers that tell a browser or a cache what not to do with a reply.

// contentPolicy has no form-action: browsers apply that to the redirects after a form, which lead to the provider or the app.
const contentPolicy = "default-src 'none'; style-src 'self'; script-src 'self'; connect-src 'self'; img-src 'self' data:; base-uri 'none'; frame-ancestors 'none'"

type replyHeader struct{ name, value string }

// allSecurityHeaders suit nearly any app. A content policy does not, so only Gatehouse's own replies get one.
var allSecurityHeaders = []replyHeader{
	{"Strict-Transport-Security", "max-age=31536000"},
	{"X-Content-Type-Options", "nosniff"},
	{"X-Frame-Options", "DENY"},
	{"Referrer-Policy", "strict-origin-when-cross-origin"},
}

// securityHeaders leaves out the first, HSTS, unless the site is HTTPS.
func securityHeaders(https bool) []replyHeader {
	if https {
		return allSecurityHeaders
	}
	return allSecurityHeaders[1:]
}

func (v *Visit) securityHeaders() []replyHeader { return securityHeaders(v.isHTTPS()) }

// SecurityHeaders returns what security_headers adds, by name, for a proxy that sets them itself.
func SecurityHeaders(https bool) map[string]string {
	values := map[string]string{}
	for _, header := range securityHeaders(https) {
		values[header.name] = header.value
	}
	return values
}

// privateCaching keeps a shared cache, such as a CDN, from handing one caller's reply to another.
const privateCaching = "private"

// isGuarded is false only if anyone at all could have had the same reply.
func (v *Visit) isGuarded() bool {
	excludesSome := func(needs policy.Needs) bool { return !needs.Public || len(needs.Networks) > 0 }
	if v.principal != nil || excludesSome(v.needs) {
		return true
	}
	v.stream.mu.Lock()
	defer v.stream.mu.Unlock()
	return slices.ContainsFunc(v.stream.required, excludesSome)
}

// addAppHeaders goes on the app's replies. Under forward-auth it goes on the yes, for the proxy to copy.
func (v *Visit) addAppHeaders(h http.Header) {
	v.addCORS(h)
	if len(h["Cache-Control"]) == 0 && v.isGuarded() {
		h["Cache-Control"] = v.headerValue(privateCaching)
	}
	if !v.gate.settings.SecurityHeaders {
		return
	}
	for _, header := range v.securityHeaders() {
		if _, has := h[header.name]; !has {
			h.Set(header.name, header.value)
		}
	}
}
