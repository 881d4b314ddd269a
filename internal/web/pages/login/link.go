package login

import (
	"cmp"
	"errors"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account/linking"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

// This file is the page on which a person from a provider shows which account is theirs: with a mailed code, or by
// signing in. The provider's word waits in a cookie, so only the browser that brought it can use it.

const (
	linkPath   = "/auth/link"
	linkCookie = gate.CookiePrefix + "link"
)

// waiting is the content of the cookie.
type waiting struct {
	*sso.Person
	providerName, mintFor string
}

func (p *Pages) askForProof(v *gate.Visit, proof *linking.ProofNeeded, mintFor, returnTo string) error {
	client, err := p.Keys.Seal(linkPath, mintFor)
	if err != nil {
		return err
	}
	v.SetCookie(linkCookie, proof.Ticket+"."+client, p.Settings.Path(linkPath), linking.TicketLife)
	return v.Redirect(p.HrefTo(v, linkPath, p.Gate.SafeReturn(returnTo)))
}

func (p *Pages) whoWaits(v *gate.Visit) (w waiting, err error) {
	c, err := v.R.Cookie(linkCookie)
	if err != nil {
		return w, identity.ErrSignInExpired
	}
	ticket, client, _ := strings.Cut(c.Value, ".")
	if w.Person, err = p.Links.OpenTicket(ticket); err != nil || p.Keys.Open(linkPath, client, &w.mintFor) != nil {
		return w, identity.ErrSignInExpired
	}
	w.providerName = p.Settings.ProviderByID(w.ProviderID).Name
	return w, nil
}

func (p *Pages) forgetWaiting(v *gate.Visit) {
	v.SetCookie(linkCookie, "", p.Settings.Path(linkPath), 0)
}

// signInFirst is the address of a sign-in that leads back to this page. It is fresh, since linking needs a recent one.
func (p *Pages) signInFirst(v *gate.Visit) string { return p.FreshSignIn(v, p.Href(v, linkPath)) }

func (p *Pages) askForEmailPage(v *gate.Visit, w waiting) *kit.Page {
	pg := &kit.Page{
		Title: "Confirm your email address",
		Intro: "Confirm your email once, with a code by mail. " + w.providerName + " does not vouch for it.",
		Form:  &kit.Form{Action: p.Href(v, linkPath), Submit: "Mail me a code", Fields: []kit.Field{kit.EmailField("Email", w.Email, "email")}},
		Links: []kit.Link{{Text: "I have an account, and will sign in to link it", URL: p.signInFirst(v)}},
	}
	if !p.Settings.SendsMail() {
		pg.Aside = mailOff + "Ask an administrator for an invitation's link."
	}
	return pg
}

func (p *Pages) enterCodePage(v *gate.Visit, email string) *kit.Page {
	return &kit.Page{
		Title: "Enter your code", Notice: kit.Notices[p.ifMailed("sent")],
		Form: &kit.Form{Action: p.Href(v, linkPath), Submit: "Sign in", Fields: []kit.Field{
			kit.EmailField("Email", email, "email"), codeField(v),
		}},
		Links: []kit.Link{{Text: "Ask for a new code", URL: p.Href(v, linkPath)}},
	}
}

func (p *Pages) confirmLinkPage(v *gate.Visit, w waiting) *kit.Page {
	id := v.Identity()
	return &kit.Page{
		Title: "Link " + w.providerName + "?", Intro: "That account can then sign in to yours. Link it only if it is your own.",
		Facts: []kit.Fact{{Name: w.providerName, Value: cmp.Or(w.Email, w.Name, "An account without a name")}, {Name: "Your account", Value: cmp.Or(id.Email, id.Name, id.UserID)}},
		Form:  &kit.Form{Action: p.Href(v, linkPath), Submit: "Link " + w.providerName, Other: "Do not link", Fields: []kit.Field{kit.Hidden("link", id.SessionID)}},
	}
}

func (p *Pages) showLink(v *gate.Visit) error {
	switch w, err := p.whoWaits(v); {
	case err != nil:
		return p.refuseSignIn(v, err, p.ReturnTo(v))
	case v.Caller().SessionID != "":
		return p.Show(v, p.confirmLinkPage(v, w))
	default:
		return p.Show(v, p.askForEmailPage(v, w))
	}
}

func (p *Pages) submitLink(v *gate.Visit) error {
	switch w, err := p.whoWaits(v); {
	case err != nil:
		return p.refuseSignIn(v, err, p.ReturnTo(v))
	case v.R.PostForm.Has("link"):
		return p.linkToCaller(v, w)
	case v.R.PostForm.Has("code"):
		return p.signInWithMailedCode(v, w)
	default:
		return p.mailCode(v, w)
	}
}

func (p *Pages) linkToCaller(v *gate.Visit, w waiting) error {
	if !kit.Ticked(v, "other") {
		// The page has named one account, and another tab may have signed in to another since.
		if id := v.Caller().SessionID; id == "" || id != kit.Posted(v, "link") {
			return v.Redirect(p.Href(v, linkPath))
		}
		err := v.Throttle("link")
		if err == nil {
			err = p.Links.Add(v, w.Person, v.Caller())
		}
		if errors.Is(err, identity.ErrSignInAgain) {
			return v.Redirect(p.signInFirst(v))
		} else if err != nil {
			return p.ShowAgain(v, p.confirmLinkPage(v, w), err)
		}
	}
	p.forgetWaiting(v)
	return v.Redirect(p.Gate.Landing(p.ReturnTo(v)))
}

func (p *Pages) mailCode(v *gate.Visit, w waiting) error {
	email := kit.Posted(v, "email")
	err := v.ThrottleFor("link-code", email)
	if err == nil {
		err = p.Links.MailCode(v, w.Person, email, v.Caller())
	}
	if err != nil {
		return p.ShowAgain(v, p.askForEmailPage(v, w), err)
	}
	return p.Show(v, p.enterCodePage(v, email))
}

func (p *Pages) signInWithMailedCode(v *gate.Visit, w waiting) error {
	email := kit.Posted(v, "email")
	_, err := v.SignIn("", func() (*session.Issued, error) {
		return p.SignIns.ByButtonWithCode(v, w.Person, email, kit.Posted(v, "code"), w.mintFor, v.Caller())
	})
	if err != nil && !errors.Is(err, identity.ErrTOTPRequired) {
		pg := p.enterCodePage(v, email)
		pg.Links = append(pg.Links, kit.Link{Text: "Sign in another way", URL: p.signInFirst(v)})
		return p.ShowAgain(v, pg, err)
	}
	p.forgetWaiting(v)
	if asked, err := p.askForCode(v, err, p.ReturnTo(v)); asked {
		return err
	}
	return v.Redirect(p.Gate.Landing(p.ReturnTo(v)))
}
