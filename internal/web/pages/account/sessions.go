package account

import (
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

// SessionsSection lists a user's sessions by device, for themselves or for an admin.
func (p *Pages) SessionsSection(v *gate.Visit, userID string) (*kit.Section, error) {
	s := &kit.Section{Table: &kit.Table{Columns: []string{"Device", "Address", "Signed in", "Last used", ""}, Empty: "Not signed in anywhere."}}
	rows, err := p.Sessions.List(v, userID)
	for _, row := range rows {
		device, end := kit.Text(session.Device(row.UserAgent)), kit.Cell{}
		if row.ID == v.Identity().SessionID {
			device.Badges = []kit.Badge{{Text: "This device", Tone: kit.Good}}
		} else {
			end.Buttons = []*kit.Form{{Does: "end", Submit: "Sign out", Of: device.Text, Fields: []kit.Field{kit.Hidden("session", row.ID)}}}
			s.Form = kit.Button("end-all", "Sign out everywhere")
		}
		s.Table.Add(device, kit.Text(row.IP), kit.Cell{Text: kit.Date(row.CreatedAt), Note: "by " + row.Via}, kit.Text(p.Ago(row.UsedAt)), end)
	}
	if s.Form != nil && userID == v.Identity().UserID {
		s.Form.Submit += " else"
	}
	if s.Form != nil && p.Settings.UsesOAuth() {
		s.Form.Submit += ", and disconnect apps"
	}
	return s, err
}

func (p *Pages) sessionsPage(v *gate.Visit) (*kit.Page, error) {
	s, err := p.SessionsSection(v, v.Identity().UserID)
	return &kit.Page{Title: "Sessions", Intro: "Where you are signed in. If one is not yours, sign it out and change your password.", Sections: []*kit.Section{s}}, err
}

func (p *Pages) endOwnSession(v *gate.Visit) (kit.Outcome, error) {
	return kit.Say("ended"), p.Sessions.Revoke(v, v.Identity().UserID, kit.PostedID(v, "session"), v.Caller())
}

func (p *Pages) endOwnSessions(v *gate.Visit) (kit.Outcome, error) {
	return kit.Say("ended"), p.Manage.SignOutEverywhere(v, v.Identity().UserID, v.Caller())
}
