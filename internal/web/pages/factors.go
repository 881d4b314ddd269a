package pages

import (
	"errors"

	"github.com/gatehouse/gatehouse/internal/account/passkey"
	"github.com/gatehouse/gatehouse/internal/account/signin"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

const secondStepPath = "/auth/login/code"

// passkeyButton holds what the script needs. Ceremony is "login" or "register"; Fresh is where a recent sign-in is had.
type passkeyButton struct{ Ceremony, Label, Script, Options, Finish, Next, Fresh, CSRFToken, CSRFCookie string }

func (p *Pages) passkeyButton(v *gate.Visit, ceremony, label, next string) *passkeyButton {
	route := "/api/auth/passkeys/" + ceremony
	return &passkeyButton{
		Ceremony: ceremony, Label: label, Script: p.Settings.Path(scriptPath) + "?v=" + scriptVersion,
		Options: p.Settings.Path(route + "/options"), Finish: p.href(v, route), Next: next, Fresh: p.freshSignIn(v, here(v)),
		CSRFToken: v.CSRFToken(), CSRFCookie: p.Settings.CSRFCookie,
	}
}

// offerPasskey adds the button and autofill to the sign-in page, where passkeys can work.
func (p *Pages) offerPasskey(v *gate.Visit, pg *page) {
	if p.Passkeys.Available(passkey.Place{Site: v.SiteOrigin()}) == nil {
		pg.Form.Fields[0].Autocomplete += " webauthn"
		pg.Passkey = p.passkeyButton(v, "login", "Sign in with a passkey", p.gate.Landing(p.returnTo(v)))
	}
}

func (p *Pages) secondStepPage(v *gate.Visit, ticket string) *page {
	return &page{
		Title: "Enter your code", Intro: "Your authenticator app shows it.",
		Form: &form{Action: p.href(v, secondStepPath), Submit: "Sign in", Fields: []field{
			{Name: "totp", Label: "Code", Type: "text", InputMode: "text", Autocomplete: "one-time-code", Hint: "Or enter one of your recovery codes."},
			hidden("ticket", ticket),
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
	pg.Form.Action = p.hrefTo(v, secondStepPath, p.gate.SafeReturn(returnTo))
	return true, p.show(v, pg)
}

func (p *Pages) submitCode(v *gate.Visit) error {
	_, err := v.SignIn("", func() (*session.Issued, error) {
		return p.SignIns.FinishWithCode(v, posted(v, "ticket"), posted(v, "totp"), v.Caller())
	})
	switch {
	case err == nil:
		return v.Redirect(p.gate.Landing(p.returnTo(v)))
	case identity.IsExactly(err, session.ErrStaleChallenge):
		return p.showAgain(v, p.loginPage(v), err)
	}
	v.R.PostForm.Del("totp") // It may be a recovery code that is still good.
	return p.showAgain(v, p.secondStepPage(v, ""), err)
}
