// Package consent has the pages on which a user lets an OAuth client in: by the code flow, or by a device's code.
package consent

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"

	"github.com/gatehouse/gatehouse/internal/account/oauth"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/base/redirecturi"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

const consentField = "consent"

var errNeedsBrowser = identity.ErrForbidden.Saying("Only a person who is signed in with a browser can let an app in.")

// Pages holds what the handlers share. The wiring sets every field.
type Pages struct {
	*kit.Kit
	OAuth *oauth.Service
}

// Add registers the pages with the gate.
func (p *Pages) Add() {
	// It is public so that a bad client or redirect is refused before anyone signs in for it.
	p.Gate.Add(gate.Route{
		Method: http.MethodGet, Path: oauth.AuthorizePath, Rule: policy.Rule{Public: true}, Serve: p.ask, Status: http.StatusOK,
		Summary: "OAuth: ask the user's consent, in a browser",
		Query:   []string{"response_type", "client_id", "redirect_uri", "code_challenge", "code_challenge_method", "resource", "scope", "state"},
	})
	p.Gate.Add(gate.Route{Method: http.MethodPost, Path: "/auth/consent", Form: true, Serve: byCookie(p.answer)})
	p.Gate.Add(gate.Route{Method: http.MethodGet, Path: oauth.DevicePath, Serve: byCookie(p.askAboutDevice)})
	p.Gate.Add(gate.Route{Method: http.MethodPost, Path: oauth.DevicePath, Form: true, Serve: byCookie(p.answerDevice)})
}

// byCookie keeps a short-lived token from being traded for a grant that lasts.
func byCookie(serve func(*gate.Visit) error) func(*gate.Visit) error {
	return func(v *gate.Visit) error {
		if v.Identity().Credential != identity.Cookie {
			return errNeedsBrowser
		}
		return serve(v)
	}
}

func (p *Pages) ask(v *gate.Visit) error {
	query, err := url.ParseQuery(v.R.URL.RawQuery)
	if err != nil {
		return p.showFault(v, identity.ErrBadRequest.Saying("The app that sent you here made a malformed address."))
	}
	r, err := p.OAuth.Begin(v, query, v.SiteOrigin(), v.Caller())
	switch signedIn := v.Identity() != nil; {
	case err != nil && (signedIn || !errors.Is(err, identity.ErrRateLimited)):
		return p.showFault(v, err)
	case !signedIn:
		return p.signInFirst(v) // Users have a budget of their own for fetching a client's document.
	case v.Identity().Credential != identity.Cookie:
		return errNeedsBrowser
	}
	if err := r.Complete(query, v.ResourceNamed(query.Get("resource"))); err != nil {
		return p.refuseRequest(v, r, identity.Public(err))
	}
	sealed, err := p.OAuth.Ask(v, r, v.Caller())
	if errors.Is(err, identity.ErrSignInAgain) {
		return p.askToSignInAgain(v, err)
	} else if err != nil {
		return err
	}
	return p.Show(v, p.codePage(v, r, sealed))
}

// refuseRequest tells the client what is wrong. Anyone can register a web address, and must not be able to make this
// site send its users there unasked. So for such a client it is a link.
func (p *Pages) refuseRequest(v *gate.Visit, r *oauth.Request, e *identity.Error) error {
	if r.Listed || redirecturi.IsLocal(r.RedirectURI) {
		return v.SeeOther(r.Refusal(e))
	}
	pg := faultPage(e.Saying("The request of the app that sent you here is not valid: %s", e.Message))
	pg.Links = []kit.Link{{Text: "Go back to " + redirecturi.Place(r.RedirectURI), URL: r.Refusal(e)}}
	return p.Render(v.W, v, e.Status, pg)
}

func (p *Pages) askToSignInAgain(v *gate.Visit, err error) error {
	e := identity.Public(err)
	return p.Render(v.W, v, e.Status, &kit.Page{
		Title: "Confirm that it is you", Intro: e.Message, Button: &kit.Link{Text: "Sign in again", URL: p.FreshSignIn(v, v.R.URL.RequestURI())},
	})
}

// signInFirst comes before any redirect to the client.
func (p *Pages) signInFirst(v *gate.Visit) error {
	back := v.R.URL.RequestURI()
	switch why := v.Anonymous(); {
	case identity.Public(why).Status != http.StatusUnauthorized:
		return why
	case p.Gate.SafeReturn(back) == "":
		return p.showFault(v, identity.ErrBadRequest.Saying("The app's request is too long to be kept while you sign in. Sign in to this site first, and connect again."))
	}
	return v.Redirect(v.SignInLink(back))
}

// showFault is a page for any client, since a person is expected, and it never leads on to the app.
func (p *Pages) showFault(v *gate.Visit, err error) error {
	e := v.Disclose(err)
	return p.Render(v.W, v, e.Status, faultPage(e))
}

func faultPage(e *identity.Error) *kit.Page {
	pg := &kit.Page{Title: "This app cannot connect", Intro: e.Message, Aside: "It has been given no access to your account."}
	if e.Field != "" {
		pg.Aside += " If you make the app: the fault is in its " + e.Field + "."
	}
	return pg
}

func (p *Pages) codePage(v *gate.Visit, r *oauth.Request, sealed string) *kit.Page {
	pg := p.consentPage(v, r.Access, "/auth/consent", sealed)
	if host := oauth.DocumentHost(r.ClientID); host != "" {
		pg.Facts = append(pg.Facts, kit.Fact{Name: "Published by", Value: host})
	}
	pg.Facts = append(pg.Facts, kit.Fact{Name: "Sends you to", Value: redirecturi.Place(r.RedirectURI)})
	switch {
	case redirecturi.IsLocal(r.RedirectURI):
		pg.Warning = "This is a program on your own computer, and any program can use this name. Allow it only if you have just started it."
	case !r.Listed:
		pg.Warning = "The app chose its name itself. Allow it only if you have just asked it to connect, and you trust " + redirecturi.Place(r.RedirectURI) + "."
	}
	return pg
}

func (p *Pages) consentPage(v *gate.Visit, a oauth.Access, action, sealed string) *kit.Page {
	id := v.Identity()
	pg := &kit.Page{
		Title: "Allow “" + a.ClientName + "”?",
		Intro: "It will act as you at the address below, with your rights and on your plan.",
		Facts: []kit.Fact{{Name: "Your account", Value: cmp.Or(id.Email, id.Name, id.UserID)}, {Name: "Access to", Value: a.Resource}},
		Form:  &kit.Form{Action: p.Settings.Path(action), Submit: "Allow", Other: "Deny", Fields: []kit.Field{kit.Hidden(consentField, sealed)}},
		Aside: "You can take this back at any time, under Connected apps in your account.",
	}
	if a.Scope != "" {
		pg.Facts = append(pg.Facts, kit.Fact{Name: "Scopes", Value: a.Scope})
	}
	return pg
}

func allowed(v *gate.Visit) bool { return !kit.Ticked(v, "other") }

func (p *Pages) answer(v *gate.Visit) error {
	address, err := p.OAuth.Answer(kit.Posted(v, consentField), allowed(v), v.Caller())
	if err != nil {
		return p.showFault(v, err)
	}
	return v.SeeOther(address)
}
