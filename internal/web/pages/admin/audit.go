package admin

import (
	"cmp"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/account"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

// suggestedUsers is how many users the audit log's picker offers. Any other's email can be typed.
const suggestedUsers = 500

func (p *Pages) auditPage(v *gate.Visit) (*kit.Page, error) {
	filter, fields, err := p.auditFilter(v)
	if err != nil {
		return nil, err
	}
	events, next, err := p.DB.AuditEvents(v, filter, kit.AskedPage(v))
	if err != nil {
		return nil, err
	}
	names, err := p.namesIn(v, events)
	if err != nil {
		return nil, err
	}
	s := kit.List(v, "Search by IP address, slug or ID", next, "Nothing has happened yet.", "Event", "IP address", "Time")
	s.Narrow(fields...)
	for _, e := range events {
		event := kit.Cell{Parts: names.sentence(e)}
		if e.Result == failure {
			event.Badges = []kit.Badge{{Text: "Failed", Tone: kit.Bad}}
		}
		s.Table.Add(event, kit.Text(e.IP), kit.Cell{Text: kit.Date(e.At), Note: e.At.Format(time.TimeOnly)})
	}
	return &kit.Page{Title: "Audit log", Intro: "Newest first. Times are in UTC.", Sections: []*kit.Section{s}}, nil
}

// auditFilter returns what the address asks for: as the store takes it, and as fields.
func (p *Pages) auditFilter(v *gate.Visit) (f store.AuditFilter, fields []kit.Field, err error) {
	userID, user, err := p.auditUser(v)
	if err != nil {
		return f, nil, err
	}
	f = store.AuditFilter{Involves: userID, Type: kit.Searched(v, "event"), Result: kit.Searched(v, "result")}
	if f.Until, err = kit.ParseDay("until", kit.Query(v, "until")); !f.Until.IsZero() {
		f.Until = f.Until.AddDate(0, 0, 1)
	}
	var events []kit.Choice
	for _, w := range wordings {
		events = append(events, kit.Choice{Value: string(w.event), Label: w.label})
	}
	return f, []kit.Field{
		user,
		kit.Picker("event", "Event", f.Type, "Any", events),
		kit.Picker("result", "Result", f.Result, "Any", []kit.Choice{{Value: "success", Label: "Succeeded"}, {Value: failure, Label: "Failed"}}),
		{Name: "until", Label: "Up to", Type: "date", Optional: true, Value: kit.Query(v, "until")},
	}, err
}

// auditUser returns the id of the user whose events are asked for, and their picker. The id of a user who is gone
// still finds their events.
func (p *Pages) auditUser(v *gate.Visit) (id string, picker kit.Field, err error) {
	users, _, err := p.DB.Users(v, store.Page{Limit: suggestedUsers})
	if err != nil {
		return "", picker, err
	}
	id = kit.Searched(v, "user")
	chosen := id
	if u, err := p.Users.FindHolder(v, id); err == nil {
		id, chosen = u.ID, cmp.Or(u.Email, u.ID)
	} else if identity.IsOutage(err) {
		return "", picker, err
	}
	var choices []kit.Choice
	for _, u := range users {
		choices = append(choices, kit.Choice{Value: cmp.Or(u.Email, u.ID), Label: account.NameOf(&u)})
	}
	return id, kit.Picker("user", "User", chosen, "Anyone", choices), nil
}
