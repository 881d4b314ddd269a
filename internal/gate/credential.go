package gate

import (
	"cmp"
	"net/http"
	"strings"

	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/authn"
	"github.com/gatehouse/gatehouse/internal/config"
	"github.com/gatehouse/gatehouse/internal/identity"
	"github.com/gatehouse/gatehouse/internal/policy"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// appRoute stands for every route that is not Gatehouse's own.
var appRoute = new(Route)

// authenticate reads the first credential that the request has. A bad one never falls back to the next.
func (v *Visit) authenticate() {
	if id, ok := v.Context.Value(impersonationKey{}).(*identity.Identity); ok {
		v.principal = &authn.Principal{Identity: *id, EscapedName: authn.EscapeName(id.Name)}
		return
	}
	a := v.gate.authn
	var p *authn.Principal
	var err error
	scheme, value := v.authorization()
	var cookie string
	var hasCookie bool
	if scheme == "" {
		cookie, hasCookie = v.cookie(SessionCookie)
	}
	v.byHeader = scheme != "" || (!hasCookie && v.header("X-Api-Key") != "")
	switch {
	case scheme != "" && len(v.R.Header["Authorization"]) > 1:
		err = identity.ErrInvalidToken.Saying("The request has more than one Authorization header.")
	case scheme == bearerScheme:
		p, err = a.Bearer(v.Context, value, v)
	case scheme == keyScheme:
		p, err = a.Key(value)
	case hasCookie && v.route.EndsSession:
		p, err = a.CookieToEnd(v.Context, cookie)
	case hasCookie:
		p, err = a.Cookie(v.Context, cookie)
	case v.byHeader:
		err = authn.ErrBadKey
	}
	if err == nil && p != nil && p.Credential == identity.Cookie {
		err = v.checkCSRF(p)
	}
	if err == nil && p != nil && p.Shared && v.route != appRoute && !v.route.AcceptsShared {
		err = identity.ErrForbidden.Saying("A token of shared_secret is for the app's routes. Sign in to use this one.")
	}
	if err == nil {
		v.principal = p
	} else if v.rejection = err; v.byHeader && !identity.IsOutage(err) {
		a.Audit.Failure(v.Context, audit.Event{Type: audit.TokenRejected, By: v.Caller()}, err)
	}
}

// confirm asks the provider about the caller, once, where sso.introspect wants that. Signing out never waits for it.
func (v *Visit) confirm(needs policy.Needs) {
	mode := v.gate.settings.SSO.Introspect
	if v.principal == nil || v.confirmed || v.route.EndsSession || (mode != config.IntrospectAlways && (!needs.Sensitive || mode == config.IntrospectNever)) {
		return
	}
	_, token := v.authorization()
	if v.confirmed, v.rejection = true, v.gate.authn.Confirm(v.Context, v.principal, token); v.rejection != nil {
		v.principal = nil
	}
}

// throttledRejection counts a wrong key against its address. A bearer value that is not shaped like a JWT is one too.
func (v *Visit) throttledRejection() error {
	scheme, value := v.authorization()
	isToken := scheme == bearerScheme && strings.Count(value, ".") == 2 && v.gate.settings.Method != config.MethodAPIKey
	if !v.byHeader || isToken || identity.IsOutage(v.rejection) {
		return v.rejection
	}
	return cmp.Or(v.Take(config.TierKeyFailures, v.network()), v.rejection)
}

const (
	bearerScheme = "Bearer"
	keyScheme    = "ApiKey"
)

// authorization returns the Authorization header's parts, or no scheme if the header is the app's own.
func (v *Visit) authorization() (scheme, value string) {
	if v.needs.AppAuthorization {
		return "", ""
	}
	for _, line := range v.R.Header["Authorization"] {
		name, rest := line, ""
		if gap := strings.IndexAny(line, " \t"); gap >= 0 {
			name, rest = line[:gap], strings.TrimSpace(line[gap:])
		}
		switch {
		case strings.EqualFold(name, bearerScheme):
			return bearerScheme, rest
		case strings.EqualFold(name, keyScheme):
			return keyScheme, rest
		}
	}
	return "", ""
}

// checkCSRF makes a request that could change something prove that the page behind it is ours.
// A browser sends the cookie whoever asks.
func (v *Visit) checkCSRF(p *authn.Principal) error {
	switch {
	case !v.isUnsafe(), secret.Equal(v.header("X-Csrf-Token"), p.CSRF):
		return nil
	case v.route.Form && secret.Equal(v.R.PostFormValue(CSRFField), p.CSRF):
		return nil
	case (v.route.Form || v.route == appRoute) && v.site() == ourSite:
		return nil
	}
	return identity.ErrCSRF
}

func (v *Visit) isUnsafe() bool {
	safe := v.method == http.MethodGet || v.method == http.MethodHead || v.method == http.MethodOptions
	return !safe || len(v.overrides) > 0 || v.isUpgrade()
}

// CSRFField is the form field that carries CSRFToken.
const CSRFField = "csrf_token"

// CSRFToken returns the token that a form must send back, or "" without a cookie session.
func (v *Visit) CSRFToken() string {
	if v.principal == nil {
		return ""
	}
	return v.principal.CSRF
}
