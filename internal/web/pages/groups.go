package pages

import (
	"cmp"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

var slugField = kit.Optional("slug", "Slug", "").Required().Verbatim().WithHint("Lower-case letters, digits and dashes. It never changes.")

func tenantField(slug string) kit.Field {
	return kit.Optional("tenant", "Tenant", slug).Verbatim().WithHint("Its slug. Empty is the default tenant.")
}

func (p *Pages) ownGroupsPage(v *gate.Visit) (*kit.Page, error) {
	id := v.Identity()
	groups, next, err := p.DB.Groups(v, id.UserID, kit.AskedPage(v))
	s := kit.List(v, "Search your groups", next, "You are in no group.", "Group", "Your role")
	if len(id.Groups) <= kit.PageSize {
		s.Search = nil
	}
	roles := map[string]identity.GroupRole{}
	for _, m := range id.Groups {
		roles[m.ID] = m.Role
	}
	for _, g := range groups {
		name := kit.Cell{Text: g.Name, Note: g.Slug}
		if id.CanAccessGroup(g.ID, identity.GroupAdmin) == nil {
			name.URL = p.ItemPath(kit.OwnGroupsPath, g.ID)
		}
		s.Table.Add(name, kit.Text(groupRoles[roles[g.ID]]))
	}
	join := &kit.Section{Title: "Your user ID", Intro: "To join a group, give this to one of its admins.", Code: id.UserID}
	return &kit.Page{Title: "Groups", Intro: "The groups that you belong to.", Sections: []*kit.Section{s, join}}, err
}

// ownGroupPage is a group as its admins see it.
func (p *Pages) ownGroupPage(v *gate.Visit) (*kit.Page, error) {
	g, err := p.Groups.Get(v, kit.PathID(v))
	if err != nil {
		return nil, err
	}
	members, membersErr := p.membersSection(v, g)
	key, err := p.keySections(v, g)
	return &kit.Page{
		Title: g.Name, Intro: g.Slug, Up: p.LinkTo("Groups", kit.OwnGroupsPath), Sections: append([]*kit.Section{members, addMemberSection(v)}, key...),
	}, cmp.Or(membersErr, err)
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
	pg, err := p.ownGroupPage(v)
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
