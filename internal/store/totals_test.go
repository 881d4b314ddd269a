package store

import (
	"context"
	"database/sql"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

func TestEventsAreCountedByTheirUTCDay(t *testing.T) {
	onBoth(t, func(t *testing.T, p place) {
		db, today := p.open(), noon.Add(-12*time.Hour)
		yesterday := today.AddDate(0, 0, -1)
		write(t, db, func(tx *Tx) (err error) {
			for i, e := range []AuditEvent{
				{At: yesterday.Add(-time.Millisecond), Type: "login", Result: "success"},
				{At: yesterday, Type: "login", Result: "success"},
				{At: today.Add(-time.Millisecond), Type: "login", Result: "failure"},
				{At: today, Type: "login", Result: "success"},
				{At: noon, Type: "login", Result: "success"},
				{At: noon, Type: "logout", Result: "success"},
				{At: today.AddDate(0, 0, 1), Type: "login", Result: "success"},
			} {
				if e.ID = fmt.Sprint(i); err == nil {
					err = tx.AddAuditEvent(t.Context(), &e)
				}
			}
			return err
		})
		got := must(db.EventsByDay(t.Context(), "login", noon.In(time.FixedZone("", 13*3600)), 2))(t)
		if diff := cmp.Diff([]Day{{yesterday, 1, 1}, {today, 2, 0}}, got); diff != "" {
			t.Error(diff)
		}
	})
}

// planner notes SQLite's plan for each query.
type planner struct {
	*sql.DB
	steps []string
}

func (p *planner) QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error) {
	steps, err := all(ctx, Reader{p.DB}, func(step *string) []any { return []any{new(int), new(int), new(int), step} }, "EXPLAIN QUERY PLAN "+query, args...)
	if p.steps = append(p.steps, steps...); err != nil {
		return nil, err
	}
	return p.DB.QueryContext(ctx, query, args...)
}

func TestAPageOfUsersIsReadFromAnIndexWithoutSorting(t *testing.T) {
	t.Parallel()
	db := place{T: t, file: t.TempDir() + "/users.db"}.open()
	addUser(t, db, "ada")
	addUser(t, db, "bob")
	plans, page := &planner{DB: db.reads}, Page{Limit: 1, Search: "example"}
	for range 2 {
		var err error
		if _, page.Cursor, err = (Reader{plans}).Users(t.Context(), page); err != nil {
			t.Fatal(err)
		}
	}
	want := "SCAN users USING INDEX users_by_age\nSEARCH users USING INDEX users_by_age ((created_at,id)>(?,?))"
	if got := strings.Join(plans.steps, "\n"); got != want {
		t.Errorf("the plans are\n%s", got)
	}
}
