package login

import (
	"cmp"
	"errors"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account/signin"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

func ownEmail(v *gate.Visit) kit.Field {
	return kit.EmailField("Email", cmp.Or(kit.Query(v, "email"), kit.Query(v, "login_hint")), "username")
}

func wantsFresh(v *gate.Visit) bool { return kit.Query(v, "fresh") != "" }

func (p *Pages) loginPage(v *gate.Visit) *kit.Page {
	pg := &kit.Page{
		Title: "Sign in", Notice: kit.Notices[kit.Query(v, "notice")],
		Form: &kit.Form{Action: p.Href(v, "/auth/login"), Submit: "Sign in", Fields: []kit.Field{
			ownEmail(v),
			{Name: "password", Label: "Password", Type: "password", Autocomplete: "current-password"},
			p.probe(v),
		}},
		Providers: p.buttons(v),
		Links:     []kit.Link{{Text: "Forgot your password?", URL: p.Href(v, "/auth/reset")}},
	}
	if p.Admission.SignupMode(v.Caller()) != config.SignupClosed {
		pg.Links = append(pg.Links, kit.Link{Text: "Create an account", URL: p.Href(v, "/auth/register")})
	}
	if p.Settings.UsesSSO() {
		pg.Button = &kit.Link{Text: "Use single sign-on", URL: p.Href(v, gate.SignInPath, "sso", "1")}
	}
	if id := v.Identity(); id != nil && wantsFresh(v) {
		pg.Intro, pg.Links, pg.Form.Fields[0].Value = "Confirm that it is you, and then try again.", pg.Links[:1], cmp.Or(kit.Query(v, "login_hint"), id.Email)
	}
	p.offerPasskey(v, pg)
	return pg
}

func (p *Pages) showLogin(v *gate.Visit) error {
	noPasswords := p.Settings.RequirePasswords()
	switch {
	case noPasswords != nil && !p.Settings.UsesSSO():
		return noPasswords
	case noPasswords != nil && len(p.Settings.Providers) == 0:
		return v.Redirect(p.Href(v, gate.SignInPath))
	}
	// Another tab has signed in. Only a local page is sure to get the same cookie, and not send the browser back.
	target, signedIn := p.ReturnTo(v), v.Identity() != nil && !wantsFresh(v)
	if signedIn && strings.HasPrefix(target, "/") {
		return v.Redirect(target)
	}
	needsSetup, err := p.Admission.NeedsSetup(v)
	if err != nil {
		return err
	}
	pg := p.loginPage(v)
	if noPasswords != nil {
		pg.Form, pg.Passkey, pg.Links = nil, nil, nil
	}
	if signedIn && target != "" {
		pg.Notice = "You are signed in here already. If the app keeps sending you back, it is not receiving the cookie."
		pg.Links, pg.Aside = append(pg.Links, kit.Link{Text: "Go on to the app", URL: p.Gate.Landing(target)}), kit.CookieAdvice
	}
	if needsSetup {
		pg.Notice = "There is no admin yet."
		pg.Links = []kit.Link{{Text: "Set up Gatehouse", URL: p.Href(v, "/auth/setup")}}
	}
	return p.Show(v, pg)
}

func (p *Pages) submitLogin(v *gate.Visit) error {
	if droppedProbe(v) {
		return p.refuseSignIn(v, identity.ErrCookieDropped, p.ReturnTo(v))
	}
	email := kit.Posted(v, "email")
	err := p.signIn(v, email, kit.Posted(v, "password"))
	if asked, err := p.askForCode(v, err, p.ReturnTo(v)); asked {
		return err
	}
	if errors.Is(err, identity.ErrUnconfirmed) {
		return v.Redirect(p.Href(v, "/auth/confirm", "email", email))
	}
	if errors.Is(err, identity.ErrAccountIncomplete) && p.Settings.UsesSSO() {
		// The realm asks for more than a password, and only its own pages can do that.
		return v.Redirect(p.Href(v, gate.SignInPath, "sso", "1", "login_hint", email))
	}
	if err != nil {
		return p.ShowAgain(v, p.loginPage(v), err)
	}
	return v.Redirect(p.Gate.Landing(p.ReturnTo(v)))
}

func (p *Pages) signIn(v *gate.Visit, email, password string) error {
	client, err := p.Client(v)
	if err != nil {
		return err
	}
	_, err = v.SignIn(email, func() (*session.Issued, error) {
		return p.SignIns.Login(v, signin.Login{Email: email, Password: password, TwoSteps: true, Cookie: true, ClientID: client.ClientID}, v.Caller())
	})
	return err
}

// signInWithNewPassword signs in with the password that the form has just set.
func (p *Pages) signInWithNewPassword(v *gate.Visit, email, notice string) error {
	return p.landOrAskAgain(v, p.signIn(v, email, kit.Posted(v, "password")), email, notice)
}

// landOrAskAgain follows a sign-in that came with something else, which has worked. So if the sign-in has not, the
// person gets the news of that, on the sign-in page.
func (p *Pages) landOrAskAgain(v *gate.Visit, err error, email, notice string) error {
	if asked, err := p.askForCode(v, err, p.ReturnTo(v)); asked {
		return err
	}
	if err != nil {
		v.Disclose(err) // An outage is still logged.
		return v.Redirect(p.Href(v, "/auth/login", "email", email, "notice", notice))
	}
	return v.Redirect(p.Gate.Landing(p.ReturnTo(v)))
}
