package account

import (
	"cmp"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

func (p *Pages) ownGroupsPage(v *gate.Visit) (*kit.Page, error) {
	id := v.Identity()
	groups, next, err := p.DB.GroupsOf(v, id.Groups, kit.AskedPage(v))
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

// GroupPage is a group as its admins see it.
func (p *Pages) GroupPage(v *gate.Visit) (*kit.Page, error) {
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
