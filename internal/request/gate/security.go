package gate

import "net/http"

// This file is about the headers that tell a browser what not to do with a reply.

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
func (v *Visit) securityHeaders() []replyHeader {
	if v.isHTTPS() {
		return allSecurityHeaders
	}
	return allSecurityHeaders[1:]
}

// addAppHeaders goes on the app's replies. Under forward-auth it goes on the yes, for the proxy to copy.
func (v *Visit) addAppHeaders(h http.Header) {
	v.addCORS(h)
	if !v.gate.settings.SecurityHeaders {
		return
	}
	for _, header := range v.securityHeaders() {
		if _, has := h[header.name]; !has {
			h.Set(header.name, header.value)
		}
	}
}
