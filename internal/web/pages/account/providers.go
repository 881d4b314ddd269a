package account

import (
	"slices"

	"github.com/gatehouse/gatehouse/internal/account/linking"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

// mailPassword goes by mail, so that a session alone is not enough to add a password.
func (p *Pages) mailPassword(v *gate.Visit) (kit.Outcome, error) {
	email := v.Identity().Email
	if err := v.ThrottleFor("request-password-reset", email); err != nil {
		return kit.Outcome{}, err
	}
	return kit.Say("mailed"), p.Passwords.RequestReset(v, email, p.Settings.Path(kit.SecurityPath), "", v.Caller())
}

func (p *Pages) providersSection(links []linking.Link) *kit.Section {
	s := &kit.Section{
		Title: "Providers", Intro: "Sign in with an account that you have elsewhere.",
		Table: &kit.Table{Columns: []string{"Provider", "Linked", ""}},
	}
	row := func(name kit.Cell, linked, does, label, id string) {
		button := kit.Button(does, label, kit.Hidden("provider", id))
		button.Of = name.Text
		s.Table.Add(name, kit.Text(linked), kit.Cell{Buttons: []*kit.Form{button}})
	}
	for _, l := range links {
		row(kit.Cell{Text: l.Name, Note: l.Email}, kit.Date(l.CreatedAt), "unlink", "Unlink", l.ID)
	}
	for _, provider := range p.Settings.Providers {
		if !slices.ContainsFunc(links, func(l linking.Link) bool { return l.ID == provider.ID }) {
			row(kit.Text(provider.Name), "No", "link", "Link", provider.ID)
		}
	}
	return s
}

func (p *Pages) linkProvider(v *gate.Visit) (kit.Outcome, error) {
	address, err := p.BeginLink(v, kit.Posted(v, "provider"))
	return kit.Outcome{Next: address}, err
}

func (p *Pages) unlinkProvider(v *gate.Visit) (kit.Outcome, error) {
	return kit.Say("unlinked"), p.Links.Remove(v, kit.Posted(v, "provider"), v.Caller())
}
