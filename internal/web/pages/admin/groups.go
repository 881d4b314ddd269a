package admin

import (
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

var slugField = kit.Optional("slug", "Slug", "").Required().Verbatim().WithHint("Lower-case letters, digits and dashes. It never changes.")

func tenantField(slug string) kit.Field {
	return kit.Optional("tenant", "Tenant", slug).Verbatim().WithHint("Its slug. Empty is the default tenant.")
}

func (p *Pages) groupsPage(v *gate.Visit) (*kit.Page, error) {
	groups, next, err := p.DB.Groups(v, "", kit.AskedPage(v))
	s := kit.List(v, "Search groups", next, "There are no groups yet.", "Group", "Tenant", "Created")
	for _, g := range groups {
		s.Table.Add(kit.Cell{Text: g.Name, URL: p.ItemPath(kit.GroupsPath, g.ID), Note: g.Slug}, kit.Text(g.Tenant), kit.Text(kit.Date(g.CreatedAt)))
	}
	create := &kit.Section{
		Title: "New group", Intro: "Rules can ask for its members, and it can have an API key.",
		Form: kit.Button("create", "Create group", slugField, kit.Optional("name", "Name", "").HalfWidth(), tenantField("").HalfWidth()),
	}
	return &kit.Page{Title: "Groups", Sections: []*kit.Section{s, create}}, err
}

// groupPage is a group as a system admin sees it.
func (p *Pages) groupPage(v *gate.Visit) (*kit.Page, error) {
	pg, err := p.Account.GroupPage(v)
	if err != nil {
		return nil, err
	}
	pg.Up = p.LinkTo("Groups", kit.GroupsPath)
	pg.Add(
		&kit.Section{Title: "Name", Intro: "The slug stays as it is.", Form: kit.Button("rename", "Rename", kit.Optional("name", "Name", pg.Title))},
		kit.Irreversible("delete", "Delete group", "Its members lose what it gave them, and its key stops working. The slug cannot be used again."),
	)
	return pg, nil
}

func (p *Pages) createGroup(v *gate.Visit) (kit.Outcome, error) {
	g, err := p.Groups.Create(v, kit.Posted(v, "slug"), kit.Posted(v, "name"), kit.Posted(v, "tenant"), v.Caller())
	if err != nil {
		return kit.Outcome{}, err
	}
	return kit.Outcome{Notice: "created", Next: p.ItemPath(kit.GroupsPath, g.ID)}, nil
}

func (p *Pages) renameGroup(v *gate.Visit) (kit.Outcome, error) {
	_, err := p.Groups.Rename(v, kit.PathID(v), kit.Posted(v, "name"), v.Caller())
	return kit.Say("saved"), err
}

func (p *Pages) deleteGroup(v *gate.Visit) (kit.Outcome, error) {
	return kit.Outcome{Notice: "deleted", Next: p.Settings.Path(kit.GroupsPath)}, p.Groups.Delete(v, kit.PathID(v), v.Caller())
}
