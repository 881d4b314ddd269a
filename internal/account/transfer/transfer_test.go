package transfer_test

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account/transfer"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/userfile"
	"github.com/gatehouse/gatehouse/internal/core"
	"github.com/gatehouse/gatehouse/internal/feature/tenant"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// importer is an installation as the import and export commands see it.
type importer struct {
	*core.Core
	t *testing.T
}

func withImporter(t *testing.T, test func(*testing.T, importer)) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, databaseURL string) {
		in := importer{t: t}
		settings, err := config.Resolve(config.Config{
			DataDir: t.TempDir(), DatabaseURL: databaseURL, SecretKey: strings.Repeat("0123456789", 4),
			Logger: slog.New(slog.DiscardHandler), Console: io.Discard,
		})
		in.check(err)
		in.Core, err = core.Open(t.Context(), settings)
		in.check(err)
		defer in.Close()
		test(t, in)
	})
}

func (in importer) check(err error) {
	in.t.Helper()
	if err != nil {
		in.t.Fatal(err)
	}
}

func (in importer) plan(text string) *transfer.Import {
	in.t.Helper()
	file, err := userfile.Read(userfile.Options{Now: time.Now()}, userfile.Input{Reader: strings.NewReader(text)})
	in.check(err)
	plan, err := in.Transfer.PlanImport(in.t.Context(), file)
	in.check(err)
	return plan
}

func (in importer) run(plan *transfer.Import) error {
	return in.Transfer.Import(in.t.Context(), plan, identity.Caller{}, func(int) {})
}

// export returns how many users were written, and how many were left out.
func (in importer) export() (written, leftOut int) {
	in.t.Helper()
	var out strings.Builder
	leftOut, err := in.Transfer.Export(in.t.Context(), &out, false, identity.Caller{}, func(int) {})
	in.check(err)
	return strings.Count(out.String(), "\n") - 1, leftOut
}

func (in importer) wantEvents(kind string, want int) {
	in.t.Helper()
	events, _, err := in.DB.AuditEvents(in.t.Context(), store.AuditFilter{Type: kind}, store.Page{Limit: 10})
	if err != nil || len(events) != want {
		in.t.Errorf("got %d %s events (%v), want %d", len(events), kind, err, want)
	}
}

func (in importer) wantSetupOpen(want bool) {
	in.t.Helper()
	if open, err := in.Admission.NeedsSetup(in.t.Context()); err != nil || open != want {
		in.t.Errorf("setup is open: %t (%v), want %t", open, err, want)
	}
}

func TestAnImportThatLosesARaceLeavesNothingAndCanBeRepeated(t *testing.T) {
	withImporter(t, func(t *testing.T, in importer) {
		var text strings.Builder
		text.WriteString("id,email,is_admin\n")
		for i := range 1100 { // More than one statement, and more than one page.
			fmt.Fprintf(&text, "%04d,user%[1]d@example.com,%t\n", i, i == 0)
		}
		plan := in.plan(text.String())
		in.check(in.run(in.plan("id,email\n1099,user1099@example.com")))
		if err := in.run(plan); !errors.Is(err, identity.ErrEmailTaken) {
			t.Fatalf("got %v, want the address to be taken", err)
		}
		if written, _ := in.export(); written != 1 {
			t.Errorf("there are %d users, want only the one who came between", written)
		}
		in.wantSetupOpen(true)
		in.wantEvents("users_imported", 1)

		in.check(in.run(in.plan(text.String())))
		if written, _ := in.export(); written != 1100 {
			t.Errorf("there are %d users, want 1100", written)
		}
		in.wantEvents("users_imported", 2)
		in.wantEvents("users_exported", 2)
	})
}

func TestOnlyImportingAnActiveAdminFinishesSetup(t *testing.T) {
	withImporter(t, func(t *testing.T, in importer) {
		in.check(in.run(in.plan("email,is_admin,status\nada@example.com,yes,locked\nbob@example.com,no,active")))
		in.wantSetupOpen(true)
		in.check(in.run(in.plan("email,is_admin\ncy@example.com,yes")))
		in.wantSetupOpen(false)
	})
}

func TestServiceAccountsAreNotExportedAndDeletedUsersNotImported(t *testing.T) {
	withImporter(t, func(t *testing.T, in importer) {
		in.check(in.DB.Write(t.Context(), func(tx *store.Tx) error {
			return tx.AddUsers(t.Context(), []*identity.User{
				{ID: "robot", Status: identity.Active, CreatedAt: time.Now()},
				{ID: "gone", Status: identity.Deleted, CreatedAt: time.Now()},
			})
		}))
		if written, leftOut := in.export(); written != 0 || leftOut != 1 {
			t.Errorf("wrote %d users and left out %d, want 0 and 1", written, leftOut)
		}
		if plan := in.plan("id,email\ngone,gone@example.com"); len(plan.New) != 0 || plan.Deleted != 1 {
			t.Errorf("the plan is %+v, want one deleted user", plan)
		}
	})
}

func TestATenantIsImportedBySlugOrIDAndExportedBySlug(t *testing.T) {
	withImporter(t, func(t *testing.T, in importer) {
		acme, err := in.Tenants.Create(t.Context(), "", "acme", tenant.Change{}, identity.Caller{})
		in.check(err)
		in.check(in.run(in.plan("id,email,tenant\n1,a@example.com,acme\n2,b@example.com," + acme.ID + "\n3,c@example.com,\n4,d@example.com,acme\n")))
		for id, want := range map[string]string{"1": acme.ID, "2": acme.ID, "3": "", "4": acme.ID} {
			if u, err := in.Users.Get(t.Context(), id); err != nil || u.TenantID != want {
				t.Errorf("user %s: got %+v, %v; want the tenant %q", id, u, err, want)
			}
		}
		var out strings.Builder
		_, err = in.Transfer.Export(t.Context(), &out, false, identity.Caller{}, func(int) {})
		if in.check(err); strings.Count(out.String(), ",acme\n") != 3 {
			t.Errorf("the export is\n%s", &out)
		}
	})
}
