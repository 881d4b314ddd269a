package admin

import (
	"cmp"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

func (p *Pages) auditPage(v *gate.Visit) (*kit.Page, error) {
	filter, err := p.auditFilter(v)
	if err != nil {
		return nil, err
	}
	events, next, err := p.DB.AuditEvents(v, filter, kit.AskedPage(v))
	if err != nil {
		return nil, err
	}
	var ids []string
	for _, e := range events {
		ids = append(ids, e.UserID, e.ActorID)
	}
	emails, err := p.DB.Emails(v, ids)

	s := kit.List(v, "Event, result or address", next, "Nothing matches.", "Event", "User", "Address", "Time")
	s.Search.Fields = append(s.Search.Fields,
		kit.Optional("user", "User's email or ID", kit.Searched(v, "user")).Verbatim(),
		kit.Field{Name: "until", Label: "Up to", Type: "date", Optional: true, Value: kit.Query(v, "until")},
	)
	for _, e := range events {
		event, user := kit.Cell{Text: e.Type, Note: e.Reason}, kit.Text(e.UserID)
		if e.Result == "failure" {
			event.Badges = []kit.Badge{{Text: "Failed", Tone: kit.Bad}}
		}
		if email, exists := emails[e.UserID]; exists {
			user = kit.Cell{Text: email, URL: p.ItemPath(kit.UsersPath, e.UserID)}
		}
		if e.ActorID != "" {
			user.Note = "by " + cmp.Or(emails[e.ActorID], e.ActorID)
		}
		s.Table.Add(event, user, kit.Text(e.IP), kit.Cell{Text: kit.Date(e.At), Note: e.At.Format(time.TimeOnly)})
	}
	return &kit.Page{Title: "Audit log", Intro: "Newest first. Times are in UTC.", Sections: []*kit.Section{s}}, err
}

func (p *Pages) auditFilter(v *gate.Visit) (f store.AuditFilter, err error) {
	// The id of a user who is gone still finds their events.
	f.UserID = kit.Searched(v, "user")
	if u, err := p.Users.Find(v, f.UserID); err == nil {
		f.UserID = u.ID
	} else if identity.IsOutage(err) {
		return f, err
	}
	if f.Until, err = kit.ParseDay("until", kit.Query(v, "until")); !f.Until.IsZero() {
		f.Until = f.Until.AddDate(0, 0, 1)
	}
	return f, err
}
