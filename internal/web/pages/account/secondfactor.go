package account

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"
	"slices"

	"github.com/gatehouse/gatehouse/internal/account/passkey"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

// This file is the page that a browser is led to when its session lacks a second factor. It never sends anyone on
// by itself until they have passed one, so it cannot loop.

func (p *Pages) addSecondFactorPage() {
	p.Gate.Add(gate.Route{Method: http.MethodGet, Path: gate.SecondFactorPath, Serve: forBrowsers(p.showSecondFactor)})
	p.Gate.Add(gate.Route{Method: http.MethodPost, Path: gate.SecondFactorPath, Form: true, Serve: forBrowsers(p.submitSecondFactor)})
}

func forBrowsers(serve func(*gate.Visit) error) func(*gate.Visit) error {
	return func(v *gate.Visit) error {
		if v.Identity().Credential != identity.Cookie {
			return identity.ErrForbidden.Saying("This page is for a browser. To get a token that has a second factor, sign in with one.")
		}
		return serve(v)
	}
}

func (p *Pages) showSecondFactor(v *gate.Visit) error {
	if v.Identity().MFA {
		return v.Redirect(p.Gate.Landing(p.ReturnTo(v)))
	}
	pg, err := p.secondFactorPage(v)
	if err != nil {
		return err
	}
	return p.Show(v, pg)
}

func (p *Pages) submitSecondFactor(v *gate.Visit) error {
	refusal := v.ThrottleFailures("login", func() error {
		issued, err := p.Factors.StepUp(v, kit.Posted(v, "totp"), v.Caller())
		if err == nil {
			v.SetSession(issued)
		}
		return err
	})
	if refusal == nil {
		return v.Redirect(p.Gate.Landing(p.ReturnTo(v)))
	}
	pg, err := p.secondFactorPage(v)
	if err != nil {
		return err
	}
	v.R.PostForm.Del("totp") // It may be a recovery code that is still good.
	return p.ShowAgain(v, pg, refusal)
}

func (p *Pages) secondFactorPage(v *gate.Visit) (pg *kit.Page, err error) {
	switch has, hasErr := p.Sessions.HasFactor(v, p.DB.Reader, v.Identity().UserID); {
	case hasErr != nil:
		return nil, hasErr
	case has:
		pg, err = p.useFactorPage(v)
	case p.Settings.ManagesAccounts():
		pg, err = p.addFactorPage(v)
	default:
		pg = &kit.Page{
			Title:  "Sign in with a second factor",
			Intro:  "This needs a second factor, and your identity provider reported none for your sign-in. Set one up there if you have none, and sign in again.",
			Button: &kit.Link{Text: "Sign in again", URL: p.FreshSignIn(v, p.ReturnTo(v))},
			Aside:  "If you did use one, tell an administrator: the provider must report it in the amr or acr claim.",
		}
	}
	if err != nil {
		return nil, err
	}
	pg.Links = append(pg.Links, *p.LinkTo("Your account", kit.AccountPath), *p.LinkTo("Sign out", "/auth/logout"))
	return pg, nil
}

// useFactorPage asks for the factor that the user has. A passkey goes by the route of a sign-in.
func (p *Pages) useFactorPage(v *gate.Visit) (*kit.Page, error) {
	totp, totpErr := p.Factors.TOTPStatus(v, v.Identity().UserID)
	keys, keysErr := p.Passkeys.List(v, v.Identity().UserID)
	pg := &kit.Page{
		Title: "Confirm that it is you", Intro: "This needs your passkey, and none of yours was made at this site's address.",
		Aside: "If you cannot use your second factor, ask an administrator to remove it.",
	}
	site, _ := url.Parse(v.SiteOrigin()) // It is public_url, or a tenant's origin.
	madeHere := func(key store.Passkey) bool { return key.RPID == site.Hostname() }
	if p.takesPasskeys(v) && slices.ContainsFunc(keys, madeHere) {
		pg.Intro = "This needs your second factor."
		pg.Passkey = p.NewPasskeyButton(v, "login", "Use your passkey", p.Gate.Landing(p.ReturnTo(v)))
	}
	if totp.Enabled {
		pg.Intro = "This needs your second factor. Enter the code that your authenticator app shows."
		pg.Form = &kit.Form{Action: p.Href(v, gate.SecondFactorPath), Submit: "Continue", Fields: []kit.Field{
			{Name: "totp", Label: "Code", Type: "text", InputMode: "text", Autocomplete: "one-time-code", Hint: "Or enter one of your recovery codes."},
		}}
	}
	return pg, cmp.Or(totpErr, keysErr)
}

// addFactorPage offers a first factor. Adding it counts as passing it.
func (p *Pages) addFactorPage(v *gate.Visit) (*kit.Page, error) {
	user, err := p.Users.Get(v, v.Identity().UserID)
	if err != nil {
		return nil, err
	}
	returnTo := p.ReturnTo(v)
	pg := &kit.Page{Title: "Set up a second factor", Intro: "This needs a second factor, and your account has none yet."}
	switch refusal := p.Factors.MayAdd(v, p.DB.Reader, user, v.Caller()); {
	case identity.IsOutage(refusal):
		return nil, refusal
	case errors.Is(refusal, identity.ErrSignInAgain):
		pg.Intro += " To add one, confirm that it is you."
		pg.Button = &kit.Link{Text: "Sign in again", URL: p.FreshSignIn(v, returnTo)}
	case refusal != nil:
		pg.Problem = identity.Public(refusal).Message
	default:
		pg.Intro += " Add one, and you will be taken back."
		pg.Form = kit.Button("enrol", "Set up an authenticator app", returnField(returnTo))
		pg.Form.Action = p.Settings.Path(totpPath) + "?do=enrol"
		if p.takesPasskeys(v) {
			pg.Passkey = p.NewPasskeyButton(v, "register", "Add a passkey", p.Gate.Landing(returnTo))
			pg.Passkey.Fresh = p.FreshSignIn(v, returnTo)
		}
	}
	return pg, nil
}

func (p *Pages) takesPasskeys(v *gate.Visit) bool {
	return p.Passkeys.Available(passkey.Place{Site: v.SiteOrigin()}) == nil
}
