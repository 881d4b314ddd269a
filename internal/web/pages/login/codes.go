package login

import (
	"cmp"
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/account/mailcode"
	"github.com/gatehouse/gatehouse/internal/account/signin"
	"github.com/gatehouse/gatehouse/internal/account/signup"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/session"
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

// isDeadLink reports whether the page was opened by a mailed link that check refuses. Any other fault shows when the form is sent.
func isDeadLink(v *gate.Visit, check func(ctx context.Context, email, code string) error) bool {
	email, err := identity.ParseEmailAsSpelled(kit.Query(v, "email"))
	code := kit.Query(v, "code")
	return err == nil && mailcode.IsFromLink(code) && errors.Is(check(v, email, code), identity.ErrInvalidCode)
}

const deadLink = "This link has been used, or has expired."

func (p *Pages) confirmPage(v *gate.Visit) *kit.Page {
	pg := &kit.Page{
		Title: "Confirm your email", Intro: "Enter the code that was mailed to you.", Notice: kit.Notices[kit.Query(v, "notice")],
		Form: &kit.Form{Action: p.Href(v, "/auth/confirm"), Submit: "Confirm", Other: "Send a new code", Fields: []kit.Field{ownEmail(v), codeField(v)}},
	}
	if !p.Settings.SendsMail() {
		pg.Intro = mailOffToConfirm
	}
	if kit.Query(v, "code") != "" {
		pg.Intro, pg.Form.Other = "Confirm only if you asked for this yourself.", ""
	} else if id := v.Identity(); id != nil && !identity.SameEmail(id.Email, kit.Query(v, "email")) {
		// The code is for a new address, and only asking for that change again sends another.
		pg.Form.Other, pg.Links = "", []kit.Link{*p.LinkTo("Back to your account", kit.AccountPath)}
	}
	return pg
}

func (p *Pages) showConfirm(v *gate.Visit) error {
	if err := p.Settings.RequirePasswords(); err != nil {
		return err
	}
	if isDeadLink(v, p.Signups.CheckConfirmLink) {
		email := kit.Query(v, "email")
		return p.Show(v, &kit.Page{
			Title: "This link no longer works", Intro: deadLink + " If you have confirmed your email already, go on to sign in.",
			Button: &kit.Link{Text: "Continue", URL: p.Href(v, gate.SignInPath, "login_hint", email)},
			Links:  []kit.Link{{Text: "Get a new code", URL: p.Href(v, "/auth/confirm", "email", email)}},
		})
	}
	return p.Show(v, p.confirmPage(v))
}

func (p *Pages) submitConfirm(v *gate.Visit) error {
	email, code := kit.Posted(v, "email"), kit.Posted(v, "code")
	if v.R.PostForm.Has("other") {
		return p.sendAnotherCode(v, email)
	}
	var done signup.Confirmed
	err := v.Throttle("confirm-email")
	if err == nil {
		done, err = p.Signups.ConfirmEmail(v, email, code, v.Caller())
	}
	switch {
	case err != nil:
		return p.showCodeAgain(v, p.confirmPage(v), err)
	case done.NeedsPassword:
		return v.Redirect(p.Href(v, "/auth/reset", "email", email, "code", code, "notice", "choose"))
	case done.User == nil:
		return v.Redirect(p.Href(v, "/auth/register", "email", email, "code", code, "notice", "confirmed"))
	case done.User.ID == v.Caller().UserID && p.ReturnTo(v) == "":
		return v.Redirect(p.Href(v, kit.AccountPath, "notice", "confirmed"))
	case done.MaySignIn && done.User.ID != v.Caller().UserID:
		client, _ := p.Client(v)
		_, err = v.SignIn("", func() (*session.Issued, error) {
			return p.SignIns.AsProved(v, done.User, signin.ViaEmail, client.ClientID, v.Caller())
		})
		return p.landOrAskAgain(v, err, done.User.Email, "confirmed")
	}
	return v.Redirect(p.Href(v, "/auth/login", "email", done.User.Email, "notice", "confirmed"))
}

func (p *Pages) sendAnotherCode(v *gate.Visit, email string) error {
	err := v.Throttle("verification-mail")
	if err == nil {
		err = p.Signups.RequestVerification(v, email, p.ReturnTo(v), v.Caller())
	}
	if err != nil {
		return p.showCodeAgain(v, p.confirmPage(v), err)
	}
	return v.Redirect(p.Href(v, "/auth/confirm", "email", email, "notice", p.ifMailed("sent")))
}

// What the pages say in place of promising a mail, while there is no mail server.
const (
	mailOff          = "Mail is off on this site: a message goes only to the server's console. "
	mailOffToConfirm = mailOff + "Ask an administrator to confirm your address."
	mailOffToReset   = mailOff + "Ask an administrator for a reset link."
)

// ifMailed returns a notice that promises a mail, or none while there is no mail server.
func (p *Pages) ifMailed(notice string) string {
	if p.Settings.SendsMail() {
		return notice
	}
	return ""
}

// showCodeAgain is ShowAgain for a form with a code. A link's long code stays out of sight while it may still work.
func (p *Pages) showCodeAgain(v *gate.Visit, pg *kit.Page, err error) error {
	if mailcode.IsFromLink(kit.Posted(v, "code")) {
		if errors.Is(err, identity.ErrInvalidCode) {
			v.R.PostForm.Del("code")
		} else {
			pg.Form.Fields[1] = kit.Hidden("code", "")
		}
	}
	return p.ShowAgain(v, pg, err)
}

func (p *Pages) askForResetPage(v *gate.Visit) *kit.Page {
	pg := &kit.Page{
		Title: "Reset your password", Intro: "We will mail you a way to choose a new one.",
		Form:  &kit.Form{Action: p.Href(v, "/auth/reset"), Submit: "Send the mail", Fields: []kit.Field{ownEmail(v)}},
		Links: []kit.Link{{Text: "Back to sign-in", URL: p.Href(v, "/auth/login")}},
	}
	switch {
	case p.Settings.SendsMail():
	case p.Settings.Method == config.MethodKeycloak:
		pg.Intro = "Mail is off on this site, but your identity provider may send its own. If none comes, ask an administrator for a reset link."
	default:
		pg.Intro, pg.Form.Submit = mailOffToReset, "Print a code on the console"
	}
	return pg
}

func (p *Pages) resetPage(v *gate.Visit) *kit.Page {
	pg := &kit.Page{
		Title: "Choose a new password", Notice: kit.Notices[kit.Query(v, "notice")],
		Form: &kit.Form{Action: p.Href(v, "/auth/reset"), Submit: "Change password", Fields: []kit.Field{
			ownEmail(v), codeField(v), kit.NewPasswordField("New password"),
		}},
		Links: []kit.Link{{Text: "Ask for a new code", URL: p.Href(v, "/auth/reset")}},
	}
	if !p.Settings.SendsMail() && kit.Query(v, "code") == "" {
		pg.Intro = mailOffToReset
	}
	return pg
}

func (p *Pages) showReset(v *gate.Visit) error {
	if err := p.Settings.RequirePasswords(); err != nil {
		return err
	}
	if kit.Query(v, "email") == "" {
		return p.Show(v, p.askForResetPage(v))
	}
	if isDeadLink(v, p.Passwords.CheckResetLink) {
		pg := p.askForResetPage(v)
		pg.Problem = deadLink
		return p.Show(v, pg)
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
			return v.Redirect(p.Href(v, "/auth/login", "email", email, "notice", cmp.Or(p.ifMailed("mailed"), "mailed-elsewhere")))
		}
		return v.Redirect(p.Href(v, "/auth/reset", "email", email, "notice", p.ifMailed("sent")))
	}
	err := v.ThrottleFor("reset-password", email)
	if err == nil {
		err = p.Passwords.Reset(v, email, kit.Posted(v, "code"), kit.Posted(v, "password"), v.Caller())
	}
	if err != nil {
		return p.showCodeAgain(v, p.resetPage(v), err)
	}
	v.RememberDevice(email)
	return p.signInWithNewPassword(v, email, "changed")
}
