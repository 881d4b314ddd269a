package account

import (
	"cmp"
	"errors"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

// This file is the members of a group.

var groupRoles = map[identity.GroupRole]string{identity.GroupMember: "Member", identity.GroupAdmin: "Admin"}

func (p *Pages) membersSection(v *gate.Visit, g *store.Group) (*kit.Section, error) {
	members, next, err := p.DB.Members(v, g.ID, kit.AskedPage(v))
	s := kit.List(v, "Search members", next, "It has no members yet.", "Member", "Role", "Joined", "")
	s.Title = "Members"
	for _, m := range members {
		who, user := cmp.Or(m.Email, m.UserID), kit.Hidden("user", m.UserID)
		role := &kit.Form{Does: "role", Submit: "Make admin", Of: who, Fields: []kit.Field{user, kit.Hidden("role", string(identity.GroupAdmin))}}
		if m.Role == identity.GroupAdmin {
			role.Submit, role.Fields[1].Value = "Make member", string(identity.GroupMember)
		}
		remove := &kit.Form{Does: "remove", Submit: "Remove", Of: who, Fields: []kit.Field{user}}
		s.Table.Add(kit.Cell{Text: who, Note: m.Name}, kit.Text(groupRoles[m.Role]), kit.Text(kit.Date(m.JoinedAt)), kit.Cell{Buttons: []*kit.Form{role, remove}})
	}
	return s, err
}

// GroupRoleField chooses between member and admin.
func GroupRoleField(name, label string) kit.Field {
	return kit.OneOf(name, label, "",
		kit.Choice{Value: string(identity.GroupMember), Label: "Member"}, kit.Choice{Value: string(identity.GroupAdmin), Label: "Admin"},
	).HalfWidth()
}

// maxSuggestedUsers keeps a group's page small. Anyone else's address can still be typed.
const maxSuggestedUsers = 500

// addMemberSection suggests users only to a system admin. No one else may learn which addresses have an account.
func (p *Pages) addMemberSection(v *gate.Visit, g *store.Group) (*kit.Section, error) {
	who := kit.EmailField("Email", "", "off").HalfWidth()
	who.Name = "user"
	s := &kit.Section{Title: "Invite someone", Intro: "They get a mail, and join when they accept.", Form: kit.Button("add", "Invite", who, GroupRoleField("role", "Role"))}
	if !v.Identity().Admin {
		if !p.Settings.SendsMail() {
			s.Intro = "Mail is off on this site. Someone with an account finds the invitation under Account, Groups. For anyone else, ask an administrator for its link."
		}
		return s, nil
	}
	s.Title, s.Intro, s.Form.Submit = "Add a member", "Someone who has an account joins at once. Anyone else is invited.", "Add member"
	emails, err := p.DB.EmailsOutside(v, g, maxSuggestedUsers)
	for _, email := range emails {
		s.Form.Fields[0].Suggestions = append(s.Form.Fields[0].Suggestions, kit.Choice{Value: email})
	}
	return s, err
}

// addMember adds a user who is named by id, or whom a system admin names by email. Anyone else is invited.
func (p *Pages) addMember(v *gate.Visit) (out kit.Outcome, err error) {
	typed, role := kit.PostedID(v, "user"), identity.GroupRole(kit.Posted(v, "role"))
	isAdmin, err := v.AsAdmin()
	var u *identity.User
	if err == nil && (isAdmin || !strings.Contains(typed, "@")) {
		u, err = p.userToAdd(v, typed)
	}
	switch {
	case err != nil:
	case u == nil:
		out, err = p.inviteMember(v, typed, role)
	default:
		_, err = p.Groups.PutMember(v, kit.PathID(v), u.ID, role, v.Caller())
		out = kit.Say("saved")
	}
	if err != nil && (identity.Public(err).Field == "email" || errors.Is(err, identity.ErrWrongTenant)) {
		err = identity.Public(err).On("user")
	}
	return out, err
}

// userToAdd returns nil for someone who is to be invited: their email has no account, or one that awaits them.
func (p *Pages) userToAdd(v *gate.Visit, emailOrID string) (*identity.User, error) {
	holder, err := p.Users.FindHolder(v, emailOrID)
	if errors.Is(err, identity.ErrUserNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	if invited, err := p.DB.InvitedUsers(v, []string{holder.ID}); err != nil || (len(invited) > 0 && !holder.EmailVerified && holder.ID != emailOrID) {
		return nil, err
	}
	return p.Users.Find(v, emailOrID)
}

func (p *Pages) setMemberRole(v *gate.Visit) (kit.Outcome, error) {
	_, err := p.Groups.PutMember(v, kit.PathID(v), kit.PostedID(v, "user"), identity.GroupRole(kit.Posted(v, "role")), v.Caller())
	return p.afterMemberChange(v, "saved"), err
}

func (p *Pages) removeMember(v *gate.Visit) (kit.Outcome, error) {
	return p.afterMemberChange(v, "member-removed"), p.Groups.RemoveMember(v, kit.PathID(v), kit.PostedID(v, "user"), v.Caller())
}

// afterMemberChange leads a group's admin who has stepped down away from a screen that is no longer theirs.
func (p *Pages) afterMemberChange(v *gate.Visit, notice string) kit.Outcome {
	if id := v.Identity(); !id.Admin && kit.PostedID(v, "user") == id.UserID {
		return kit.Outcome{Notice: notice, Next: p.Settings.Path(kit.OwnGroupsPath)}
	}
	return kit.Say(notice)
}
