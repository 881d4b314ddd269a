package pages

import (
	"cmp"
	"errors"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// This file is what a group's admins run: its members and its key.

var groupRoles = map[identity.GroupRole]string{identity.GroupMember: "Member", identity.GroupAdmin: "Admin"}

func (p *Pages) membersSection(v *gate.Visit, g *store.Group) (*section, error) {
	members, next, err := p.DB.Members(v, g.ID, asked(v))
	s := list(v, "Search members", next, "It has no members yet.", "Member", "Role", "Joined", "")
	s.Title = "Members"
	for _, m := range members {
		who, user := cmp.Or(m.Email, m.UserID), hidden("user", m.UserID)
		role := &form{Does: "role", Submit: "Make admin", Of: who, Fields: []field{user, hidden("role", string(identity.GroupAdmin))}}
		if m.Role == identity.GroupAdmin {
			role.Submit, role.Fields[1].Value = "Make member", string(identity.GroupMember)
		}
		remove := &form{Does: "remove", Submit: "Remove", Of: who, Fields: []field{user}}
		s.Table.add(cell{Text: who, Note: m.Name}, text(groupRoles[m.Role]), text(date(m.JoinedAt)), cell{Buttons: []*form{role, remove}})
	}
	return s, err
}

// addMemberSection takes an email only from a system admin. No one else may learn which addresses have an account.
func addMemberSection(v *gate.Visit) *section {
	s, label := &section{Title: "Add a member", Intro: "They find their ID under Account, Groups."}, "User ID"
	if v.Identity().Admin {
		s.Intro, label = "They need an account first.", "Email or user ID"
	}
	s.Form = button("add", "Add member", optional("user", label, "").required().verbatim().half(), oneOf("role", "Role", "",
		choice{string(identity.GroupMember), "Member"}, choice{string(identity.GroupAdmin), "Admin"},
	).half())
	return s
}

func (p *Pages) addMember(v *gate.Visit) (outcome, error) {
	find := p.Users.Get
	if v.Identity().Admin {
		find = p.Users.Find
	}
	u, err := find(v, postedID(v, "user"))
	if err == nil {
		_, err = p.Groups.PutMember(v, pathID(v), u.ID, identity.GroupRole(posted(v, "role")), v.Caller())
	}
	if errors.Is(err, identity.ErrUserNotFound) || errors.Is(err, identity.ErrWrongTenant) {
		err = identity.Public(err).On("user")
	}
	return p.afterMemberChange(v, "saved"), err
}

func (p *Pages) setMemberRole(v *gate.Visit) (outcome, error) {
	_, err := p.Groups.PutMember(v, pathID(v), postedID(v, "user"), identity.GroupRole(posted(v, "role")), v.Caller())
	return p.afterMemberChange(v, "saved"), err
}

func (p *Pages) removeMember(v *gate.Visit) (outcome, error) {
	return p.afterMemberChange(v, "member-removed"), p.Groups.RemoveMember(v, pathID(v), postedID(v, "user"), v.Caller())
}

// afterMemberChange leads a group's admin who has stepped down away from a screen that is no longer theirs.
func (p *Pages) afterMemberChange(v *gate.Visit, notice string) outcome {
	if id := v.Identity(); !id.Admin && postedID(v, "user") == id.UserID {
		return outcome{Notice: notice, Next: p.Settings.Path(ownGroupsPath)}
	}
	return say(notice)
}

func (p *Pages) keySections(v *gate.Visit, g *store.Group) ([]*section, error) {
	expires := field{Name: "expires_at", Label: "Expires on", Type: "date", Optional: true, Half: true, Hint: "At the start of that day, in UTC. Empty is never."}
	s := &section{Title: "API key", Intro: "With it, a program calls the app as this group.", Form: button("key", "Create a key", expires)}
	key, err := p.Groups.Key(v, g.ID)
	if errors.Is(err, identity.ErrNotFound) {
		return []*section{s}, nil
	} else if err != nil {
		return nil, err
	}
	s.Facts = []fact{{"Key", key.Hint + "…"}, {"Created", date(key.CreatedAt)}, {"Last used", p.lastUsed(key.UsedAt)}}
	if key.ExpiresAt != nil {
		s.Facts = append(s.Facts, fact{"Expires", date(*key.ExpiresAt)})
	}
	s.Form = button("key", "Replace the key", oneOf("grace", "The old key stops", "",
		choice{"0s", "At once"}, choice{"1h", "In an hour"}, choice{"24h", "In a day"}, choice{"168h", "In a week"},
	).half(), expires)
	return []*section{s, irreversible("delete-key", "Delete key", "Whatever uses it is refused from its next request on.")}, nil
}

func (p *Pages) newKey(v *gate.Visit) (outcome, error) {
	grace, err := time.ParseDuration(cmp.Or(posted(v, "grace"), "0s"))
	if err != nil {
		return outcome{}, identity.Invalid("grace", "Choose when the old key stops.")
	}
	var expiry *time.Time
	if day, err := parseDay("expires_at", posted(v, "expires_at")); err != nil {
		return outcome{}, err
	} else if !day.IsZero() {
		expiry = &day
	}
	key, _, err := p.Groups.NewKey(v, pathID(v), grace, expiry, v.Caller())
	return outcome{Once: &page{Title: "The new API key", Sections: []*section{{
		Title: "Copy it now", Intro: "It is not shown again. Send it in the X-API-Key header.", Code: key, Button: &link{"I have copied it", here(v)},
	}}}}, err
}

func (p *Pages) deleteKey(v *gate.Visit) (outcome, error) {
	return say("deleted"), p.Groups.DeleteKey(v, pathID(v), v.Caller())
}
