package account

import (
	"cmp"
	"errors"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

// This file is what a group's admins run: its members and its key.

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

// addMemberSection takes an email only from a system admin. No one else may learn which addresses have an account.
func addMemberSection(v *gate.Visit) *kit.Section {
	s, label := &kit.Section{Title: "Add a member", Intro: "They find their ID under Account, Groups."}, "User ID"
	if v.Identity().Admin {
		s.Intro, label = "They need an account first.", "Email or user ID"
	}
	s.Form = kit.Button("add", "Add member", kit.Optional("user", label, "").Required().Verbatim().HalfWidth(), kit.OneOf("role", "Role", "",
		kit.Choice{Value: string(identity.GroupMember), Label: "Member"}, kit.Choice{Value: string(identity.GroupAdmin), Label: "Admin"},
	).HalfWidth())
	return s
}

func (p *Pages) addMember(v *gate.Visit) (kit.Outcome, error) {
	find := p.Users.Get
	if v.Identity().Admin {
		find = p.Users.Find
	}
	u, err := find(v, kit.PostedID(v, "user"))
	if err == nil {
		_, err = p.Groups.PutMember(v, kit.PathID(v), u.ID, identity.GroupRole(kit.Posted(v, "role")), v.Caller())
	}
	if errors.Is(err, identity.ErrUserNotFound) || errors.Is(err, identity.ErrWrongTenant) {
		err = identity.Public(err).On("user")
	}
	return p.afterMemberChange(v, "saved"), err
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

func (p *Pages) keySections(v *gate.Visit, g *store.Group) ([]*kit.Section, error) {
	expires := kit.Field{Name: "expires_at", Label: "Expires on", Type: "date", Optional: true, Half: true, Hint: "At the start of that day, in UTC. Empty is never."}
	s := &kit.Section{Title: "API key", Intro: "With it, a program calls the app as this group.", Form: kit.Button("key", "Create a key", expires)}
	key, err := p.Groups.Key(v, g.ID)
	if errors.Is(err, identity.ErrNotFound) {
		return []*kit.Section{s}, nil
	} else if err != nil {
		return nil, err
	}
	s.Facts = []kit.Fact{{Name: "Key", Value: key.Hint + "…"}, {Name: "Created", Value: kit.Date(key.CreatedAt)}, {Name: "Last used", Value: p.LastUsed(key.UsedAt)}}
	if key.ExpiresAt != nil {
		s.Facts = append(s.Facts, kit.Fact{Name: "Expires", Value: kit.Date(*key.ExpiresAt)})
	}
	s.Form = kit.Button("key", "Replace the key", kit.OneOf("grace", "The old key stops", "",
		kit.Choice{Value: "0s", Label: "At once"}, kit.Choice{Value: "1h", Label: "In an hour"}, kit.Choice{Value: "24h", Label: "In a day"}, kit.Choice{Value: "168h", Label: "In a week"},
	).HalfWidth(), expires)
	return []*kit.Section{s, kit.Irreversible("delete-key", "Delete key", "Whatever uses it is refused from its next request on.")}, nil
}

func (p *Pages) newKey(v *gate.Visit) (kit.Outcome, error) {
	grace, err := time.ParseDuration(cmp.Or(kit.Posted(v, "grace"), "0s"))
	if err != nil {
		return kit.Outcome{}, identity.Invalid("grace", "Choose when the old key stops.")
	}
	var expiry *time.Time
	if day, err := kit.ParseDay("expires_at", kit.Posted(v, "expires_at")); err != nil {
		return kit.Outcome{}, err
	} else if !day.IsZero() {
		expiry = &day
	}
	key, _, err := p.Groups.NewKey(v, kit.PathID(v), grace, expiry, v.Caller())
	return kit.Outcome{Once: &kit.Page{Title: "The new API key", Sections: []*kit.Section{{
		Title: "Copy it now", Intro: "It is not shown again. Send it in the X-API-Key header.", Code: key, Button: &kit.Link{Text: "I have copied it", URL: kit.OwnPath(v)},
	}}}}, err
}

func (p *Pages) deleteKey(v *gate.Visit) (kit.Outcome, error) {
	return kit.Say("deleted"), p.Groups.DeleteKey(v, kit.PathID(v), v.Caller())
}
