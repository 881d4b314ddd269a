package admin

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/plan"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestTheFiltersAgreeWithTheRolePlanAndTenantInEffect(t *testing.T) {
	settings := &config.Settings{Config: config.Config{
		Plans: []config.Plan{{ID: "free"}, {ID: "pro"}, {ID: "team"}},
		Roles: []config.Role{{Name: "teacher", From: []string{"staff"}, Plan: "pro"}, {Name: "guest", From: []string{"guests"}}, {Name: "student"}},
	}}
	r := rand.New(rand.NewPCG(18, 1))
	pick := func(values ...string) string { return values[r.IntN(len(values))] }
	var users []*identity.User
	for i := range 300 {
		users = append(users, &identity.User{
			ID: fmt.Sprintf("%03d", i), Status: identity.Active, CreatedAt: time.Unix(1, 0),
			Role: pick("", "teacher", "guest", "student", "gone"), ClaimedRole: pick("", "", "teacher", "guest", "gone"),
			GrantedPlan: pick("", "", "free", "pro", "team", "gone"), PaidPlan: pick("", "", "", "pro", "team", "gone"),
			TenantID: pick("", "a", "b"), ClaimedTenantID: pick("", "", "a", "b"),
		})
	}
	testenv.Databases(t, func(t *testing.T, url string) {
		ctx, open := t.Context(), store.OpenPostgres
		if url == "" {
			open, url = store.OpenSQLite, t.TempDir()+"/filters.db"
		}
		db, err := open(ctx, url)
		if err != nil {
			t.Fatal(err)
		}
		defer db.Close()
		if err := db.Write(ctx, func(tx *store.Tx) error {
			for _, id := range []string{"a", "b"} {
				if err := tx.AddTenant(ctx, &identity.Tenant{ID: id, Slug: id, CreatedAt: time.Unix(1, 0)}); err != nil {
					return err
				}
			}
			return tx.AddUsers(ctx, users)
		}); err != nil {
			t.Fatal(err)
		}
		for range 40 {
			by := store.UserFilter{Settings: settings, Role: pick("", "teacher", "guest", "student"), Plan: pick("", "free", "pro", "team"), TenantID: pick("", "a", "b")}
			var got, want []string
			for _, u := range users {
				if (by.Role == "" || by.Role == settings.LastRole(u).Name) && (by.Plan == "" || by.Plan == plan.Of(settings, u).ID) && (by.TenantID == "" || by.TenantID == u.LastTenantID()) {
					want = append(want, u.ID)
				}
			}
			found, _, err := db.FilteredUsers(ctx, by, store.Page{Limit: len(users)})
			for _, u := range found {
				got = append(got, u.ID)
			}
			if err != nil || !slices.Equal(got, want) {
				t.Fatalf("role %q, plan %q, tenant %q: got %q (%v), want %q", by.Role, by.Plan, by.TenantID, got, err, want)
			}
		}
	})
}
