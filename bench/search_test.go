//go:build linux

package bench

import (
	"context"
	"database/sql"
	"flag"
	"fmt"
	"log/slog"
	"net/url"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/core"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

var searchedUsers = flag.Int("users", 1_000_000, "how many users BenchmarkSearch imports")

// BenchmarkSearch searches for parts of addresses, and times what the index costs.
func BenchmarkSearch(b *testing.B) {
	b.Run("SQLite", func(b *testing.B) { benchmarkSearch(b, "") })
	b.Run("PostgreSQL", func(b *testing.B) { benchmarkSearch(b, testenv.OwnPostgres(b).URL) })
}

func benchmarkSearch(b *testing.B, databaseURL string) {
	ctx, cancel := context.WithTimeout(b.Context(), 30*time.Minute)
	defer cancel()
	settings, err := config.Resolve(config.Config{DataDir: b.TempDir(), DatabaseURL: databaseURL, SecretKey: rig.SecretKey, Logger: slog.New(slog.DiscardHandler)})
	check(b, err)
	c, err := core.Open(ctx, settings)
	check(b, err)
	defer c.Close()
	raw, n := testenv.OpenDatabase(b, databaseURL, settings.DataDir), *searchedUsers

	// The users of one import share their time, so the list's order is not that of the rows: the worst case.
	users, now := newUsers(n+n/50), time.Now()
	for i, u := range users {
		if u.CreatedAt = now; i >= n {
			u.CreatedAt, u.Email = now.Add(time.Hour), fmt.Sprintf("user%d@%s.org", i, []string{"before", "latecomer"}[(i-n)/(n/100)])
		}
	}
	fmt.Printf("\n| With %d users | Seconds |\n|---|--:|\n", n)
	step := func(name string, do func() error) {
		began := time.Now()
		check(b, do())
		fmt.Printf("| %s | %.2f |\n", name, time.Since(began).Seconds())
	}
	step("Import them", func() error { return importUsers(ctx, c.DB, users[:n]) })
	step("Import a hundredth more, without the index", func() error { return importUsers(ctx, c.DB, users[n:n+n/100]) })
	cookie := signInSome(ctx, b, c, users[:n/10])
	step("Upgrade, where a tenth have signed in", func() error { return repeatMigration(ctx, raw) })
	step("Build the index, in the background", func() error { return c.DB.IndexUsers(ctx) })
	step("Import a hundredth more, with the index", func() error { return importUsers(ctx, c.DB, users[n+n/100:]) })
	check(b, c.DB.IndexUsers(ctx))
	step("Delete 100 users, with the index", func() error { return deleteUsers(ctx, c.DB, users[n/2:n/2+100]) })
	if databaseURL != "" {
		_, err := raw.ExecContext(ctx, `VACUUM ANALYZE`) // As autovacuum does after an import.
		check(b, err)
	}

	s := startGatehouse(b, settings.DataDir, 10, "GATEHOUSE_DATABASE_URL="+databaseURL, "GATEHOUSE_STATIC_API_KEY="+rig.StaticKey, "GATEHOUSE_RATE_LIMITS_ENABLED=false")
	v := newVerdicts(b)
	var slowest float64
	fmt.Print("\n| Search | For | API, ms | Page, ms | Plain scan, ms | Scan / page |\n|---|---|--:|--:|--:|--:|\n")
	for _, search := range []struct {
		text, finds string
		some        bool
	}{
		{fmt.Sprintf("user%d@", n-1), "One user", true},
		{"nobody@nowhere", "No one", false},
		{"user123@example.org", "No one, in common parts", false},
		{"user777", "1 in 1,000", true},
		{"fed", "1 in 200, spread over the table", true},
		{"user77", "1 in 100", true},
		{"77@example", "1 in 100, spread over the table", true},
		{"@latecomer", "The newest 1 in 100", true},
		{"@example.com", "Nearly everyone", true},
		{"@@", "No one, in two characters", false},
	} {
		query := "?q=" + url.QueryEscape(search.text)
		api := medianMillis(func() {
			if found := s.Bearer(rig.StaticKey).Get("/api/auth/users" + query).Want(200).String("users.0.email"); (found != "") != search.some {
				b.Fatalf("%q finds %q", search.text, found)
			}
		})
		page := medianMillis(func() {
			if strings.Contains(s.With("Cookie", cookie).Get("/auth/admin/users"+query).Want(200).Body, "Nothing matches") == search.some {
				b.Fatalf("the page is wrong about %q", search.text)
			}
		})
		scan := millis(func() { check(b, plainScan(ctx, raw, search.text)) })
		fmt.Printf("| `%s` | %s | %.1f | %.1f | %.0f | %.1f |\n", search.text, search.finds, api, page, scan, scan/page)
		if len(search.text) >= 3 {
			slowest = max(slowest, api, page)
		}
	}
	v.atMost(100, "The slowest search of three characters or more, ms", slowest)
}

func millis(do func()) float64 {
	began := time.Now()
	do()
	return time.Since(began).Seconds() * 1000
}

func medianMillis(do func()) float64 {
	var times []float64
	for range *rounds {
		times = append(times, millis(do))
	}
	return median(times)
}

// plainScan reads the list in order until it has a page. The empty string that is joined on keeps any index from helping.
func plainScan(ctx context.Context, db *sql.DB, text string) error {
	return db.QueryRowContext(ctx, `SELECT count(*) FROM (SELECT id FROM users WHERE search || '' LIKE $1 ORDER BY created_at, id LIMIT 26) AS page`, "%"+text+"%").Scan(new(int))
}

func importUsers(ctx context.Context, db *store.DB, users []*identity.User) error {
	return db.Import(ctx, &store.Import{
		Progress: func(int) {}, Finish: func(*store.Tx) error { return nil },
		Users: func(yield func(store.ImportedUser, error) bool) {
			for i := 0; i < len(users) && yield(store.ImportedUser{User: users[i]}, nil); {
				i++
			}
		},
	})
}

func deleteUsers(ctx context.Context, db *store.DB, users []*identity.User) (err error) {
	for i := 0; i < len(users) && err == nil; i++ {
		err = db.Write(ctx, func(tx *store.Tx) error { return tx.DeleteUser(ctx, users[i], time.Now()) })
	}
	return err
}

// signInSome gives each user a sign-in in the audit log, and returns the Cookie header of the first, who is an admin.
func signInSome(ctx context.Context, tb testing.TB, c *core.Core, users []*identity.User) (cookie string) {
	check(tb, c.DB.Write(ctx, func(tx *store.Tx) error {
		for _, u := range users {
			e := &store.AuditEvent{ID: uuid.Must(uuid.NewV7()).String(), At: time.Now(), Type: "login", Result: "success", UserID: u.ID}
			if err := tx.AddAuditEvent(ctx, e); err != nil {
				return err
			}
		}
		issued, err := c.Sessions.Start(ctx, tx, users[0], session.SignIn{Via: session.ViaPassword, Cookie: true})
		if err == nil {
			cookie = "gatehouse_session=" + issued.Cookie
		}
		return err
	}))
	return cookie
}

// repeatMigration does again the work of the migration that finds the last sign-ins. Its column is there already.
func repeatMigration(ctx context.Context, db *sql.DB) error {
	file, err := os.ReadFile("../internal/infra/store/migrations/0010_user_list.sql")
	if err != nil {
		return err
	}
	_, afterColumn, _ := strings.Cut(string(file), ";")
	_, err = db.ExecContext(ctx, `DROP INDEX users_locked; DROP INDEX users_of_claimed_tenant;`+afterColumn)
	return err
}
