package login

import (
	"errors"

	"github.com/gatehouse/gatehouse/internal/account/passkey"
	"github.com/gatehouse/gatehouse/internal/account/signin"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

const secondStepPath = "/auth/login/code"

// offerPasskey adds the button and autofill to the sign-in page, where passkeys can work.
func (p *Pages) offerPasskey(v *gate.Visit, pg *kit.Page) {
	if p.Passkeys.Available(passkey.Place{Site: v.SiteOrigin()}) == nil {
		pg.Form.Fields[0].Autocomplete += " webauthn"
		pg.Passkey = p.NewPasskeyButton(v, "login", "Sign in with a passkey", p.Gate.Landing(p.ReturnTo(v)))
	}
}

func (p *Pages) secondStepPage(v *gate.Visit, ticket string) *kit.Page {
	return &kit.Page{
		Title: "Enter your code", Intro: "Your authenticator app shows it.",
		Form: &kit.Form{Action: p.Href(v, secondStepPath), Submit: "Sign in", Fields: []kit.Field{
			{Name: "totp", Label: "Code", Type: "text", InputMode: "text", Autocomplete: "one-time-code", Hint: "Or enter one of your recovery codes."},
			kit.Hidden("ticket", ticket),
		}},
	}
}

// askForCode shows the second step if err asks for it, and reports whether it did.
func (p *Pages) askForCode(v *gate.Visit, err error, returnTo string) (bool, error) {
	step, needed := errors.AsType[*signin.SecondStep](err)
	if !needed {
		return false, nil
	}
	pg := p.secondStepPage(v, step.Ticket)
	pg.Form.Action = p.HrefTo(v, secondStepPath, p.Gate.SafeReturn(returnTo))
	return true, p.Show(v, pg)
}

func (p *Pages) submitCode(v *gate.Visit) error {
	_, err := v.SignIn("", func() (*session.Issued, error) {
		return p.SignIns.FinishWithCode(v, kit.Posted(v, "ticket"), kit.Posted(v, "totp"), v.Caller())
	})
	switch {
	case err == nil:
		return v.Redirect(p.Gate.Landing(p.ReturnTo(v)))
	case identity.IsExactly(err, session.ErrStaleChallenge):
		return p.ShowAgain(v, p.loginPage(v), err)
	}
	v.R.PostForm.Del("totp") // It may be a recovery code that is still good.
	return p.ShowAgain(v, p.secondStepPage(v, ""), err)
}
