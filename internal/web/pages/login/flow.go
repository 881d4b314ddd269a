package login

import (
	"encoding/base64"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

// A sign-in at a provider keeps its state in a cookie of its own, named after its state parameter.
// So tabs do not disturb each other, any replica can finish it, and a stranger's visit stores nothing.

const (
	callbackPath = "/api/auth/callback"

	flowCookiePrefix = gate.CookiePrefix + "flow_"
	flowPurpose      = "sign-in flow"
	flowLife         = 30 * time.Minute
	// flowBudget keeps abandoned sign-ins from growing the Cookie header past what proxies take.
	flowBudget = 5000
	// maxHint is more than an email address or an alias needs.
	maxHint = 320
)

type flow struct {
	sso.Flow
	Expiry int64 `json:"e"`
	// ClaimsSetup marks a sign-in that began with the setup code.
	ClaimsSetup bool `json:"a,omitempty"`
	// Again marks a second attempt, which gets no third.
	Again  bool   `json:"r,omitempty"`
	Rounds rounds `json:"o,omitzero"`
	// Fresh and NoOfflineAccess are kept for another attempt. They mean what they do in sso.Request.
	Fresh           bool `json:"f,omitempty"`
	NoOfflineAccess bool `json:"x,omitempty"`

	// Button is the id of one of the providers, or empty for the method's own.
	Button string `json:"b,omitempty"`
	// MintFor is the client whose token a button's sign-in ends in, under Keycloak.
	MintFor string `json:"m,omitempty"`
	// LinkFor is the session that has asked to link the provider. Such a flow signs nobody in.
	LinkFor string `json:"l,omitempty"`
	// Invitation is the code of the invitation that a button's sign-in accepts.
	Invitation string `json:"inv,omitempty"`
}

func flowCookie(state string) string { return flowCookiePrefix + secret.ShortDigest(state)[:12] }

func (p *Pages) setFlowCookie(v *gate.Visit, button, name, value string, life time.Duration) {
	callback, _ := url.Parse(p.Settings.SSO.RedirectURL) // The settings have checked it.
	if v.Tenant() != nil || button != "" {
		callback.Path = p.Settings.Path(callbackPath)
	}
	v.SetCookie(name, value, path.Dir(callback.Path)+"/", life)
}

// requestOf returns what a visit asks of any provider.
func requestOf(v *gate.Visit) sso.Request {
	r := sso.Request{Fresh: wantsFresh(v), LoginHint: identity.CleanText(kit.Query(v, "login_hint"), maxHint)}
	if v.Tenant() != nil {
		r.Note = config.HostOf(v.SiteOrigin())
	}
	return r
}

// keepFlow gives the browser the cookie of a sign-in that has begun.
func (p *Pages) keepFlow(v *gate.Visit, f flow, returnTo string) error {
	f.Expiry = p.Settings.Now().Add(flowLife).Unix()
	sealed, err := p.Keys.Seal(flowPurpose, f)
	if err != nil {
		return err
	}
	// return_to needs no seal: it is checked again when it is used.
	value := sealed + "." + base64.RawURLEncoding.EncodeToString([]byte(returnTo))
	size := len(value)
	for _, c := range slices.Backward(v.R.Cookies()) { // Browsers send the oldest first.
		if strings.HasPrefix(c.Name, flowCookiePrefix) {
			if size += len(c.Name) + len(c.Value); size > flowBudget {
				p.setFlowCookie(v, f.Button, c.Name, "", 0)
			}
		}
	}
	p.setFlowCookie(v, f.Button, flowCookie(f.State), value, flowLife)
	return nil
}

// serveCallback returns the handler of a redirect URI. It calls finish with the flow that the provider's answer belongs to.
func (p *Pages) serveCallback(finish func(v *gate.Visit, f flow, answer url.Values, returnTo string) error) func(*gate.Visit) error {
	return func(v *gate.Visit) error {
		button, answer := kit.PathID(v), v.R.URL.Query()
		route := path.Join(callbackPath, button)
		if button == "" && !p.Settings.UsesSSO() {
			return identity.ErrWrongMethod
		}
		if _, err := p.Links.Button(button); button != "" && err != nil {
			return err
		}
		// The provider knows one redirect URI. A sign-in that began on a tenant's host is handed back there, where
		// only that tenant's users can sign in.
		if _, host, began := strings.Cut(answer.Get("state"), "."); began && v.Tenant() == nil {
			if origin := p.Gate.TenantOrigin(v, host); origin != "" {
				return p.handToTenant(v, origin, button, answer)
			}
		}
		if answer.Get(handOverParam) != "" && !p.takeOver(v, v.SiteOrigin(), route, &answer) {
			return identity.ErrSignInExpired
		}
		f, returnTo, err := p.takeFlow(v, button, answer.Get("state"))
		switch {
		case err == nil:
			return finish(v, f, answer, returnTo)
		case v.Identity() != nil && v.IsNavigation():
			// An old tab has been opened again. Its code is not redeemed, so they stay who they are.
			return v.Redirect(p.Gate.Landing(returnTo))
		}
		return p.refuseSignIn(v, err, returnTo)
	}
}

// handToTenant passes a provider's answer on to a tenant's host. Whoever has that host's DNS can begin a sign-in, have
// anyone pass through the provider unasked, and link them to an account of their own. That would give them the
// person's roles and groups, so the person is asked first if the button brings any.
func (p *Pages) handToTenant(v *gate.Visit, origin, button string, answer url.Values) error {
	route := path.Join(callbackPath, button)
	provider := p.Settings.ProviderByID(button)
	if provider == nil || (len(provider.RolesClaims) == 0 && provider.GroupsClaim == "") {
		return p.handOver(v, origin, route, answer, "")
	}
	link, err := p.handOverLink(v, origin, route, answer, "")
	if err != nil {
		return err
	}
	host := config.HostOf(origin)
	return p.Show(v, &kit.Page{
		Title:  "Continue to " + host + "?",
		Intro:  "This signs you in with " + provider.Name + ". If you did not just begin to sign in at " + host + ", close this page.",
		Button: &kit.Link{Text: "Continue", URL: link},
	})
}

// takeFlow refuses the flow of another provider than the one whose redirect URI this is, which would be sent its code.
func (p *Pages) takeFlow(v *gate.Visit, button, state string) (f flow, returnTo string, err error) {
	c, err := v.R.Cookie(flowCookie(state))
	if err != nil {
		return f, "", identity.ErrSignInExpired
	}
	p.setFlowCookie(v, button, c.Name, "", 0)
	sealed, encoded, _ := strings.Cut(c.Value, ".")
	target, err := base64.RawURLEncoding.DecodeString(encoded)
	if err != nil || p.Keys.Open(flowPurpose, sealed, &f) != nil || p.Settings.Now().Unix() >= f.Expiry || f.Button != button {
		return f, string(target), identity.ErrSignInExpired
	}
	return f, string(target), nil
}

// refuseSignIn ends a sign-in that failed, with a way to begin again that still leads to returnTo.
func (p *Pages) refuseSignIn(v *gate.Visit, err error, returnTo string) error {
	if !v.IsNavigation() {
		return err
	}
	e := v.Disclose(err)
	pg := p.RefusalPage(v, e)
	pg.Button = &kit.Link{Text: "Start again", URL: v.SignInLink(returnTo)}
	if e.Status == http.StatusUnauthorized || e.Status == http.StatusForbidden {
		pg.Links = []kit.Link{{Text: "Use another account", URL: p.FreshSignIn(v, p.Gate.SafeReturn(returnTo))}}
	}
	return p.Render(v.W, v, e.Status, pg)
}
