package account

import (
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/account/delegation"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

// KeysSection lists a user's personal keys, for themselves or for an admin.
func (p *Pages) KeysSection(v *gate.Visit, userID string) (*kit.Section, error) {
	t := &kit.Table{Columns: []string{"Name", "Limits", "Created", "Expires", "Last used", ""}, Empty: "No keys."}
	keys, err := p.Delegations.List(v, userID, identity.PersonalKey)
	for _, key := range keys {
		name, expires := kit.Cell{Text: key.Name, Note: key.Hint + "…"}, "Never"
		if key.ExpiresAt != nil {
			expires = kit.Date(*key.ExpiresAt)
		}
		if key.Expired(p.Settings.Now()) {
			name.Badges = []kit.Badge{{Text: "Expired", Tone: kit.Bad}}
		}
		t.Add(name, kit.Text(limitsOf(&key)), kit.Text(kit.Date(key.CreatedAt)), kit.Text(expires), kit.Text(p.LastUsed(key.UsedAt)), revokeButton("revoke-key", &key))
	}
	return &kit.Section{Table: t}, err
}

func limitsOf(key *store.Delegation) string {
	switch {
	case key.ReadOnly && key.PathPrefix != "":
		return "Read-only, under " + key.PathPrefix
	case key.ReadOnly:
		return "Read-only"
	case key.PathPrefix != "":
		return "Under " + key.PathPrefix
	}
	return "None"
}

func revokeButton(does string, d *store.Delegation) kit.Cell {
	return kit.Cell{Buttons: []*kit.Form{{Does: does, Submit: "Revoke", Of: d.Name, Fields: []kit.Field{kit.Hidden("id", d.ID)}}}}
}

// RevokeActions adds what the buttons of KeysSection and AppsSection do. owner says whose they are.
func (p *Pages) RevokeActions(owner func(*gate.Visit) string, actions kit.Actions) kit.Actions {
	for does, credential := range map[string]identity.Credential{"revoke-key": identity.PersonalKey, "revoke-grant": identity.OAuthToken} {
		actions[does] = func(v *gate.Visit) (kit.Outcome, error) {
			return kit.Say("access-revoked"), p.Delegations.Revoke(v, owner(v), credential, kit.PostedID(v, "id"), v.Caller())
		}
	}
	return actions
}

func (p *Pages) keysPage(v *gate.Visit) (*kit.Page, error) {
	list, err := p.KeysSection(v, v.Identity().UserID)
	inThreeMonths := p.Settings.Now().UTC().AddDate(0, 3, 0).Format(time.DateOnly)
	return &kit.Page{
		Title: "Keys", Intro: "With a key, a script or a tool acts as you in the app, on your plan. It cannot change your account.",
		Sections: []*kit.Section{list, {
			Title: "New key", Intro: "Make one for each use, so that you can revoke it alone. A new password revokes them all.",
			Form: kit.Button("create", "Create key",
				kit.Optional("name", "Name", "").Required().WithHint("What will use it, such as “backup script”."),
				kit.Field{Name: "expires_at", Label: "Expires on", Type: "date", Value: inThreeMonths, Optional: true, Half: true, Hint: "At the start of that day, in UTC. Empty is never."},
				kit.Optional("path_prefix", "Only under the path", "").Verbatim().HalfWidth().WithHint("Such as /reports/."),
				kit.Checkbox("read_only", "Read-only", false),
			),
		}},
	}, err
}

func (p *Pages) createPersonalKey(v *gate.Visit) (kit.Outcome, error) {
	asked := delegation.NewKey{Name: kit.Posted(v, "name"), ReadOnly: kit.Ticked(v, "read_only"), PathPrefix: strings.TrimSpace(kit.Posted(v, "path_prefix"))}
	var err error
	if asked.ExpiresAt, err = postedExpiry(v); err != nil {
		return kit.Outcome{}, err
	}
	key, _, err := p.Delegations.MakeKey(v, asked, v.Caller())
	return kit.Outcome{Once: &kit.Page{Title: "Your new key", Sections: []*kit.Section{{
		Title: "Copy it now", Intro: "It is not shown again. Send it as “Authorization: Bearer”, or give it where a tool such as git asks for a password.",
		Code: key, Download: "personal-key.txt", Button: &kit.Link{Text: "I have copied it", URL: kit.OwnPath(v)},
	}}}}, err
}
