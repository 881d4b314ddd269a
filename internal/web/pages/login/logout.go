package login

import (
	"cmp"
	"errors"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

// signOutByLink asks first if another site sent the browser here.
func (p *Pages) signOutByLink(v *gate.Visit) error {
	if _, begun := p.signOutFromHost(v); v.FromAnotherSite() && !begun {
		return v.Redirect(cmp.Or(v.SeparateOrigin(), v.SiteOrigin()) + p.Href(v, "/auth/logout"))
	}
	return p.signOut(v)
}

func (p *Pages) askToSignOut(v *gate.Visit) error {
	pg := &kit.Page{Title: "Sign out?", Form: &kit.Form{Action: p.Href(v, "/auth/logout"), Submit: "Sign out"}, Links: []kit.Link{{Text: "Stay signed in", URL: p.Gate.Landing("")}}}
	if id := v.Identity(); id != nil {
		pg.Intro = "You are signed in as " + cmp.Or(id.Email, id.Name, id.UserID) + "."
	}
	return p.Show(v, pg)
}

func (p *Pages) signOut(v *gate.Visit) error {
	// If the session could not be ended, saying that it has been would be worse than an error.
	if err := v.Anonymous(); identity.IsOutage(err) || errors.Is(err, identity.ErrCSRF) {
		return err
	}
	idToken, _ := p.signOutFromHost(v)
	if by := v.Caller(); by.SessionID != "" {
		var err error
		if idToken, err = p.Sessions.SignOut(v, by.SessionID, by); err != nil {
			return err
		}
	}
	v.ClearSession()
	if v.SeparateOrigin() != "" {
		return p.goOnToPublicURL(v, idToken)
	}
	if p.Settings.UsesSSO() {
		p.forgetRounds(v)
		// The provider sends the browser back to public_url, which is not where another host's user came from.
		back := v.Absolute(p.ReturnTo(v))
		if v.Tenant() != nil && !strings.HasPrefix(back, "http") {
			back = v.SiteOrigin() + cmp.Or(back, p.Settings.Path(kit.SignedOutPath))
		}
		if address := p.Sessions.LogoutURL(v, idToken, back); address != "" {
			return v.Redirect(address)
		}
		v.AskAtNextSignIn(true)
	}
	if custom := p.Settings.SSO.PostLogoutURL; p.Settings.UsesSSO() && !strings.HasSuffix(custom, kit.SignedOutPath) {
		return v.Redirect(custom)
	}
	return v.Redirect(cmp.Or(p.ReturnTo(v), p.Settings.Path(kit.SignedOutPath)))
}

// hostSignOut is what a separate host's sign-out tells public_url. Whoever holds the host's cookie must not get the
// provider's ID token, so that is given up only to the browser that has the session's CSRF cookie at public_url.
type hostSignOut struct {
	IDToken string `json:"t"`
	CSRF    string `json:"c"`
}

// goOnToPublicURL follows a sign-out at a separate host, where the browser may have had no cookie, or another session's.
func (p *Pages) goOnToPublicURL(v *gate.Visit, idToken string) error {
	told := hostSignOut{IDToken: idToken}
	if row, err := p.DB.Session(v, v.Caller().SessionID); err == nil {
		told.CSRF = p.Sessions.CSRFToken(row, "")
	}
	return p.handOver(v, p.Settings.PublicURL, kit.SignOutPath, told, v.Absolute(p.ReturnTo(v)))
}

// signOutFromHost reports whether this browser's session has just been ended at a separate host.
func (p *Pages) signOutFromHost(v *gate.Visit) (idToken string, ok bool) {
	var told hostSignOut
	csrf, err := v.R.Cookie(p.Settings.CSRFCookie)
	if err != nil || !p.takeOver(v, p.Settings.PublicURL, kit.SignOutPath, &told) || told.CSRF == "" || !secret.Equal(csrf.Value, told.CSRF) {
		return "", false
	}
	return told.IDToken, true
}

// showSignedOut is also where a provider sends the browser, with return_to as the state.
func (p *Pages) showSignedOut(v *gate.Visit) error {
	if target := p.Gate.SafeReturn(kit.Query(v, "state")); target != "" {
		return v.Redirect(target)
	}
	return p.Show(v, &kit.Page{Title: "You are signed out", Notice: kit.Notices[kit.Query(v, "notice")], Button: &kit.Link{Text: "Sign in again", URL: v.SignInLink("")}})
}
