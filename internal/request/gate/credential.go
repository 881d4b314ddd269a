package gate

import (
	"net/http"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/plan"
	"github.com/gatehouse/gatehouse/internal/request/authn"
)

// appRoute stands for every route that is not Gatehouse's own.
var appRoute = new(Route)

// authenticate settles who is calling, or why their credential does not count.
func (v *Visit) authenticate() {
	p, err := v.readCredential()
	if p != nil && isFixedKey(p) {
		err = v.admitFixedKey(p)
	}
	if p != nil && err == nil {
		err = v.checkScope(p)
	}
	if p != nil && err == nil && !v.route.EndsSession {
		p, err = v.checkTenant(p)
	}
	if err == nil {
		v.principal = p
	} else if v.rejection = err; v.byHeader && !identity.IsOutage(err) {
		v.gate.audit.Failure(v.Context, audit.Event{Type: audit.TokenRejected, By: v.Caller()}, err)
		v.countWrongKey()
		v.noteForeignToken()
	}
}

// readCredential reads the first credential that the request has. A bad one never falls back to the next.
func (v *Visit) readCredential() (*authn.Principal, error) {
	a, inQuery := v.gate.authn, v.takeQueryToken()
	if id, ok := v.Context.Value(impersonationKey{}).(*identity.Identity); ok && v.explanation == nil {
		p := &authn.Principal{Identity: *id, Text: authn.TextOf(id)}
		if p.Features == nil {
			p.Features = plan.Highest(v.gate.settings, id.Plan).Features
		}
		return p, nil
	}
	if v.explanation != nil && v.explanation.question.As != nil {
		return a.As(v.Context, v.explanation.question.As, v.explanation.question.MFA)
	}

	v.byHeader = true
	switch scheme, value := v.authorization(); {
	case scheme != "" && len(v.R.Header["Authorization"]) > 1:
		return nil, identity.ErrInvalidToken.Saying("The request has more than one Authorization header.")
	case scheme == bearerScheme:
		v.token = value
		return a.Bearer(v.Context, value, v)
	case scheme == basicScheme:
		v.byBasic = true
		_, password := splitBasic(value)
		return a.BasicKey(v.Context, password)
	case scheme == keyScheme:
		return a.Key(v.Context, value)
	case len(inQuery) > 1 || (len(inQuery) == 1 && a.IsKey(inQuery[0])):
		return nil, identity.ErrInvalidToken.Saying("The token parameter must be one token. Keys go in a header.")
	case len(inQuery) == 1:
		v.token = inQuery[0]
		return a.Bearer(v.Context, v.token, v)
	}
	cookie, hasCookie := v.cookie(v.gate.settings.SessionCookie)
	key := v.header("X-Api-Key")
	switch v.byHeader = !hasCookie && key != ""; {
	case hasCookie && !v.mayUseCookie(cookie):
		return nil, errOtherHostsCookie
	case hasCookie && v.route.EndsSession:
		return a.CookieToEnd(v.Context, cookie)
	case hasCookie:
		return a.Cookie(v.Context, cookie)
	case v.byHeader:
		return a.HeaderKey(v.Context, key)
	}
	return nil, nil
}

// checkScope refuses a good credential where it does not count.
func (v *Visit) checkScope(p *authn.Principal) error {
	own := v.route != appRoute
	switch {
	case p.CookieHost != "" && own && !v.route.AtSeparateHosts:
		return identity.ErrForbidden.Saying("This host's cookie is for its app. Use this route at %s.", v.gate.settings.PublicURL)
	case p.CSRF != "":
		return v.checkCSRF(p)
	case v.byBasic && v.isUnsafe() && v.site() == otherSite:
		return errOtherSite // A browser keeps what was typed into its Basic prompt, and sends that whoever asks.
	case p.Credential == identity.PersonalKey && p.Delegation != nil:
		return v.checkKeyLimits(p.Delegation)
	}
	switch err := v.checkAudience(p); {
	case err != nil:
		return err
	case p.Launch != nil && (own || !p.Launch.Covers(v.path)):
		return identity.ErrForbidden.Saying("A launch token is for the app's routes under its own path prefix.")
	case p.Shared && own && !v.route.AcceptsShared:
		return identity.ErrForbidden.Saying("A token of shared_secret is for the app's routes. Sign in to use this one.")
	case p.Credential == identity.InternalKey && own && !v.route.AcceptsInternal:
		return identity.ErrForbidden.Saying("The internal key is for the app's routes.")
	}
	return nil
}

// confirm asks the provider about the caller, once, where sso.introspect wants that. Signing out never waits for it.
func (v *Visit) confirm(needs *policy.Needs) {
	mode := v.gate.settings.SSO.Introspect
	if v.principal == nil || !v.confirmedAt.IsZero() || v.route.EndsSession || (mode != config.IntrospectAlways && (!needs.Sensitive || mode == config.IntrospectNever)) {
		return
	}
	if v.explanation != nil {
		v.explain(true, "The provider would be asked whether the session stands", "")
		return
	}
	if v.rejection, v.confirmedAt = v.gate.authn.Confirm(v.Context, v.principal, v.token), time.Now(); v.rejection != nil {
		v.principal = nil
	} else if v.principal.Delegation != nil && v.gate.settings.UsesSSO() {
		v.principal, v.rejection = v.rereadDelegation()
	}
}

// rereadDelegation follows a check with the provider, which may have changed the rights of a key's or a grant's user.
func (v *Visit) rereadDelegation() (*authn.Principal, error) {
	p, err := v.gate.authn.Reread(v.Context, v.principal)
	if err != nil {
		return nil, err
	}
	return v.checkTenant(p)
}

const (
	bearerScheme = "Bearer"
	keyScheme    = "ApiKey"
	basicScheme  = "Basic"
)

// authorization returns the Authorization header's parts, or no scheme if the header is the app's own.
func (v *Visit) authorization() (scheme, value string) {
	if v.needs.AppAuthorization {
		return "", ""
	}
	for _, line := range v.R.Header["Authorization"] {
		switch name, rest := splitAuthorization(line); {
		case strings.EqualFold(name, bearerScheme):
			return bearerScheme, rest
		case strings.EqualFold(name, keyScheme):
			return keyScheme, rest
		case strings.EqualFold(name, basicScheme) && v.needs.Basic:
			return basicScheme, rest
		}
	}
	return "", ""
}

func splitAuthorization(line string) (scheme, value string) {
	if gap := strings.IndexAny(line, " \t"); gap >= 0 {
		return line[:gap], strings.TrimSpace(line[gap:])
	}
	return line, ""
}

var errOtherSite = identity.ErrCSRF.Saying("The request came from another site. If that site is yours, add it to allowed_origins.")

// checkCSRF makes a request that could change something prove that the page behind it is ours.
// A browser sends the cookie whoever asks.
func (v *Visit) checkCSRF(p *authn.Principal) error {
	switch {
	case !v.isUnsafe(), secret.Equal(v.header("X-Csrf-Token"), p.CSRF):
		return nil
	case (v.route.Form || v.route == appRoute) && v.site() == ourSite:
		return nil
	case v.route.Form:
		if err := v.readOwnBody(); err != nil || secret.Equal(v.R.PostFormValue(CSRFField), p.CSRF) {
			return err
		}
	}
	inCookie, has := v.cookie(v.gate.settings.CSRFCookie)
	v.csrfCookieReplaced = has && !secret.Equal(inCookie, p.CSRF)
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
