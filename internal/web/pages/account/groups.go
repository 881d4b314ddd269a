package account

import (
	"cmp"
	"path"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/feature/group"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

func (p *Pages) ownGroupsPage(v *gate.Visit) (*kit.Page, error) {
	pg := &kit.Page{Title: "Groups", Intro: "The groups that you belong to."}
	waiting, waitingErr := p.waitingSection(v)
	if len(waiting.Table.Rows) > 0 {
		pg.Add(waiting)
	}
	groups, err := p.ownGroupsSection(v)
	if pg.Add(groups); p.Groups.SelfServe() {
		pg.Add(&kit.Section{
			Title: "New group", Intro: "You will be its admin, and can invite others.",
			Form: kit.Button("create", "Create group", kit.Optional("name", "Name", "").Required()),
		})
	}
	return pg, cmp.Or(waitingErr, err)
}

func (p *Pages) ownGroupsSection(v *gate.Visit) (*kit.Section, error) {
	id := v.Identity()
	groups, next, err := p.DB.GroupsOf(v, id.Groups, kit.AskedPage(v))
	s := kit.List(v, "Search your groups", next, "You are in no group. A group's admin can invite you by email.", "Group", "Your role", "")
	if len(id.Groups) <= kit.PageSize {
		s.Search = nil
	}
	roles := map[string]identity.GroupRole{}
	for _, m := range id.Groups {
		roles[m.ID] = m.Role
	}
	for _, g := range groups {
		name, leave := kit.Cell{Text: g.Name, Note: g.Slug}, kit.Cell{}
		if id.CanAccessGroup(g.ID, identity.GroupAdmin) == nil {
			name.URL = p.ItemPath(kit.OwnGroupsPath, g.ID)
		}
		if p.Groups.SelfServe() {
			leave.Buttons = []*kit.Form{{Does: "leave", Submit: "Leave", Of: g.Name, Fields: []kit.Field{kit.Hidden("group", g.ID)}}}
		}
		s.Table.Add(name, kit.Text(groupRoles[roles[g.ID]]), leave)
	}
	return s, err
}

// waitingSection lists the invitations to the visitor's email. With it, joining a group needs no mail server.
func (p *Pages) waitingSection(v *gate.Visit) (*kit.Section, error) {
	list, err := p.Invites.Waiting(v, v.Identity().UserID, store.Page{Limit: kit.PageSize})
	s := &kit.Section{Title: "You are invited", Table: &kit.Table{Columns: []string{"Group", "Invited by", ""}}}
	for _, i := range list {
		id := kit.Hidden("invitation", i.ID)
		s.Table.Add(offerCell(i), kit.Text(cmp.Or(i.InvitedBy, "An administrator")), kit.Cell{Buttons: []*kit.Form{
			{Does: "accept", Submit: "Accept", Of: i.GroupName, Fields: []kit.Field{id}},
			{Does: "decline", Submit: "Decline", Of: i.GroupName, Fields: []kit.Field{id}},
		}})
	}
	return s, err
}

func (p *Pages) acceptWaiting(v *gate.Visit) (kit.Outcome, error) {
	return kit.Say("joined"), p.Invites.AnswerWaiting(v, kit.PostedID(v, "invitation"), true, v.Caller())
}

func (p *Pages) declineWaiting(v *gate.Visit) (kit.Outcome, error) {
	return kit.Outcome{}, p.Invites.AnswerWaiting(v, kit.PostedID(v, "invitation"), false, v.Caller())
}

func (p *Pages) createTeam(v *gate.Visit) (kit.Outcome, error) {
	g, err := p.Groups.CreateTeam(v, "", kit.Posted(v, "name"), v.Identity(), v.Caller())
	if err != nil {
		return kit.Outcome{}, err
	}
	return kit.Outcome{Notice: "created", Next: p.ItemPath(kit.OwnGroupsPath, g.ID)}, nil
}

func (p *Pages) leaveGroup(v *gate.Visit) (kit.Outcome, error) {
	id, named := v.Identity(), kit.PostedID(v, "group")
	if !p.Groups.SelfServe() {
		return kit.Outcome{}, identity.ErrForbidden.Saying("Only an admin of the group can remove a member.")
	}
	if err := id.CanAccessGroup(named, identity.GroupMember); err != nil {
		return kit.Outcome{}, err
	}
	return kit.Say("left"), p.Groups.RemoveMember(v, named, id.UserID, v.Caller())
}

// GroupPage is a group as its admins see it.
func (p *Pages) GroupPage(v *gate.Visit) (*kit.Page, error) {
	g, err := p.Groups.Get(v, kit.PathID(v))
	if err != nil {
		return nil, err
	}
	members, membersErr := p.membersSection(v, g)
	add, addErr := p.addMemberSection(v, g)
	invited, _, invitedErr := p.InvitationsSection(v, store.InvitationFilter{GroupIDs: []string{g.ID}}, store.Page{Limit: maxInvitationsShown})
	key, err := p.keySections(v, g)
	pg := &kit.Page{Title: g.Name, Intro: g.Slug, Up: p.LinkTo("Groups", kit.OwnGroupsPath)}
	if pg.Add(members); len(invited.Table.Rows) > 0 {
		pg.Add(invited)
	}
	pg.Add(append([]*kit.Section{add}, key...)...)
	return pg, cmp.Or(membersErr, addErr, invitedErr, err)
}

// maxInvitationsShown is a week's worth of what a group's admin may send.
const maxInvitationsShown = 350

// ownGroupPage adds what the admins of a team may do with the team itself.
func (p *Pages) ownGroupPage(v *gate.Visit) (*kit.Page, error) {
	pg, err := p.GroupPage(v)
	if err != nil {
		return nil, err
	}
	isTeam, err := p.Groups.IsTeam(v, kit.PathID(v))
	if isTeam {
		pg.Add(RenameAndDelete(pg.Title)...)
	}
	return pg, err
}

// RenameAndDelete returns the sections with which a group's page ends.
func RenameAndDelete(name string) []*kit.Section {
	return []*kit.Section{
		{Title: "Name", Intro: "The slug stays as it is.", Form: kit.Button("rename", "Rename", kit.Optional("name", "Name", name))},
		kit.Irreversible("delete", "Delete group", "Its members lose what it gave them, and its key stops working. The slug cannot be used again."),
	}
}

// requireOwner lets a team's admins through, and for any other group a system admin.
func (p *Pages) requireOwner(v *gate.Visit) error {
	if isTeam, err := p.Groups.IsTeam(v, kit.PathID(v)); isTeam || err != nil {
		return err
	}
	return v.Require(policy.Rule{Admin: true})
}

func (p *Pages) renameGroup(v *gate.Visit) (kit.Outcome, error) {
	err := p.requireOwner(v)
	if err == nil {
		_, err = p.Groups.Update(v, kit.PathID(v), group.Change{Name: new(kit.Posted(v, "name"))}, v.Caller())
	}
	return kit.Say("saved"), err
}

// deleteGroup leads back to the list that the group's page lies under.
func (p *Pages) deleteGroup(v *gate.Visit) (kit.Outcome, error) {
	err := p.requireOwner(v)
	if err == nil {
		err = p.Groups.Delete(v, kit.PathID(v), v.Caller())
	}
	return kit.Outcome{Notice: "deleted", Next: path.Dir(kit.OwnPath(v))}, err
}
