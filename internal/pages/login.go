package pages

import (
	"errors"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/config"
	"github.com/gatehouse/gatehouse/internal/gate"
	"github.com/gatehouse/gatehouse/internal/identity"
)

// notices are what one page can ask the next to say. A link names one, so it cannot make up its own.
var notices = map[string]string{
	"confirmed": "Your email address is confirmed.",
	"changed":   "Your password has been changed.",
	"mailed":    "If this address has an account, a mail is on its way. Open the link in it.",
	"sent":      "If this address can use a code, one is on its way.",
}

// emailField is of type text, since browsers' own check refuses addresses that are not ASCII.
func emailField(v *gate.Visit) field {
	return field{Name: "email", Label: "Email", Type: "text", InputMode: "email", Autocomplete: "username", Value: query(v, "email")}
}

func (p *Pages) loginPage(v *gate.Visit) *page {
	pg := &page{
		Title: "Sign in", Notice: notices[query(v, "notice")],
		Form: &form{Action: p.href(v, "/auth/login"), Submit: "Sign in", Fields: []field{
			emailField(v),
			{Name: "password", Label: "Password", Type: "password", Autocomplete: "current-password"},
		}},
		Links: []link{{"Forgot your password?", p.href(v, "/auth/reset")}},
	}
	if p.Accounts.SignupMode(v.Caller()) != config.SignupClosed {
		pg.Links = append(pg.Links, link{"Create an account", p.href(v, "/auth/register")})
	}
	if p.Provider != nil {
		pg.Button = &link{"Use single sign-on", p.href(v, "/api/auth/login", "sso", "1")}
	}
	p.offerPasskey(v, pg)
	return pg
}

func (p *Pages) showLogin(v *gate.Visit) error {
	if p.Provider != nil && p.Keycloak == nil {
		return v.Redirect(p.href(v, "/api/auth/login"))
	}
	if err := p.Accounts.RequirePasswords(); err != nil {
		return err
	}
	// Another tab has signed in. Only a local page is sure to get the same cookie, and not send the browser back.
	if target := p.returnTo(v); v.Identity() != nil && strings.HasPrefix(target, "/") {
		return v.Redirect(target)
	}
	needsSetup, err := p.Accounts.NeedsSetup(v)
	if err != nil {
		return err
	}
	pg := p.loginPage(v)
	if needsSetup {
		pg.Notice = "There is no admin yet."
		pg.Links = []link{{"Set up Gatehouse", p.href(v, "/auth/setup")}}
	}
	return p.show(v, pg)
}

func (p *Pages) submitLogin(v *gate.Visit) error {
	email := v.R.PostFormValue("email")
	err := v.ThrottleFailures("login", func() error { return p.signIn(v, email, v.R.PostFormValue("password")) })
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
	issued, err := p.Accounts.Login(v, account.Login{Email: email, Password: password, TwoSteps: true, Cookie: true, ClientID: client.ClientID}, v.Caller())
	if err == nil {
		v.SetSession(issued)
	}
	return err
}
