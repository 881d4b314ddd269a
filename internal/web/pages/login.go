package pages

import (
	"errors"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account/signin"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

func emailField(v *gate.Visit) field {
	return addressField("Email", query(v, "email"), "username")
}

// freshSignIn is the address of a sign-in that asks who this is even of someone who is signed in, here or at the provider.
func (p *Pages) freshSignIn(v *gate.Visit, returnTo string) string {
	return p.hrefTo(v, "/api/auth/login", returnTo, "fresh", "1")
}

func wantsFresh(v *gate.Visit) bool { return query(v, "fresh") != "" }

func (p *Pages) loginPage(v *gate.Visit) *page {
	pg := &page{
		Title: "Sign in", Notice: notices[query(v, "notice")],
		Form: &form{Action: p.href(v, "/auth/login"), Submit: "Sign in", Fields: []field{
			emailField(v),
			{Name: "password", Label: "Password", Type: "password", Autocomplete: "current-password"},
			p.probe(v),
		}},
		Links: []link{{"Forgot your password?", p.href(v, "/auth/reset")}},
	}
	if p.Admission.SignupMode(v.Caller()) != config.SignupClosed {
		pg.Links = append(pg.Links, link{"Create an account", p.href(v, "/auth/register")})
	}
	if p.Settings.UsesSSO() {
		pg.Button = &link{"Use single sign-on", p.href(v, "/api/auth/login", "sso", "1")}
	}
	if id := v.Identity(); id != nil && wantsFresh(v) {
		pg.Intro, pg.Links, pg.Form.Fields[0].Value = "Confirm that it is you, and then try again.", pg.Links[:1], id.Email
	}
	p.offerPasskey(v, pg)
	return pg
}

func (p *Pages) showLogin(v *gate.Visit) error {
	if p.Settings.Method == config.MethodOIDC {
		return v.Redirect(p.href(v, "/api/auth/login"))
	}
	if err := p.Settings.RequirePasswords(); err != nil {
		return err
	}
	// Another tab has signed in. Only a local page is sure to get the same cookie, and not send the browser back.
	target, signedIn := p.returnTo(v), v.Identity() != nil && !wantsFresh(v)
	if signedIn && strings.HasPrefix(target, "/") {
		return v.Redirect(target)
	}
	needsSetup, err := p.Admission.NeedsSetup(v)
	if err != nil {
		return err
	}
	pg := p.loginPage(v)
	if signedIn && target != "" {
		pg.Notice = "You are signed in here already. If the app keeps sending you back, it is not receiving the cookie."
		pg.Links, pg.Aside = append(pg.Links, link{"Go on to the app", target}), cookieAdvice
	}
	if needsSetup {
		pg.Notice = "There is no admin yet."
		pg.Links = []link{{"Set up Gatehouse", p.href(v, "/auth/setup")}}
	}
	return p.show(v, pg)
}

func (p *Pages) submitLogin(v *gate.Visit) error {
	if droppedProbe(v) {
		return p.refuseSignIn(v, identity.ErrCookieDropped, p.returnTo(v))
	}
	email := posted(v, "email")
	err := p.signIn(v, email, posted(v, "password"))
	if asked, err := p.askForCode(v, err, p.returnTo(v)); asked {
		return err
	}
	if errors.Is(err, identity.ErrUnconfirmed) {
		return v.Redirect(p.href(v, "/auth/confirm", "email", email))
	}
	if err != nil {
		return p.showAgain(v, p.loginPage(v), err)
	}
	return v.Redirect(p.gate.Landing(p.returnTo(v)))
}

func (p *Pages) signIn(v *gate.Visit, email, password string) error {
	client, err := p.client(v)
	if err != nil {
		return err
	}
	_, err = v.SignIn(email, func() (*session.Issued, error) {
		return p.SignIns.Login(v, signin.Login{Email: email, Password: password, TwoSteps: true, Cookie: true, ClientID: client.ClientID}, v.Caller())
	})
	return err
}
