package login

import (
	"errors"

	"github.com/gatehouse/gatehouse/internal/account/admission"
	"github.com/gatehouse/gatehouse/internal/account/signup"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

func accountFields(v *gate.Visit) []kit.Field {
	return []kit.Field{
		ownEmail(v),
		{Name: "name", Label: "Name", Type: "text", Autocomplete: "name", Optional: true},
		kit.NewPasswordField("Password"),
	}
}

func (p *Pages) setupPage(v *gate.Visit, askForCode bool) *kit.Page {
	code := kit.Hidden("setup_code", kit.Query(v, "setup_code"))
	if askForCode {
		code = kit.Field{Name: "setup_code", Label: "Setup code", Type: "text", Autocomplete: "off", Hint: "It ends the link that Gatehouse printed at start-up."}
	}
	return &kit.Page{
		Title: "Set up Gatehouse", Intro: "Create the first account. It will be the admin.",
		Form: &kit.Form{Action: p.Href(v, "/auth/setup"), Submit: "Create the admin", Fields: append([]kit.Field{code}, accountFields(v)...)},
	}
}

func (p *Pages) showSetup(v *gate.Visit) error {
	claim, err := p.Admission.MayClaimSetup(v, kit.Query(v, "setup_code"))
	switch open := claim != admission.NoClaim; {
	case !open && err == nil && v.Identity() != nil:
		return v.Redirect(p.Gate.Landing(""))
	case !open && err == nil:
		return v.Redirect(p.Href(v, gate.SignInPath))
	case open && p.Settings.UsesSSO():
		return p.sendToProvider(v, claim == admission.ByCode)
	case open:
		return p.Show(v, p.setupPage(v, false))
	case !p.Settings.UsesSSO() && errors.Is(err, identity.ErrSetupRequired):
		return p.Show(v, p.setupPage(v, true))
	}
	return err
}

func (p *Pages) submitSetup(v *gate.Visit) error {
	if err := p.register(v); err != nil {
		return p.ShowAgain(v, p.setupPage(v, errors.Is(err, identity.ErrSetupRequired)), err)
	}
	return nil
}

func (p *Pages) registerPage(v *gate.Visit) *kit.Page {
	return &kit.Page{
		Title: "Create an account", Notice: kit.Notices[kit.Query(v, "notice")],
		Form:      &kit.Form{Action: p.Href(v, "/auth/register"), Submit: "Create account", Fields: append(accountFields(v), kit.Hidden("code", kit.Query(v, "code")))},
		Providers: p.buttons(v),
		Links:     []kit.Link{{Text: "I have an account", URL: p.Href(v, "/auth/login")}},
	}
}

func (p *Pages) showRegister(v *gate.Visit) error {
	switch needsSetup, err := p.Admission.NeedsSetup(v); {
	case err != nil:
		return err
	case needsSetup:
		return v.Redirect(p.Href(v, "/auth/setup", "setup_code", kit.Query(v, "setup_code")))
	case p.Admission.SignupMode(v.Caller()) == config.SignupClosed:
		return v.Redirect(p.Href(v, "/auth/login"))
	}
	return p.Show(v, p.registerPage(v))
}

func (p *Pages) submitRegister(v *gate.Visit) error {
	err := p.register(v)
	if errors.Is(err, identity.ErrInvalidCode) {
		v.R.PostForm.Del("code") // Without it, they can register first and confirm afterwards.
	}
	if err != nil {
		return p.ShowAgain(v, p.registerPage(v), err)
	}
	return nil
}

// register creates the account that a form describes, and sends the browser on.
func (p *Pages) register(v *gate.Visit) error {
	if err := v.Throttle("register"); err != nil {
		return err
	}
	posted := v.R.PostFormValue
	user, err := p.Signups.Register(v, signup.Registration{
		Email: posted("email"), Password: posted("password"), Profile: identity.Profile{Name: posted("name")},
		Code: posted("code"), SetupCode: posted("setup_code"), ReturnTo: p.ReturnTo(v),
	}, v.Caller())
	switch {
	case err != nil:
		return err
	case !user.EmailVerified:
		v.RememberRegistrant(user.Email)
		return v.Redirect(p.Href(v, "/auth/confirm", "email", user.Email))
	}
	return p.signInWithNewPassword(v, user.Email, "")
}
