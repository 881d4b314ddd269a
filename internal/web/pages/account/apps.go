package account

import (
	"github.com/gatehouse/gatehouse/internal/account/oauth"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

// AppsSection lists the OAuth clients that a user has let in, for themselves or for an admin.
func (p *Pages) AppsSection(v *gate.Visit, userID string) (*kit.Section, error) {
	t := &kit.Table{Columns: []string{"App", "Access to", "Connected", "Last used", ""}, Empty: "No app is connected."}
	grants, err := p.Delegations.List(v, userID, identity.OAuthToken)
	for _, g := range grants {
		app := kit.Cell{Text: g.Name, Note: oauth.DocumentHost(g.ClientID)}
		if app.Note == "" && p.Settings.OAuthClient(g.ClientID) == nil {
			app.Note = "Name not verified"
		}
		t.Add(app, kit.Text(g.Resource), kit.Text(kit.Date(g.CreatedAt)), kit.Text(p.LastUsed(g.UsedAt)), revokeButton("revoke-grant", &g))
	}
	return &kit.Section{Table: t}, err
}

func (p *Pages) appsPage(v *gate.Visit) (*kit.Page, error) {
	s, err := p.AppsSection(v, v.Identity().UserID)
	return &kit.Page{Title: "Connected apps", Intro: "The agents and tools that you have allowed to act as you. Revoking one stops it at once.", Sections: []*kit.Section{s}}, err
}
