package pages

import (
	"cmp"
	"errors"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

const signedOutPath = "/auth/signed-out"

// signOutByLink asks first if another site sent the browser here.
func (p *Pages) signOutByLink(v *gate.Visit) error {
	if v.FromAnotherSite() {
		return v.Redirect(v.SiteOrigin() + p.href(v, "/auth/logout"))
	}
	return p.signOut(v)
}

func (p *Pages) askToSignOut(v *gate.Visit) error {
	pg := &page{Title: "Sign out?", Form: &form{Action: p.href(v, "/auth/logout"), Submit: "Sign out"}, Links: []link{{"Stay signed in", p.gate.Landing("")}}}
	if id := v.Identity(); id != nil {
		pg.Intro = "You are signed in as " + cmp.Or(id.Email, id.Name, id.UserID) + "."
	}
	return p.show(v, pg)
}

func (p *Pages) signOut(v *gate.Visit) error {
	// If the session could not be ended, saying that it has been would be worse than an error.
	if err := v.Anonymous(); identity.IsOutage(err) || errors.Is(err, identity.ErrCSRF) {
		return err
	}
	var idToken string
	if by := v.Caller(); by.SessionID != "" {
		var err error
		if idToken, err = p.Sessions.SignOut(v, by.SessionID, by); err != nil {
			return err
		}
	}
	v.ClearSession()
	if p.Settings.UsesSSO() {
		p.forgetRounds(v)
		// The provider sends the browser back to public_url, which is not where a tenant's user came from.
		back := p.returnTo(v)
		if v.Tenant() != nil && !strings.HasPrefix(back, "http") {
			back = v.SiteOrigin() + cmp.Or(back, p.Settings.Path(signedOutPath))
		}
		if address := p.Sessions.LogoutURL(v, idToken, back); address != "" {
			return v.Redirect(address)
		}
	}
	if custom := p.Settings.SSO.PostLogoutURL; p.Settings.UsesSSO() && !strings.HasSuffix(custom, signedOutPath) {
		return v.Redirect(custom)
	}
	return v.Redirect(cmp.Or(p.returnTo(v), p.Settings.Path(signedOutPath)))
}

// showSignedOut is also where a provider sends the browser, with return_to as the state.
func (p *Pages) showSignedOut(v *gate.Visit) error {
	if target := p.gate.SafeReturn(query(v, "state")); target != "" {
		return v.Redirect(target)
	}
	return p.show(v, &page{Title: "You are signed out", Notice: notices[query(v, "notice")], Button: &link{"Sign in again", v.SignInLink("")}})
}
