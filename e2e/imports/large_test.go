package imports

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/userfile"
	"github.com/gatehouse/gatehouse/internal/core"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

const manyUsers = 1500

func (w *world) check(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}

// open returns the installation as a command has it: on connections of its own.
func (w *world) open() *core.Core {
	settings, err := config.Resolve(w.Config)
	w.check(err)
	c, err := core.Open(w.t.Context(), settings)
	w.check(err)
	w.t.Cleanup(func() { _ = c.Close() })
	return c
}

func (w *world) sweepAfter(d time.Duration) {
	w.check(w.open().DB.Sweep(w.t.Context(), time.Now().Add(d), store.Retention{AuditFailures: 1000}))
}

func largeFile() string {
	var text strings.Builder
	text.WriteString("id,email,password,is_admin,groups,stripe_customer_id\n")
	hash := testenv.OldHash("bcrypt")
	for i := range manyUsers {
		fmt.Fprintf(&text, "u%04d,user%[1]d@example.com,%s,%t,staff|night,cus_%[1]d\n", i, hash, i == 0)
	}
	return text.String()
}

// importPausing imports the large file, and calls halfway once, when user0 and some others have been written.
func (w *world) importPausing(ctx context.Context, halfway func()) error {
	c := w.open()
	file, err := userfile.Read(userfile.Options{}, userfile.Input{Reader: strings.NewReader(largeFile())})
	w.check(err)
	plan, err := c.Transfer.PlanImport(ctx, file)
	w.check(err)
	called := false
	return c.Transfer.Import(ctx, plan, identity.Caller{}, func(done int) {
		if !called && done > 0 && done < manyUsers {
			called = true
			halfway()
		}
	})
}

// wantNoneImported looks in every way that there is.
func (w *world) wantNoneImported() {
	w.t.Helper()
	w.login("user0").Want(401, "invalid_credentials")
	w.Root().Get(api + "/users/u0000").Want(404)
	w.Root().Post(api+"/users/u0000/lock", nil).Want(404)
	w.Root().Get(api + "/groups/night").Want(404)
	for _, path := range []string{"/users", "/users?search=user0@example.com", "/groups", "/groups/staff/members"} {
		if listed := w.Root().Get(api + path).Want(200).Body; strings.Contains(listed, "u0000") || strings.Contains(listed, "night") {
			w.t.Errorf("%s has %.200s", path, listed)
		}
	}
	db, ctx := w.open().DB, w.t.Context()
	if totals, err := db.Totals(ctx); err != nil || totals.Users > 2 || totals.Groups != 1 {
		w.t.Errorf("the totals are %+v, %v", totals, err)
	}
	if _, err := db.CustomerByStripeID(ctx, "cus_0"); !errors.Is(err, store.ErrNotFound) {
		w.t.Errorf("the customer: %v", err)
	}
	if unlinked, err := db.UnlinkedUsers(ctx, "issuer", "", 10); err != nil || len(unlinked) > 2 {
		w.t.Errorf("%d users would be moved to Keycloak: %v", len(unlinked), err)
	}
	if admin, err := db.HasOtherAdmin(ctx, ""); admin || err != nil {
		w.t.Errorf("there is an admin: %v", err)
	}
}

func startWithAda(t *testing.T, databaseURL string) *world {
	w := start(t, gatehouse.Config{DatabaseURL: databaseURL})
	w.AddUser("ada@example.com", false)
	w.AddGroup("staff", "")
	return w
}

func TestPeopleSignInDuringALargeImportAndSeeNoneOfItUntilItEnds(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, databaseURL string) {
		w, paused := startWithAda(t, databaseURL), false
		w.check(w.importPausing(t.Context(), func() {
			paused = true
			w.Login("ada@example.com") // It writes, so it would wait for as long as the import holds the lock.
			if databaseURL == "" {     // PostgreSQL hides an open transaction itself, and ends one that pauses.
				w.wantNoneImported()
			}
		}))
		if !paused {
			t.Error("the import was written at once")
		}
		w.login("user0").Want(200).Has("user.is_admin", true)
		w.login(fmt.Sprint("user", manyUsers-1)).Want(200)
		w.sweepAfter(24 * time.Hour)
		w.Root().Get(api+"/groups/night/members").Has("members.0.user_id", "u0000")
	})
}

func TestAnImportThatIsStoppedOrOvertakenLeavesNothing(t *testing.T) {
	t.Parallel()
	for name, halfway := range map[string]func(w *world, stop func()){
		"stopped":             func(_ *world, stop func()) { stop() },
		"an email is taken":   func(w *world, _ func()) { w.AddUser("user1@example.com", false) },
		"a slug is taken":     func(w *world, _ func()) { w.Root().Delete(api + "/groups/" + w.AddGroup("night", "")) },
		"it is taken as dead": func(w *world, _ func()) { w.sweepAfter(time.Hour) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := startWithAda(t, "")
			ctx, stop := context.WithCancel(t.Context())
			defer stop()
			if err := w.importPausing(ctx, func() { halfway(w, stop) }); err == nil {
				t.Fatal("the import succeeded")
			}
			w.wantNoneImported()
			w.says(w.importText("id,email,stripe_customer_id\nu0000,user0@example.com,cus_0"), "Imported 1 user.")
		})
	}
}

func TestAnImportThatIsKilledLeavesNothingAndCanBeRepeated(t *testing.T) {
	t.Parallel()
	w := startWithAda(t, "")
	func() {
		// A panic runs no more of the import's writes than a kill would.
		defer func() { _ = recover() }()
		_ = w.importPausing(t.Context(), func() { panic("killed") })
	}()
	w.wantNoneImported()
	w.says(w.importText(largeFile()), fmt.Sprintf("Imported %d users.", manyUsers))
	w.login("user0").Want(200)
	w.Post(api+"/login", J{"email": "ada@example.com", "password": rig.Password}).Want(200)
}
