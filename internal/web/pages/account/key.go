package account

import (
	"cmp"
	"errors"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

// This file is a group's API key.

// keyReach says where a key is let in. Only a system admin is shown the rules.
func (p *Pages) keyReach(v *gate.Visit) kit.Fact {
	var routes []string
	for _, rule := range p.Settings.Routes {
		if rule.APIKeys {
			routes = append(routes, rule.Match)
		}
	}
	switch {
	case routes == nil:
		return kit.Fact{Name: "Works on", Value: "No route yet, so it gets 403. Whoever runs the site must add “api_keys: true” to a rule, and restart Gatehouse."}
	case v.Identity().Admin:
		return kit.Fact{Name: "Works on", Value: strings.Join(routes, ", ") + ", if the group meets their rules. Any other route answers 403."}
	}
	return kit.Fact{Name: "Works on", Value: "The routes that the site has opened to API keys. Any other answers 403."}
}

func (p *Pages) keySections(v *gate.Visit, g *store.Group) ([]*kit.Section, error) {
	expires := kit.Field{Name: "expires_at", Label: "Expires on", Type: "date", Optional: true, Half: true, Hint: "At the start of that day, in UTC. Empty is never."}
	s := &kit.Section{
		Title: "API key", Intro: "With it, a program calls the app as this group.", Facts: []kit.Fact{p.keyReach(v)},
		Form: kit.Button("key", "Create a key", expires, kit.Hidden("replaces", "")),
	}
	key, err := p.Groups.Key(v, g.ID)
	if errors.Is(err, identity.ErrNotFound) {
		return []*kit.Section{s}, nil
	} else if err != nil {
		return nil, err
	}
	s.Facts = append([]kit.Fact{
		{Name: "Key", Value: key.Hint + "…"}, {Name: "Created", Value: kit.Date(key.CreatedAt)}, {Name: "Last used", Value: p.LastUsed(key.UsedAt)},
	}, s.Facts...)
	if key.ExpiresAt != nil {
		s.Facts = append(s.Facts, kit.Fact{Name: "Expires", Value: kit.Date(*key.ExpiresAt)})
	}
	s.Form = kit.Button("key", "Replace the key", kit.OneOf("grace", "The old key stops", "",
		kit.Choice{Value: "0s", Label: "At once"}, kit.Choice{Value: "1h", Label: "In an hour"}, kit.Choice{Value: "24h", Label: "In a day"}, kit.Choice{Value: "168h", Label: "In a week"},
	).HalfWidth(), expires, kit.Hidden("replaces", key.ID))
	return []*kit.Section{s, kit.Irreversible("delete-key", "Delete key", "Whatever uses it is refused from its next request on.")}, nil
}

func (p *Pages) newKey(v *gate.Visit) (kit.Outcome, error) {
	grace, err := time.ParseDuration(cmp.Or(kit.Posted(v, "grace"), "0s"))
	if err != nil {
		return kit.Outcome{}, identity.Invalid("grace", "Choose when the old key stops.")
	}
	expiry, err := postedExpiry(v)
	if err != nil {
		return kit.Outcome{}, err
	}
	// A browser sends the form again when its page is reloaded, and that must not end the key that was just copied.
	if current, err := p.Groups.Key(v, kit.PathID(v)); identity.IsOutage(err) {
		return kit.Outcome{}, err
	} else if err == nil && current.ID != kit.Posted(v, "replaces") {
		return kit.Say("key-kept"), nil
	}
	key, _, err := p.Groups.NewKey(v, kit.PathID(v), grace, expiry, v.Caller())
	return kit.Outcome{Once: &kit.Page{Title: "The new API key", Sections: []*kit.Section{{
		Title: "Copy it now", Intro: "It is not shown again. Send it in the X-API-Key header.", Facts: []kit.Fact{p.keyReach(v)},
		Code: key, Download: "api-key.txt", Button: &kit.Link{Text: "I have copied it", URL: kit.OwnPath(v)},
	}}}}, err
}

// postedExpiry returns nil for a key that is never to expire.
func postedExpiry(v *gate.Visit) (*time.Time, error) {
	day, err := kit.ParseDay("expires_at", kit.Posted(v, "expires_at"))
	if day.IsZero() {
		return nil, err
	}
	return &day, nil
}

func (p *Pages) deleteKey(v *gate.Visit) (kit.Outcome, error) {
	return kit.Say("deleted"), p.Groups.DeleteKey(v, kit.PathID(v), v.Caller())
}
