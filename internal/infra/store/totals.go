package store

import (
	"context"
	"time"
)

// Totals says how much an installation holds.
type Totals struct{ Users, Locked, Groups, Tenants int }

// Totals counts the users who are not deleted, the groups and the tenants.
func (r Reader) Totals(ctx context.Context) (*Totals, error) {
	return one(ctx, r, func(t *Totals) []any { return []any{&t.Users, &t.Locked, &t.Groups, &t.Tenants} },
		`SELECT count(*), count(locked_at), (SELECT count(*) FROM user_groups WHERE `+existing+`), (SELECT count(*) FROM tenants)
		FROM users WHERE status <> 'deleted' AND `+existing)
}

// Day counts the audit events of one type on one UTC day.
type Day struct {
	Start               time.Time
	Successes, Failures int
}

// EventsByDay returns n days, oldest first, of which the last holds now.
func (r Reader) EventsByDay(ctx context.Context, eventType string, now time.Time, n int) ([]Day, error) {
	first := now.UTC().Truncate(24*time.Hour).AddDate(0, 0, 1-n)
	days := make([]Day, n)
	for i := range days {
		days[i].Start = first.AddDate(0, 0, i)
	}
	type count struct{ day, all, failures int }
	counts, err := all(ctx, r, func(c *count) []any { return []any{&c.day, &c.all, &c.failures} },
		`SELECT (at - $1) / 86400000, count(*), count(*) FILTER (WHERE result = 'failure') FROM audit_events
		WHERE event_type = $3 AND at >= $1 AND at < $2 GROUP BY 1`, first.UnixMilli(), first.AddDate(0, 0, n).UnixMilli(), eventType)
	for _, c := range counts {
		days[c.day].Successes, days[c.day].Failures = c.all-c.failures, c.failures
	}
	return days, err
}
