package pages

import (
	"cmp"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

var slugField = optional("slug", "Slug", "").required().verbatim().hint("Lower-case letters, digits and dashes. It never changes.")

func tenantField(slug string) field {
	return optional("tenant", "Tenant", slug).verbatim().hint("Its slug. Empty is the default tenant.")
}

func (p *Pages) ownGroupsPage(v *gate.Visit) (*page, error) {
	id := v.Identity()
	groups, next, err := p.DB.Groups(v, id.UserID, asked(v))
	s := list(v, "Search your groups", next, "You are in no group.", "Group", "Your role")
	if len(id.Groups) <= pageSize {
		s.Search = nil
	}
	roles := map[string]identity.GroupRole{}
	for _, m := range id.Groups {
		roles[m.ID] = m.Role
	}
	for _, g := range groups {
		name := cell{Text: g.Name, Note: g.Slug}
		if id.CanAccessGroup(g.ID, identity.GroupAdmin) == nil {
			name.URL = p.at(ownGroupsPath, g.ID)
		}
		s.Table.add(name, text(groupRoles[roles[g.ID]]))
	}
	join := &section{Title: "Your user ID", Intro: "To join a group, give this to one of its admins.", Code: id.UserID}
	return &page{Title: "Groups", Intro: "The groups that you belong to.", Sections: []*section{s, join}}, err
}

// ownGroupPage is a group as its admins see it.
func (p *Pages) ownGroupPage(v *gate.Visit) (*page, error) {
	g, err := p.Groups.Get(v, pathID(v))
	if err != nil {
		return nil, err
	}
	members, membersErr := p.membersSection(v, g)
	key, err := p.keySections(v, g)
	return &page{
		Title: g.Name, Intro: g.Slug, Up: p.linkTo("Groups", ownGroupsPath), Sections: append([]*section{members, addMemberSection(v)}, key...),
	}, cmp.Or(membersErr, err)
}

func (p *Pages) groupsPage(v *gate.Visit) (*page, error) {
	groups, next, err := p.DB.Groups(v, "", asked(v))
	s := list(v, "Search groups", next, "There are no groups yet.", "Group", "Tenant", "Created")
	for _, g := range groups {
		s.Table.add(cell{Text: g.Name, URL: p.at(groupsPath, g.ID), Note: g.Slug}, text(g.Tenant), text(date(g.CreatedAt)))
	}
	create := &section{
		Title: "New group", Intro: "Rules can ask for its members, and it can have an API key.",
		Form: button("create", "Create group", slugField, optional("name", "Name", "").half(), tenantField("").half()),
	}
	return &page{Title: "Groups", Sections: []*section{s, create}}, err
}

// groupPage is a group as a system admin sees it.
func (p *Pages) groupPage(v *gate.Visit) (*page, error) {
	pg, err := p.ownGroupPage(v)
	if err != nil {
		return nil, err
	}
	pg.Up = p.linkTo("Groups", groupsPath)
	pg.add(
		&section{Title: "Name", Intro: "The slug stays as it is.", Form: button("rename", "Rename", optional("name", "Name", pg.Title))},
		irreversible("delete", "Delete group", "Its members lose what it gave them, and its key stops working. The slug cannot be used again."),
	)
	return pg, nil
}

func (p *Pages) createGroup(v *gate.Visit) (outcome, error) {
	g, err := p.Groups.Create(v, posted(v, "slug"), posted(v, "name"), posted(v, "tenant"), v.Caller())
	if err != nil {
		return outcome{}, err
	}
	return outcome{Notice: "created", Next: p.at(groupsPath, g.ID)}, nil
}

func (p *Pages) renameGroup(v *gate.Visit) (outcome, error) {
	_, err := p.Groups.Rename(v, pathID(v), posted(v, "name"), v.Caller())
	return say("saved"), err
}

func (p *Pages) deleteGroup(v *gate.Visit) (outcome, error) {
	return outcome{Notice: "deleted", Next: p.Settings.Path(groupsPath)}, p.Groups.Delete(v, pathID(v), v.Caller())
}
