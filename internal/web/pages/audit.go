package pages

import (
	"cmp"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

func (p *Pages) auditPage(v *gate.Visit) (*page, error) {
	filter, err := p.auditFilter(v)
	if err != nil {
		return nil, err
	}
	events, next, err := p.DB.AuditEvents(v, filter, asked(v))
	if err != nil {
		return nil, err
	}
	var ids []string
	for _, e := range events {
		ids = append(ids, e.UserID, e.ActorID)
	}
	emails, err := p.DB.Emails(v, ids)

	s := list(v, "Event, result or address", next, "Nothing matches.", "Event", "User", "Address", "Time")
	s.Search.Fields = append(s.Search.Fields,
		optional("user", "User's email or ID", searched(v, "user")).verbatim(),
		field{Name: "until", Label: "Up to", Type: "date", Optional: true, Value: query(v, "until")},
	)
	for _, e := range events {
		event, user := cell{Text: e.Type, Note: e.Reason}, text(e.UserID)
		if e.Result == "failure" {
			event.Badges = []badge{{"Failed", bad}}
		}
		if email, exists := emails[e.UserID]; exists {
			user = cell{Text: email, URL: p.at(usersPath, e.UserID)}
		}
		if e.ActorID != "" {
			user.Note = "by " + cmp.Or(emails[e.ActorID], e.ActorID)
		}
		s.Table.add(event, user, text(e.IP), cell{Text: date(e.At), Note: e.At.Format(time.TimeOnly)})
	}
	return &page{Title: "Audit log", Intro: "Newest first. Times are in UTC.", Sections: []*section{s}}, err
}

func (p *Pages) auditFilter(v *gate.Visit) (f store.AuditFilter, err error) {
	// The id of a user who is gone still finds their events.
	f.UserID = searched(v, "user")
	if u, err := p.Users.Find(v, f.UserID); err == nil {
		f.UserID = u.ID
	} else if identity.IsOutage(err) {
		return f, err
	}
	if f.Until, err = parseDay("until", query(v, "until")); !f.Until.IsZero() {
		f.Until = f.Until.AddDate(0, 0, 1)
	}
	return f, err
}
