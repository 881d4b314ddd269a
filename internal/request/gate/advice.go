package gate

import (
	"net/http"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/request/authn"
)

// This file names the setting that helps where an app, a proxy or a host name collides with Gatehouse.

const (
	basePathAdvice      = "If the app has routes under /auth/ or /api/auth/, move Gatehouse's with base_path."
	authorizationAdvice = `If the app has bearer tokens of its own, give its rule "authorization: app".`
	csrfCookieAdvice    = "Something else has set a cookie with the name of the CSRF cookie. Give that another name with csrf_cookie."
	publicURLAdvice     = "If you run this site, set public_url to the address that people open, or add this host to hosts."

	maxHostName = 253
)

var errSignInNotRouted = identity.ErrBadRequest.Saying("The proxy has asked whether sign-in itself is allowed. It must send /api/auth/ and /auth/ to Gatehouse without asking, on this host too.")

// warnOnce logs each message once for these settings. A client can cause most of them, so none may fill the log.
func (g *Gate) warnOnce(message string, args ...any) {
	if _, logged := g.warned.LoadOrStore(message, true); !logged {
		g.settings.Logger.Warn(message, args...)
	}
}

// withAdvice adds to a refusal what the operator can do, if a collision may be behind it.
func (v *Visit) withAdvice(e *identity.Error) *identity.Error {
	switch {
	case authn.IsForeignToken(e) && v.route == appRoute:
		return e.Saying("%s %s", e.Message, authorizationAdvice)
	case identity.IsExactly(e, identity.ErrCSRF) && v.csrfCookieReplaced:
		return e.Saying("%s %s", e.Message, csrfCookieAdvice)
	}
	return e
}

// noteForeignToken is for a public route, where the app would miss its token and no refusal says why.
func (v *Visit) noteForeignToken() {
	if v.route == appRoute && v.needs.Public && authn.IsForeignToken(v.rejection) {
		v.gate.warnOnce(`a bearer token that is not Gatehouse's was kept from the app; if it is the app's own, give the rule "authorization: app"`, "rule", v.needs.Rule)
	}
}

// noteCollisions looks at the headers of the app's reply.
func (v *Visit) noteCollisions(h http.Header) {
	s := v.gate.settings
	for _, line := range h["Set-Cookie"] {
		switch name, _, _ := strings.Cut(line, "="); name {
		case s.CSRFCookie:
			v.gate.warnOnce("the app sets a cookie with the name of Gatehouse's CSRF cookie, and never gets it back; choose another name with csrf_cookie", "cookie", name)
		case s.SessionCookie:
			v.gate.warnOnce("the app sets a cookie with the name of Gatehouse's session cookie, which signs the user out; choose another name with session_cookie", "cookie", name)
		}
	}
	if location := h["Location"]; location != nil && v.principal != nil && strings.HasPrefix(strings.TrimPrefix(location[0], v.origin()), s.Path("/auth/login")) {
		v.gate.warnOnce("the app sends a signed-in user to /auth/login, which is Gatehouse's page; if the app means its own, move Gatehouse's routes with base_path")
	}
}

// checkWayToSignIn refuses to send a browser to sign in where that is sure to lead nowhere.
func (v *Visit) checkWayToSignIn() *identity.Error {
	s := v.gate.settings
	if v.forwarded && v.path == s.Path(SignInPath) {
		return errSignInNotRouted
	}
	if !v.atUnknownHost() {
		return nil
	}
	host := identity.CleanText(policy.BareHost(v.host), maxHostName)
	v.gate.warnOnce("a browser came under a host that Gatehouse does not know, so its sign-in ends at public_url; set public_url to the address that people open, or add the host to hosts",
		"host", host, "public_url", s.PublicURL)
	if config.IsLoopbackHost(config.HostOf(s.PublicURL)) && v.IsBrowser() {
		return identity.ErrUnknownHost.Saying("You opened %s, but sign-in is at %s, which only the server's own machine can reach. %s", host, s.PublicURL, publicURLAdvice)
	}
	return nil
}

// atUnknownHost reports whether a sign-in that begins at the request's host would end at another.
func (v *Visit) atUnknownHost() bool {
	s := v.gate.settings
	bothLocal := config.IsLoopbackHost(v.host) && config.IsLoopbackHost(config.HostOf(s.PublicURL))
	return s.PublicURL != "" && !bothLocal && s.HostOrigin(v.host) == "" && !v.gate.allows(v.origin()) && v.SiteOrigin() == s.PublicURL
}
