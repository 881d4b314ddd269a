package login

import (
	"errors"
	"net/url"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

// This file is the way to the method's own provider, and back.

// beginSignIn leads to a provider, or to Gatehouse's own page.
func (p *Pages) beginSignIn(v *gate.Visit) error {
	if _, err := p.Client(v); err != nil {
		return err
	}
	if v.SeparateOrigin() != "" {
		return p.beginAtSeparateHost(v)
	}
	if id := kit.Query(v, "provider"); id != "" {
		return p.sendToButton(v, id)
	}
	switch ownPage, err := p.needsOwnPage(v); {
	case err != nil:
		return err
	case !ownPage && p.mayHaveFragment(v):
		return p.fetchFragment(v)
	case !ownPage:
		return p.sendToProvider(v, false)
	case p.Settings.Method == config.MethodAPIKey:
		return p.Settings.RequirePasswords()
	}
	return v.Redirect(v.SiteOrigin() + p.Href(v, "/auth/login"))
}

// fragmentParam marks a sign-in whose fragment, if it had one, is in return_to.
const fragmentParam = "fragment"

// mayHaveFragment reports whether the browser may hold a part of the address that it has not sent. Redirects keep that,
// and the provider's form would lose it.
func (p *Pages) mayHaveFragment(v *gate.Visit) bool {
	returnTo := kit.Query(v, "return_to")
	return returnTo != "" && !strings.Contains(returnTo, "#") && kit.Query(v, fragmentParam) == "" && v.IsBrowser() && !v.InFrame()
}

// fetchFragment shows a page whose script moves the fragment into return_to, and goes on at once.
func (p *Pages) fetchFragment(v *gate.Visit) error {
	next := p.Href(v, gate.SignInPath, "sso", kit.Query(v, "sso"), fragmentParam, "kept")
	return p.Show(v, &kit.Page{Title: "Signing you in", Button: &kit.Link{Text: "Continue", URL: next}, Next: next})
}

// needsOwnPage reports whether there is a way in that the provider's pages lack: a button, a passkey, or a password
// that Keycloak does not know.
func (p *Pages) needsOwnPage(v *gate.Visit) (bool, error) {
	switch {
	case !p.Settings.UsesSSO():
		return true, nil
	case kit.Query(v, "sso") != "", kit.Query(v, "kc_idp_hint") != "":
		return false, nil
	case len(p.Settings.Providers) > 0:
		return true, nil
	case !p.Settings.ManagesAccounts():
		return false, nil
	}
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
	f := flow{Flow: sso.Flow{ClientID: client.ClientID}, ClaimsSetup: claimsSetup, Rounds: p.roundsSoFar(v, returnTo)}
	if f.Rounds.Count >= maxRounds {
		p.forgetRounds(v)
		return p.refuseSignIn(v, identity.ErrCookieDropped, returnTo)
	}
	return p.beginFlow(v, f, returnTo)
}

func (p *Pages) beginFlow(v *gate.Visit, f flow, returnTo string) (err error) {
	r := requestOf(v)
	f.Fresh = f.Fresh || r.Fresh || v.MustAskAtSignIn()
	r.ClientID, r.Fresh, r.NoOfflineAccess = f.ClientID, f.Fresh, f.NoOfflineAccess
	r.IdentityProviderHint = identity.CleanText(kit.Query(v, "kc_idp_hint"), maxHint)
	var address string
	if f.Flow, address, err = p.Federation.Begin(v, r); err != nil {
		return err
	}
	if err := p.keepFlow(v, f, returnTo); err != nil {
		return err
	}
	return v.Redirect(address)
}

func (p *Pages) finishSignIn(v *gate.Visit, f flow, answer url.Values, returnTo string) error {
	issued, err := p.SignIns.FinishBrowserSignIn(v, f.Flow, answer, f.ClaimsSetup, v.Caller())
	if asked, err := p.askForCode(v, err, returnTo); asked {
		return err
	}
	switch {
	case err == nil:
		v.SetSession(issued)
		v.RememberDevice(issued.User.ConfirmedEmail())
		v.AskAtNextSignIn(false)
		p.keepRounds(v, f.Rounds.after(issued.Session), returnTo)
	case identity.IsExactly(err, session.ErrEnded) && !f.Again:
		// The provider offered a session that had ended in Gatehouse. Now it has been told, so it will ask who this is.
		f.Again = true
		return p.beginFlow(v, f, returnTo)
	case identity.IsExactly(err, sso.ErrScopeRefused) && p.Settings.Method == config.MethodOIDC && !f.NoOfflineAccess:
		f.NoOfflineAccess = true
		return p.beginFlow(v, f, returnTo)
	case !errors.Is(err, identity.ErrSignInExpired) || v.Identity() == nil:
		return p.refuseSignIn(v, err, returnTo)
	}
	// A provider may give up on one tab because another has signed in. Then there is a session all the same.
	return v.Redirect(p.Gate.Landing(returnTo))
}
