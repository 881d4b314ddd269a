package store

import (
	"context"
	"database/sql"
	"encoding/base64"
	"slices"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// planner notes SQLite's plan for each query.
type planner struct {
	*sql.DB
	steps []string
}

func (p *planner) QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error) {
	if strings.Contains(query, "sqlite_master") {
		return p.DB.QueryContext(ctx, query, args...)
	}
	steps, err := all(ctx, Reader{p.DB}, func(step *string) []any { return []any{new(int), new(int), new(int), step} }, "EXPLAIN QUERY PLAN "+query, args...)
	if p.steps = append(p.steps, steps...); err != nil {
		return nil, err
	}
	return p.DB.QueryContext(ctx, query, args...)
}

func TestListsAndCleanUpUseIndexes(t *testing.T) {
	t.Parallel()
	db := place{T: t, file: t.TempDir() + "/plans.db"}.open()
	plans, ctx := &planner{DB: db.writes}, t.Context()
	db.conn = plans
	r := db.Reader
	listed := func(_ any, _ string, err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	for _, page := range []Page{{Limit: 1}, {Limit: 1, Search: "ada"}, {Limit: 1, Cursor: base64.RawURLEncoding.EncodeToString([]byte("1.a"))}} {
		listed(db.Users(ctx, page))
		listed(r.Groups(ctx, page))
		listed(r.Members(ctx, "group", page))
		listed(r.Tenants(ctx, page))
		for _, by := range []AuditFilter{{}, {Type: "login"}, {UserID: "ada"}, {Since: noon}} {
			listed(r.AuditEvents(ctx, by, page))
		}
	}
	for _, step := range plans.steps {
		if strings.Contains(step, "TEMP B-TREE") || (strings.HasPrefix(step, "SCAN") && !strings.Contains(step, "INDEX")) {
			t.Errorf("a list does this: %s", step)
		}
	}

	lists := len(plans.steps)
	for _, s := range sweeps(noon, Retention{}, 0) {
		must(all(ctx, r, column[string], s.statement(), s.until))(t)
	}
	for _, step := range plans.steps[lists:] {
		// There are a few signing keys at most.
		if strings.HasPrefix(step, "SCAN") && !slices.Contains(strings.Fields(step), "signing_keys") {
			t.Errorf("the clean-up does this: %s", step)
		}
	}
	if lists < 24 || len(plans.steps) < lists+14 {
		t.Errorf("only %d steps were seen", len(plans.steps))
	}
}

func TestAWholeAddressOrIDIsFoundWithoutAScan(t *testing.T) {
	t.Parallel()
	db, ctx := place{T: t, file: t.TempDir() + "/search.db"}.open(), t.Context()
	users := []*identity.User{{ID: "a1", Email: "ada@example.com", CreatedAt: noon}, {ID: "a12", Email: "nevada@example.com", CreatedAt: noon}}
	if err := db.Write(ctx, func(tx *Tx) error { return tx.AddUsers(ctx, users) }); err != nil {
		t.Fatal(err)
	}
	for search, want := range map[string]int{"Ada@example.com": 1, "a1": 1, "ada@": 2} {
		plans := &planner{DB: db.writes}
		db.conn = plans
		found, _, err := db.Users(ctx, Page{Limit: 10, Search: " " + search})
		if scans := strings.Contains(strings.Join(plans.steps, " "), "SCAN"); len(found) != want || found[0].ID != "a1" || scans != (want == 2) {
			t.Errorf("%q found %d users (%v) by %q", search, len(found), err, plans.steps)
		}
	}
}
