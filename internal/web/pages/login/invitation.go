package login

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"
	"time"

	"github.com/gatehouse/gatehouse/internal/account/invite"
	"github.com/gatehouse/gatehouse/internal/account/notice"
	"github.com/gatehouse/gatehouse/internal/account/passkey"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

// This file is the page that an invitation's link opens. Opening it changes nothing.

const (
	// onwardPath is where the page's links lead. It acts on a GET, so it needs the nonce that the page gave this browser.
	// Otherwise a stranger's link could tie someone's account at a provider to an email of the stranger's.
	onwardPath       = notice.InvitationPath + "/continue"
	firstPasskeyPath = notice.InvitationPath + "/passkey"
	nonceCookie      = gate.CookiePrefix + "invitation"
	nonceLife        = time.Hour
)

func (p *Pages) addInvitationPasskeyRoutes() {
	for path, serve := range map[string]func(*gate.Visit) error{
		firstPasskeyPath + "/options": p.firstPasskeyOptions, firstPasskeyPath: p.acceptWithPasskey,
	} {
		p.Gate.Add(gate.Route{Method: http.MethodPost, Path: path, Rule: policy.Rule{Public: true}, Serve: serve})
	}
}

// withCode returns the address of one of the invitation's routes.
func (p *Pages) withCode(v *gate.Visit, route string) string {
	return p.Settings.Path(route) + "?code=" + url.QueryEscape(kit.Query(v, "code"))
}

func nonceOf(v *gate.Visit) string {
	if c, err := v.R.Cookie(nonceCookie); err == nil {
		return c.Value
	}
	return ""
}

// onwardLink gives the browser its nonce, and returns the address that goes on with the invitation.
func (p *Pages) onwardLink(v *gate.Visit) string {
	nonce := cmp.Or(nonceOf(v), secret.NewToken())
	v.SetCookie(nonceCookie, nonce, p.Settings.Path(notice.InvitationPath), nonceLife)
	return p.withCode(v, onwardPath) + "&nonce=" + url.QueryEscape(nonce)
}

func (p *Pages) invitationPage(v *gate.Visit, o *invite.Opened) *kit.Page {
	site := p.Settings.Brand.Name
	if t := v.Tenant(); t != nil {
		site = cmp.Or(t.BrandName, t.Name)
	}
	pg := &kit.Page{Title: "Join " + site, Intro: notice.Offer(o.Invitation, site), Facts: []kit.Fact{{Name: "Email", Value: o.Email}}}
	id := v.Identity()
	if id != nil && o.IsFor(id.UserID) {
		pg.Title, pg.Form = "Accept the invitation", &kit.Form{Action: p.withCode(v, notice.InvitationPath), Submit: "Accept"}
		return pg
	}
	onward := p.onwardLink(v)
	if id != nil {
		pg.Warning = "You are signed in as " + cmp.Or(id.Email, id.Name, id.UserID) + ". If you go on, this browser changes to " + o.Email + "."
	}
	signIn := p.HrefTo(v, gate.SignInPath, onward, "login_hint", o.Email, "fresh", map[bool]string{true: "1"}[id != nil])
	if o.MustSignIn || o.Closed != nil {
		if pg.Button = (&kit.Link{Text: "Sign in to accept", URL: signIn}); o.Closed != nil {
			pg.Problem = o.Closed.Error()
		}
		return pg
	}
	p.offerWaysIn(v, pg, o, onward)
	if p.Settings.UsesSSO() {
		pg.Button = &kit.Link{Text: "Continue with single sign-on", URL: signIn + "&sso=1"}
	} else if p.Settings.UsesSupabase() {
		pg.Links = []kit.Link{{Text: "I have an account", URL: signIn}}
	}
	return pg
}

// offerWaysIn lets a newcomer choose a password, a passkey or a provider.
func (p *Pages) offerWaysIn(v *gate.Visit, pg *kit.Page, o *invite.Opened, onward string) {
	for _, provider := range p.Settings.Providers {
		pg.Providers = append(pg.Providers, kit.Link{Text: "Continue with " + provider.Name, URL: onward + "&provider=" + provider.ID})
	}
	if !p.Settings.ManagesAccounts() {
		return
	}
	fields := []kit.Field{{Name: "name", Label: "Name", Type: "text", Autocomplete: "name", Optional: true}}
	if p.Settings.UsesSSO() { // A realm asks for both by default, and would stop the sign-in to get them.
		fields = []kit.Field{
			{Name: "first_name", Label: "First name", Type: "text", Autocomplete: "given-name"},
			{Name: "last_name", Label: "Last name", Type: "text", Autocomplete: "family-name"},
		}
	}
	fields = append(fields, kit.Field{Name: "username", Type: "owner", Value: o.Email}, kit.NewPasswordField("Choose a password"))
	pg.Form = &kit.Form{Action: p.withCode(v, notice.InvitationPath), Submit: "Join", Fields: fields}
	if p.Passkeys.Available(passkey.Place{Site: v.SiteOrigin()}) == nil {
		pg.Passkey = p.NewPasskeyButton(v, "register", "Use a passkey instead", p.Gate.Landing(""))
		pg.Passkey.Options, pg.Passkey.Finish = p.withCode(v, firstPasskeyPath+"/options"), p.withCode(v, firstPasskeyPath)
	}
}

func (p *Pages) showInvitation(v *gate.Visit) error { return p.showInvitationWith(v, nil) }

// showInvitationWith shows the page, with the refusal of what was just tried if there is one.
// An invitation that does not hold says so, and asks for nothing.
func (p *Pages) showInvitationWith(v *gate.Visit, refusal error) error {
	o, err := p.Invites.Open(v, kit.Query(v, "code"), v.Caller())
	switch {
	case identity.IsOutage(err):
		return err
	case err != nil:
		e := v.Disclose(err)
		pg := &kit.Page{Title: "This invitation cannot be used", Intro: e.Message, Button: &kit.Link{Text: "Sign in", URL: v.SignInLink("")}}
		if v.Identity() != nil {
			pg.Button = &kit.Link{Text: "Go to the start page", URL: p.Gate.Landing("")}
		}
		return p.Render(v.W, v, e.Status, pg)
	case refusal != nil:
		return p.ShowAgain(v, p.invitationPage(v, o), refusal)
	}
	return p.Show(v, p.invitationPage(v, o))
}

func (p *Pages) submitInvitation(v *gate.Visit) error {
	if !v.R.PostForm.Has("password") {
		return p.acceptAsCaller(v)
	}
	var user *identity.User
	profile := identity.Profile{Name: kit.Posted(v, "name"), FirstName: kit.Posted(v, "first_name"), LastName: kit.Posted(v, "last_name")}
	if err := v.ThrottleFailures("accept-invitation", func() (err error) {
		user, err = p.Invites.AcceptWithPassword(v, kit.Query(v, "code"), kit.Posted(v, "password"), profile, v.Caller())
		return err
	}); err != nil {
		return p.showInvitationWith(v, err)
	}
	return p.signInWithNewPassword(v, user.Email, "joined")
}

func (p *Pages) acceptAsCaller(v *gate.Visit) error {
	code, by := kit.Query(v, "code"), v.Caller()
	if by.Person() == "" {
		return p.showInvitation(v)
	}
	if !p.Invites.WasAcceptedBy(v, code, by.UserID) {
		if _, err := p.Invites.AcceptAsCaller(v, code, by); err != nil {
			return p.showInvitationWith(v, err)
		}
	}
	return v.Redirect(p.Gate.Landing(""))
}

// goOn follows a provider's button on the invitation's page, or the sign-in that began there.
func (p *Pages) goOn(v *gate.Visit) error {
	switch button := kit.Query(v, "provider"); {
	case !secret.Equal(nonceOf(v), kit.Query(v, "nonce")):
		return v.Redirect(p.withCode(v, notice.InvitationPath))
	case button == "":
		return p.acceptAsCaller(v)
	default:
		address, err := p.beginAtButton(v, flow{Button: button, Invitation: identity.CleanText(kit.Query(v, "code"), 100)}, "")
		if err != nil {
			return p.showInvitationWith(v, err)
		}
		return v.Redirect(address)
	}
}

// refuseInvitee ends a provider's sign-in that gave no account, with the way back to the invitation.
func (p *Pages) refuseInvitee(v *gate.Visit, f flow, err error) error {
	if errors.Is(err, identity.ErrAccountConflict) {
		err = identity.ErrAccountConflict.Saying("That account at the provider signs in to another account here. Choose another way to join.")
	}
	e, back := v.Disclose(err), p.Settings.Path(notice.InvitationPath)+"?code="+url.QueryEscape(f.Invitation)
	return p.Render(v.W, v, e.Status, &kit.Page{Title: "That did not work", Intro: e.Message, Button: &kit.Link{Text: "Back to the invitation", URL: back}})
}

func (p *Pages) firstPasskeyOptions(v *gate.Visit) error {
	options, err := p.Invites.PasskeyOptions(v, kit.Query(v, "code"), passkey.Place{Site: v.SiteOrigin()}, v.Caller())
	if err == nil {
		gate.WriteJSON(v.W, http.StatusOK, map[string]any{"publicKey": options})
	}
	return err
}

func (p *Pages) acceptWithPasskey(v *gate.Visit) error {
	_, err := v.SignIn("", func() (*session.Issued, error) {
		user, err := p.Invites.AcceptWithPasskey(v, kit.Query(v, "code"), passkey.Place{Site: v.SiteOrigin()}, v.Body(), v.Caller())
		if err != nil {
			return nil, err
		}
		return p.SignIns.AsProved(v, user, session.ViaPasskey, "", v.Caller())
	})
	if err == nil {
		gate.WriteJSON(v.W, http.StatusOK, struct{}{})
	}
	return err
}
