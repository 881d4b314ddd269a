package pages

import (
	"cmp"
	"context"
	"fmt"

	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

const chartDays = 14

// Migration is the move of the users to Keycloak.
type Migration interface {
	// Progress counts the users who can move, and those who have.
	Progress(ctx context.Context) (users, moved int, err error)
}

func (p *Pages) overviewPage(v *gate.Visit) (*page, error) {
	totals, totalsErr := p.DB.Totals(v)
	days, daysErr := p.DB.EventsByDay(v, string(audit.SignIn), p.Settings.Now(), chartDays)
	if err := cmp.Or(totalsErr, daysErr); err != nil {
		return nil, err
	}
	pg := &page{
		Title: "Overview",
		Stats: []fact{{"Users", number(totals.Users)}, {"Locked", number(totals.Locked)}, {"Groups", number(totals.Groups)}, {"Tenants", number(totals.Tenants)}},
	}
	pg.add(&section{Title: "Sign-ins", Intro: fmt.Sprintf("The last %d days, in UTC.", chartDays), Chart: newChart(days)})
	if p.Migration == nil {
		return pg, nil
	}

	users, moved, err := p.Migration.Progress(v)
	progress := bar{Name: "At Keycloak", Text: number(moved) + " of " + number(users), Value: int64(moved), Max: int64(users), Note: "Everyone has moved."}
	if moved < users {
		progress.Note = number(users-moved) + " to go. The command “gatehouse users migrate” moves them without waiting."
	}
	pg.add(&section{Title: "Migration", Intro: "Users move to Keycloak when they next sign in.", Bars: []bar{progress}})
	return pg, err
}
