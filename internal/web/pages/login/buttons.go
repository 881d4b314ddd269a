package login

import (
	"errors"
	"net/url"

	"github.com/gatehouse/gatehouse/internal/account/linking"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

// This file is the way to one of the providers in the settings, and back.

// buttons returns a button for each provider.
func (p *Pages) buttons(v *gate.Visit) (links []kit.Link) {
	for _, provider := range p.Settings.Providers {
		links = append(links, kit.Link{Text: "Continue with " + provider.Name, URL: p.Href(v, gate.SignInPath, "provider", provider.ID)})
	}
	return links
}

func (p *Pages) sendToButton(v *gate.Visit, id string) error {
	client, _ := p.Client(v) // beginSignIn has checked it.
	address, err := p.beginAtButton(v, flow{Button: id, MintFor: client.ClientID}, p.ReturnTo(v))
	if err != nil {
		return p.refuseSignIn(v, err, p.ReturnTo(v))
	}
	return v.Redirect(address)
}

// BeginLink begins to link a provider to the caller's account, and returns where to send the browser.
func (p *Pages) BeginLink(v *gate.Visit, id string) (string, error) {
	if err := p.Links.MayLink(v, v.Caller()); err != nil {
		return "", err
	}
	return p.beginAtButton(v, flow{Button: id, LinkFor: v.Caller().SessionID}, p.Settings.Path(kit.SecurityPath))
}

func (p *Pages) beginAtButton(v *gate.Visit, f flow, returnTo string) (address string, err error) {
	button, err := p.Links.Button(f.Button)
	if err != nil {
		return "", err
	}
	if f.Flow, address, err = button.Begin(v, requestOf(v)); err != nil {
		return "", err
	}
	return address, p.keepFlow(v, f, returnTo)
}

func (p *Pages) finishAtButton(v *gate.Visit, f flow, answer url.Values, returnTo string) error {
	person, err := p.Links.Finish(v, f.Button, f.Flow, answer, v.Caller())
	if f.LinkFor != "" {
		return p.finishLink(v, f, person, err)
	}
	if f.Invitation != "" {
		if err == nil {
			err = p.Invites.AcceptWithProvider(v, f.Invitation, person, v.Caller())
		}
		if err != nil {
			return p.refuseInvitee(v, f, err)
		}
	}
	var issued *session.Issued
	if err == nil {
		issued, err = p.SignIns.ByButton(v, person, f.MintFor, v.Caller())
	}
	if proof, needed := errors.AsType[*linking.ProofNeeded](err); needed {
		return p.askForProof(v, proof, f.MintFor, returnTo)
	}
	if asked, err := p.askForCode(v, err, returnTo); asked {
		return err
	}
	if err != nil {
		return p.refuseSignIn(v, err, returnTo)
	}
	v.SetSession(issued)
	v.RememberDevice(issued.User.ConfirmedEmail())
	return v.Redirect(p.Gate.Landing(returnTo))
}

// finishLink links only for the session that asked, so never for whoever has signed in to this browser since.
func (p *Pages) finishLink(v *gate.Visit, f flow, person *sso.Person, err error) error {
	security := p.Settings.Path(kit.SecurityPath)
	switch {
	case v.Caller().SessionID != f.LinkFor:
		return p.refuseSignIn(v, identity.ErrSignInExpired, security)
	case err == nil:
		err = p.Links.Add(v, person, v.Caller())
	}
	if err == nil {
		return v.Redirect(security + "?notice=linked")
	}
	e := v.Disclose(err)
	return p.Render(v.W, v, e.Status, &kit.Page{Title: "Nothing was linked", Intro: e.Message, Button: &kit.Link{Text: "Back to your account", URL: security}})
}
