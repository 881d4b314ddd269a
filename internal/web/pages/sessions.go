package pages

import (
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// sessionsSection lists a user's sessions by device, for themselves or for an admin.
func (p *Pages) sessionsSection(v *gate.Visit, userID string) (*section, error) {
	s := &section{Table: &table{Columns: []string{"Device", "Address", "Signed in", "Last used", ""}, Empty: "Not signed in anywhere."}}
	rows, err := p.Sessions.List(v, userID)
	for _, row := range rows {
		device, end := text(session.Device(row.UserAgent)), cell{}
		if row.ID == v.Identity().SessionID {
			device.Badges = []badge{{"This device", good}}
		} else {
			end.Buttons = []*form{{Does: "end", Submit: "Sign out", Of: device.Text, Fields: []field{hidden("session", row.ID)}}}
			s.Form = button("end-all", "Sign out everywhere")
		}
		s.Table.add(device, text(row.IP), cell{Text: date(row.CreatedAt), Note: "by " + row.Via}, text(p.ago(row.UsedAt)), end)
	}
	if s.Form != nil && userID == v.Identity().UserID {
		s.Form.Submit += " else"
	}
	return s, err
}

func (p *Pages) sessionsPage(v *gate.Visit) (*page, error) {
	s, err := p.sessionsSection(v, v.Identity().UserID)
	return &page{Title: "Sessions", Intro: "Where you are signed in. If one is not yours, sign it out and change your password.", Sections: []*section{s}}, err
}

func (p *Pages) endOwnSession(v *gate.Visit) (outcome, error) {
	return say("ended"), p.Sessions.Revoke(v, v.Identity().UserID, postedID(v, "session"), v.Caller())
}

func (p *Pages) endOwnSessions(v *gate.Visit) (outcome, error) {
	return say("ended"), p.Manage.SignOutEverywhere(v, v.Identity().UserID, v.Caller())
}

func (p *Pages) endUserSession(v *gate.Visit) (outcome, error) {
	return say("ended"), p.Sessions.Revoke(v, pathID(v), postedID(v, "session"), v.Caller())
}

func (p *Pages) endUserSessions(v *gate.Visit) (outcome, error) {
	return say("ended"), p.Manage.SignOutEverywhere(v, pathID(v), v.Caller())
}
