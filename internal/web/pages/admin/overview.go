package admin

import (
	"cmp"
	"context"
	"fmt"

	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

const chartDays = 14

// Migration is the move of the users to Keycloak.
type Migration interface {
	// Progress counts the users who can move, and those who have.
	Progress(ctx context.Context) (users, moved int, err error)
}

func (p *Pages) overviewPage(v *gate.Visit) (*kit.Page, error) {
	totals, totalsErr := p.DB.Totals(v)
	days, daysErr := p.DB.EventsByDay(v, string(audit.SignIn), p.Settings.Now(), chartDays)
	backlogs, backlogsErr := p.DB.Backlogs(v)
	if err := cmp.Or(totalsErr, daysErr, backlogsErr); err != nil {
		return nil, err
	}
	pg := &kit.Page{
		Title: "Overview",
		Stats: []kit.Fact{{Name: "Users", Value: kit.Number(totals.Users)}, {Name: "Locked", Value: kit.Number(totals.Locked)}, {Name: "Groups", Value: kit.Number(totals.Groups)}, {Name: "Tenants", Value: kit.Number(totals.Tenants)}},
	}
	services := p.Health.Results()
	jobs, jobsErr := p.jobsSection(v, services, backlogs)
	steps, stepsErr := p.stepsSection(v, totals)
	if err := cmp.Or(jobsErr, stepsErr); err != nil {
		return nil, err
	}
	for _, s := range []*kit.Section{jobs, steps} {
		if s != nil {
			pg.Add(s)
		}
	}
	pg.Add(p.setupSection(v, services, backlogs))
	pg.Add(&kit.Section{Title: "Sign-ins", Intro: fmt.Sprintf("The last %d days, in UTC.", chartDays), Chart: kit.NewChart(days)})
	if p.Migration == nil || !p.Settings.WritesToRealm() {
		return pg, nil
	}

	users, moved, err := p.Migration.Progress(v)
	progress := kit.Bar{Name: "At Keycloak", Text: kit.Number(moved) + " of " + kit.Number(users), Value: int64(moved), Max: int64(users), Note: "Everyone has moved."}
	if moved < users {
		progress.Note = kit.Number(users-moved) + " to go. The command “gatehouse users migrate” moves them without waiting."
	}
	pg.Add(&kit.Section{Title: "Migration", Intro: "Users move to Keycloak when they next sign in.", Bars: []kit.Bar{progress}})
	return pg, err
}
