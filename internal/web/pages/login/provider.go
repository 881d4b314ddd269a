package login

import (
	"encoding/base64"
	"errors"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

// A sign-in at the provider keeps its state in a cookie of its own, named after its state parameter.
// So tabs do not disturb each other, any replica can finish it, and a stranger's visit stores nothing.

const (
	flowCookiePrefix = gate.CookiePrefix + "flow_"
	flowPurpose      = "sign-in flow"
	handOverPurpose  = "provider's answer for "
	flowLife         = 30 * time.Minute
	// flowBudget keeps abandoned sign-ins from growing the Cookie header past what proxies take.
	flowBudget = 5000
)

type flow struct {
	sso.Flow
	Expiry int64 `json:"e"`
	// ClaimsSetup marks a sign-in that began with the setup code.
	ClaimsSetup bool `json:"a,omitempty"`
	// Again marks a second attempt, which gets no third.
	Again  bool   `json:"r,omitempty"`
	Rounds rounds `json:"o,omitzero"`
}

func flowCookie(state string) string { return flowCookiePrefix + secret.Word(state)[:12] }

func (p *Pages) setFlowCookie(v *gate.Visit, name, value string, life time.Duration) {
	callback, _ := url.Parse(p.Settings.SSO.RedirectURL) // The settings have checked it.
	if v.Tenant() != nil {
		callback.Path = p.Settings.Path("/api/auth/callback")
	}
	v.SetCookie(name, value, path.Dir(callback.Path)+"/", life)
}

// beginSignIn leads to the provider, or to Gatehouse's own form. A password that Keycloak does not know,
// and a passkey, work only at that form.
func (p *Pages) beginSignIn(v *gate.Visit) (err error) {
	if _, err := p.Client(v); err != nil {
		return err
	}
	ownForm := !p.Settings.UsesSSO()
	if p.Settings.Method == config.MethodKeycloak && kit.Query(v, "sso") == "" {
		if ownForm, err = p.needsOwnForm(v); err != nil {
			return err
		}
	}
	if !ownForm {
		return p.sendToProvider(v, false)
	}
	if err := p.Settings.RequirePasswords(); err != nil {
		return err
	}
	return v.Redirect(v.SiteOrigin() + p.Href(v, "/auth/login"))
}

func (p *Pages) needsOwnForm(v *gate.Visit) (bool, error) {
	if passkeys, err := p.DB.HasPasskeys(v); passkeys || err != nil || p.Settings.UsesSupabase() {
		return true, err
	}
	return p.Federation.HasUnlinkedPassword(v)
}

func (p *Pages) sendToProvider(v *gate.Visit, claimsSetup bool) error {
	client, err := p.Client(v)
	if err != nil {
		return err
	}
	returnTo := p.ReturnTo(v)
	f := flow{Flow: sso.Flow{ClientID: client.ClientID}, ClaimsSetup: claimsSetup, Rounds: roundsSoFar(v, returnTo)}
	if f.Rounds.Count >= maxRounds {
		p.forgetRounds(v)
		return p.refuseSignIn(v, identity.ErrCookieDropped, returnTo)
	}
	return p.beginFlow(v, f, returnTo)
}

func (p *Pages) beginFlow(v *gate.Visit, f flow, returnTo string) error {
	var tenantHost string
	if v.Tenant() != nil {
		_, tenantHost, _ = strings.Cut(v.SiteOrigin(), "://")
	}
	secrets, address, err := p.Federation.Begin(v, sso.Request{ClientID: f.ClientID, Note: tenantHost, Fresh: wantsFresh(v)})
	if err != nil {
		return err
	}
	f.Flow, f.Expiry = secrets, p.Settings.Now().Add(flowLife).Unix()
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
				p.setFlowCookie(v, c.Name, "", 0)
			}
		}
	}
	p.setFlowCookie(v, flowCookie(secrets.State), value, flowLife)
	return v.Redirect(address)
}

func (p *Pages) finishSignIn(v *gate.Visit) error {
	if !p.Settings.UsesSSO() {
		return identity.ErrWrongMethod
	}
	answer := v.R.URL.Query()
	// The provider knows one redirect URI. A sign-in that began on a tenant's host is handed back there.
	if _, host, began := strings.Cut(answer.Get("state"), "."); began && v.Tenant() == nil {
		if origin := p.Gate.TenantOrigin(v, host); origin != "" {
			return p.handOver(v, origin, answer)
		}
	}
	if sealed := answer.Get("handover"); sealed != "" && p.Keys.Open(handOverPurpose+v.SiteOrigin(), sealed, &answer) != nil {
		return identity.ErrSignInExpired
	}
	f, returnTo, err := p.takeFlow(v, answer.Get("state"))
	if err != nil {
		return p.refuseSignIn(v, err, returnTo)
	}
	issued, err := p.SignIns.FinishBrowserSignIn(v, f.Flow, answer, f.ClaimsSetup, v.Caller())
	if asked, err := p.askForCode(v, err, returnTo); asked {
		return err
	}
	switch {
	case err == nil:
		v.SetSession(issued)
		v.RememberDevice(issued.User.ConfirmedEmail())
		p.keepRounds(v, f.Rounds.after(issued.Session), returnTo)
	case identity.IsExactly(err, session.ErrEnded) && !f.Again:
		// The provider offered a session that had ended in Gatehouse. Now it has been told, so it will ask who this is.
		f.Again = true
		return p.beginFlow(v, f, returnTo)
	case !errors.Is(err, identity.ErrSignInExpired) || v.Identity() == nil:
		return p.refuseSignIn(v, err, returnTo)
	}
	// A provider may give up on one tab because another has signed in. Then there is a session all the same.
	return v.Redirect(p.Gate.Landing(returnTo))
}

// handOver seals the provider's answer for one tenant's host, where only that tenant's users can sign in.
// Anyone can write a link with any host in its state, and whoever has that host's DNS would get the bare code.
func (p *Pages) handOver(v *gate.Visit, origin string, answer url.Values) error {
	sealed, err := p.Keys.Seal(handOverPurpose+origin, answer)
	if err != nil {
		return err
	}
	return v.Redirect(origin + p.Settings.Path("/api/auth/callback") + "?handover=" + sealed)
}

func (p *Pages) takeFlow(v *gate.Visit, state string) (f flow, returnTo string, err error) {
	c, err := v.R.Cookie(flowCookie(state))
	if err != nil {
		return f, "", identity.ErrSignInExpired
	}
	p.setFlowCookie(v, c.Name, "", 0)
	sealed, encoded, _ := strings.Cut(c.Value, ".")
	target, err := base64.RawURLEncoding.DecodeString(encoded)
	if err != nil || p.Keys.Open(flowPurpose, sealed, &f) != nil || p.Settings.Now().Unix() >= f.Expiry {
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
