package pages

import (
	"errors"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// This file has the two pages that a mailed code leads to.

// codeField is hidden when the code came in a mailed link. Opening that link changes nothing: the button does.
func codeField(v *gate.Visit) field {
	if code := query(v, "code"); code != "" {
		return hidden("code", code)
	}
	return field{Name: "code", Label: "Code", Type: "text", Autocomplete: "one-time-code", Hint: "The 6 characters in the mail."}
}

func (p *Pages) confirmPage(v *gate.Visit) *page {
	pg := &page{
		Title: "Confirm your email", Intro: "Enter the code that was mailed to you.", Notice: notices[query(v, "notice")],
		Form: &form{Action: p.href(v, "/auth/confirm"), Submit: "Confirm", Other: "Send a new code", Fields: []field{emailField(v), codeField(v)}},
	}
	if query(v, "code") != "" {
		pg.Intro, pg.Form.Other = "Confirm only if you asked for this yourself.", ""
	} else if id := v.Identity(); id != nil && id.Email != query(v, "email") {
		// The code is for a new address, and only asking for that change again sends another.
		pg.Form.Other, pg.Links = "", []link{*p.linkTo("Back to your account", accountPath)}
	}
	return pg
}

func (p *Pages) showConfirm(v *gate.Visit) error {
	if err := p.Settings.RequirePasswords(); err != nil {
		return err
	}
	return p.show(v, p.confirmPage(v))
}

func (p *Pages) submitConfirm(v *gate.Visit) error {
	next, err := p.confirm(v, posted(v, "email"), posted(v, "code"))
	if err != nil {
		return p.showCodeAgain(v, p.confirmPage(v), err)
	}
	return v.Redirect(next)
}

// confirm does what the form asks, and returns the next page.
func (p *Pages) confirm(v *gate.Visit, email, code string) (next string, err error) {
	if v.R.PostForm.Has("other") {
		if err = v.Throttle("verification-mail"); err == nil {
			err = p.Signups.RequestVerification(v, email, p.returnTo(v), v.Caller())
		}
		return p.href(v, "/auth/confirm", "email", email, "notice", "sent"), err
	}
	if err := v.Throttle("confirm-email"); err != nil {
		return "", err
	}
	user, needsPassword, err := p.Signups.ConfirmEmail(v, email, code, v.Caller())
	if needsPassword {
		return p.href(v, "/auth/reset", "email", email, "code", code, "notice", "choose"), err
	}
	if user == nil {
		return p.href(v, "/auth/register", "email", email, "code", code, "notice", "confirmed"), err
	}
	if user.ID == v.Caller().UserID && p.returnTo(v) == "" {
		return p.href(v, accountPath, "notice", "confirmed"), err
	}
	return p.href(v, "/auth/login", "email", user.Email, "notice", "confirmed"), err
}

// showCodeAgain is showAgain for a form with a code. A link's long code stays out of sight while it may still work.
func (p *Pages) showCodeAgain(v *gate.Visit, pg *page, err error) error {
	if len(posted(v, "code")) > 2*secret.CodeLength {
		if errors.Is(err, identity.ErrInvalidCode) {
			v.R.PostForm.Del("code")
		} else {
			pg.Form.Fields[1] = hidden("code", "")
		}
	}
	return p.showAgain(v, pg, err)
}

func (p *Pages) askForResetPage(v *gate.Visit) *page {
	return &page{
		Title: "Reset your password", Intro: "We will mail you a way to choose a new one.",
		Form:  &form{Action: p.href(v, "/auth/reset"), Submit: "Send the mail", Fields: []field{emailField(v)}},
		Links: []link{{"Back to sign-in", p.href(v, "/auth/login")}},
	}
}

func (p *Pages) resetPage(v *gate.Visit) *page {
	return &page{
		Title: "Choose a new password", Notice: notices[query(v, "notice")],
		Form: &form{Action: p.href(v, "/auth/reset"), Submit: "Change password", Fields: []field{
			emailField(v), codeField(v), newPasswordField("New password"),
		}},
		Links: []link{{"Ask for a new code", p.href(v, "/auth/reset")}},
	}
}

func (p *Pages) showReset(v *gate.Visit) error {
	if err := p.Settings.RequirePasswords(); err != nil {
		return err
	}
	if query(v, "email") == "" {
		return p.show(v, p.askForResetPage(v))
	}
	return p.show(v, p.resetPage(v))
}

func (p *Pages) submitReset(v *gate.Visit) error {
	email := posted(v, "email")
	if !v.R.PostForm.Has("password") {
		err := v.ThrottleFor("request-password-reset", email)
		if err == nil {
			client, _ := p.client(v)
			err = p.Passwords.RequestReset(v, email, p.returnTo(v), client.ClientID, v.Caller())
		}
		if err != nil {
			return p.showAgain(v, p.askForResetPage(v), err)
		}
		if p.Settings.Method == config.MethodKeycloak {
			// Most users get Keycloak's mail, which has only a link. The rest have one too.
			return v.Redirect(p.href(v, "/auth/login", "email", email, "notice", "mailed"))
		}
		return v.Redirect(p.href(v, "/auth/reset", "email", email, "notice", "sent"))
	}
	err := v.ThrottleFor("reset-password", email)
	if err == nil {
		err = p.Passwords.Reset(v, email, posted(v, "code"), posted(v, "password"), v.Caller())
	}
	if err != nil {
		return p.showCodeAgain(v, p.resetPage(v), err)
	}
	v.RememberDevice(email)
	return v.Redirect(p.href(v, "/auth/login", "email", email, "notice", "changed"))
}
