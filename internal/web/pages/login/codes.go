package login

import (
	"errors"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

// This file has the two pages that a mailed code leads to.

// codeField is hidden when the code came in a mailed link. Opening that link changes nothing: the button does.
func codeField(v *gate.Visit) kit.Field {
	if code := kit.Query(v, "code"); code != "" {
		return kit.Hidden("code", code)
	}
	return kit.Field{Name: "code", Label: "Code", Type: "text", Autocomplete: "one-time-code", Hint: "The 6 characters in the mail."}
}

func (p *Pages) confirmPage(v *gate.Visit) *kit.Page {
	pg := &kit.Page{
		Title: "Confirm your email", Intro: "Enter the code that was mailed to you.", Notice: kit.Notices[kit.Query(v, "notice")],
		Form: &kit.Form{Action: p.Href(v, "/auth/confirm"), Submit: "Confirm", Other: "Send a new code", Fields: []kit.Field{ownEmail(v), codeField(v)}},
	}
	if kit.Query(v, "code") != "" {
		pg.Intro, pg.Form.Other = "Confirm only if you asked for this yourself.", ""
	} else if id := v.Identity(); id != nil && id.Email != kit.Query(v, "email") {
		// The code is for a new address, and only asking for that change again sends another.
		pg.Form.Other, pg.Links = "", []kit.Link{*p.LinkTo("Back to your account", kit.AccountPath)}
	}
	return pg
}

func (p *Pages) showConfirm(v *gate.Visit) error {
	if err := p.Settings.RequirePasswords(); err != nil {
		return err
	}
	return p.Show(v, p.confirmPage(v))
}

func (p *Pages) submitConfirm(v *gate.Visit) error {
	next, err := p.confirm(v, kit.Posted(v, "email"), kit.Posted(v, "code"))
	if err != nil {
		return p.showCodeAgain(v, p.confirmPage(v), err)
	}
	return v.Redirect(next)
}

// confirm does what the form asks, and returns the next page.
func (p *Pages) confirm(v *gate.Visit, email, code string) (next string, err error) {
	if v.R.PostForm.Has("other") {
		if err = v.Throttle("verification-mail"); err == nil {
			err = p.Signups.RequestVerification(v, email, p.ReturnTo(v), v.Caller())
		}
		return p.Href(v, "/auth/confirm", "email", email, "notice", "sent"), err
	}
	if err := v.Throttle("confirm-email"); err != nil {
		return "", err
	}
	user, needsPassword, err := p.Signups.ConfirmEmail(v, email, code, v.Caller())
	if needsPassword {
		return p.Href(v, "/auth/reset", "email", email, "code", code, "notice", "choose"), err
	}
	if user == nil {
		return p.Href(v, "/auth/register", "email", email, "code", code, "notice", "confirmed"), err
	}
	if user.ID == v.Caller().UserID && p.ReturnTo(v) == "" {
		return p.Href(v, kit.AccountPath, "notice", "confirmed"), err
	}
	return p.Href(v, "/auth/login", "email", user.Email, "notice", "confirmed"), err
}

// showCodeAgain is ShowAgain for a form with a code. A link's long code stays out of sight while it may still work.
func (p *Pages) showCodeAgain(v *gate.Visit, pg *kit.Page, err error) error {
	if len(kit.Posted(v, "code")) > 2*secret.CodeLength {
		if errors.Is(err, identity.ErrInvalidCode) {
			v.R.PostForm.Del("code")
		} else {
			pg.Form.Fields[1] = kit.Hidden("code", "")
		}
	}
	return p.ShowAgain(v, pg, err)
}

func (p *Pages) askForResetPage(v *gate.Visit) *kit.Page {
	return &kit.Page{
		Title: "Reset your password", Intro: "We will mail you a way to choose a new one.",
		Form:  &kit.Form{Action: p.Href(v, "/auth/reset"), Submit: "Send the mail", Fields: []kit.Field{ownEmail(v)}},
		Links: []kit.Link{{Text: "Back to sign-in", URL: p.Href(v, "/auth/login")}},
	}
}

func (p *Pages) resetPage(v *gate.Visit) *kit.Page {
	return &kit.Page{
		Title: "Choose a new password", Notice: kit.Notices[kit.Query(v, "notice")],
		Form: &kit.Form{Action: p.Href(v, "/auth/reset"), Submit: "Change password", Fields: []kit.Field{
			ownEmail(v), codeField(v), kit.NewPasswordField("New password"),
		}},
		Links: []kit.Link{{Text: "Ask for a new code", URL: p.Href(v, "/auth/reset")}},
	}
}

func (p *Pages) showReset(v *gate.Visit) error {
	if err := p.Settings.RequirePasswords(); err != nil {
		return err
	}
	if kit.Query(v, "email") == "" {
		return p.Show(v, p.askForResetPage(v))
	}
	return p.Show(v, p.resetPage(v))
}

func (p *Pages) submitReset(v *gate.Visit) error {
	email := kit.Posted(v, "email")
	if !v.R.PostForm.Has("password") {
		err := v.ThrottleFor("request-password-reset", email)
		if err == nil {
			client, _ := p.Client(v)
			err = p.Passwords.RequestReset(v, email, p.ReturnTo(v), client.ClientID, v.Caller())
		}
		if err != nil {
			return p.ShowAgain(v, p.askForResetPage(v), err)
		}
		if p.Settings.Method == config.MethodKeycloak {
			// Most users get Keycloak's mail, which has only a link. The rest have one too.
			return v.Redirect(p.Href(v, "/auth/login", "email", email, "notice", "mailed"))
		}
		return v.Redirect(p.Href(v, "/auth/reset", "email", email, "notice", "sent"))
	}
	err := v.ThrottleFor("reset-password", email)
	if err == nil {
		err = p.Passwords.Reset(v, email, kit.Posted(v, "code"), kit.Posted(v, "password"), v.Caller())
	}
	if err != nil {
		return p.showCodeAgain(v, p.resetPage(v), err)
	}
	v.RememberDevice(email)
	return v.Redirect(p.Href(v, "/auth/login", "email", email, "notice", "changed"))
}
