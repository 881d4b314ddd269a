package admin

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/webhook"
	"github.com/gatehouse/gatehouse/internal/infra/health"
	"github.com/gatehouse/gatehouse/internal/infra/outbox"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

// This file is the part of the overview that lists the outbox's jobs that fail.

const listedJobs = 10

// jobNames has the kinds of job in plain words.
var jobNames = map[string]string{
	outbox.Mail:               "Mail",
	outbox.ResetMail:          "Password reset mail",
	outbox.KeycloakSync:       "Change to a user in Keycloak",
	outbox.SupabaseSync:       "Change to a user in Supabase",
	outbox.ProviderLogout:     "Sign-out at the identity provider",
	outbox.StripeCancellation: "Cancellation at Stripe",
	outbox.StripeEmail:        "Change of email at Stripe",
}

func jobName(kind string, services []health.Result) string {
	if !strings.HasPrefix(kind, webhook.KindPrefix) {
		return cmp.Or(jobNames[kind], kind)
	}
	for _, s := range services {
		if slices.Contains(s.JobKinds, kind) {
			return s.Name
		}
	}
	return "Removed webhook"
}

// jobsSection returns nil if no job has failed.
func (p *Pages) jobsSection(v *gate.Visit, services []health.Result, backlogs map[string]store.Backlog) (*kit.Section, error) {
	jobs, err := p.DB.FailedJobs(v, listedJobs)
	if len(jobs) == 0 {
		return nil, err
	}
	s := &kit.Section{
		Title: "Stuck jobs", Intro: "Each is tried again for 7 days. One that has been given up on stays here for 7 more.",
		Table: &kit.Table{Columns: []string{"Job", "Attempts", "Next try", ""}},
	}
	for _, job := range jobs {
		name, retry := jobName(job.Kind, services), kit.Button("retry", "Retry", kit.Hidden("job", job.ID))
		retry.Of = name
		s.Table.Add(
			kit.Cell{Text: name, Note: job.Cause},
			kit.Cell{Text: kit.Number(job.Attempts), Note: "Queued " + strings.ToLower(p.Ago(job.CreatedAt))},
			p.nextTry(&job), kit.Cell{Buttons: []*kit.Form{retry}},
		)
	}
	var failed int
	for _, b := range backlogs {
		failed += b.Failing + b.GivenUp
	}
	if failed > len(jobs) {
		s.Intro += fmt.Sprintf(" These are %d of %s.", len(jobs), kit.Number(failed))
	}
	if len(jobs) > 1 {
		s.Form = kit.Button("retry-all", "Retry all")
	}
	return s, nil
}

func (p *Pages) nextTry(job *store.Job) kit.Cell {
	switch now := p.Settings.Now(); {
	case job.GivenUp():
		return state("Given up", kit.Bad, p.Ago(job.FailedAt))
	case job.FailedAt.IsZero():
		return kit.Text("Under way")
	case !job.RunAt.After(now):
		return kit.Text("Due")
	default:
		wait := max(job.RunAt.Sub(now).Round(time.Second), time.Second)
		return kit.Text("In " + strings.TrimSpace(humanize.RelTime(now, now.Add(wait), "", "")))
	}
}

func (p *Pages) retryJob(v *gate.Visit) (kit.Outcome, error) {
	id := kit.PostedID(v, "job")
	if id == "" {
		return kit.Outcome{}, identity.Invalid("job", "The form names no job.")
	}
	return p.retry(v, id)
}

func (p *Pages) retryAllJobs(v *gate.Visit) (kit.Outcome, error) { return p.retry(v, "") }

func (p *Pages) retry(v *gate.Visit, id string) (kit.Outcome, error) {
	return kit.Say("retried"), p.DB.Write(v, func(tx *store.Tx) error {
		kinds, err := p.Outbox.Retry(v, tx, id)
		if err != nil {
			return err
		}
		e := audit.Event{Type: audit.JobRetried, By: v.Caller(), Detail: fmt.Sprintf("%d jobs", len(kinds))}
		switch len(kinds) {
		case 0:
			return identity.ErrNotFound.Saying("There is nothing to retry: it has been done, or is being tried right now.")
		case 1:
			e.Detail, _, _ = strings.Cut(kinds[0], ":")
		}
		return p.Audit.Record(v, tx, e)
	})
}
