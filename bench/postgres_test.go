//go:build linux

package bench

import (
	"fmt"
	"log/slog"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/core"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// BenchmarkPostgres times each kind of work that a replica gives the database, one call after another, with durable commits.
func BenchmarkPostgres(b *testing.B) {
	const calls = 5000
	ctx, url, users := b.Context(), testenv.OwnPostgres(b).URL, newUsers(100_000)
	settings, err := config.Resolve(config.Config{DatabaseURL: url, SecretKey: rig.SecretKey, Logger: slog.New(slog.DiscardHandler)})
	check(b, err)
	c, err := core.Open(ctx, settings)
	check(b, err)
	defer c.Close()
	check(b, c.DB.Write(ctx, func(tx *store.Tx) error { return tx.AddUsers(ctx, users) }))
	conn, err := pgx.Connect(ctx, url)
	check(b, err)
	defer conn.Close(ctx)
	number := func(expression string) (n float64) {
		check(b, conn.QueryRow(ctx, "SELECT "+expression).Scan(&n))
		return n
	}

	fmt.Print("\n| On PostgreSQL | ms | Bytes of WAL |\n|---|--:|--:|\n")
	measure := func(name string, call func(i int) error) {
		const wal = "pg_current_wal_insert_lsn() - '0/0'"
		written, began := number(wal), time.Now()
		for i := range calls {
			check(b, call(i))
		}
		fmt.Printf("| %s | %.2f | %.0f |\n", name, time.Since(began).Seconds()*1000/calls, (number(wal)-written)/calls)
	}
	issued := make([]*session.Issued, calls)
	measure("Start a session", func(i int) error {
		return c.DB.Write(ctx, func(tx *store.Tx) error {
			user, err := tx.LockUser(ctx, users[i*len(users)/calls].ID)
			if err == nil {
				issued[i], err = c.Sessions.Start(ctx, tx, user, session.SignIn{Via: session.ViaPassword, Cookie: true})
			}
			return err
		})
	})
	size := func(table string) float64 { return number("pg_total_relation_size('" + table + "')") }
	sizes := fmt.Sprintf("\nWith indexes, a user takes %.0f bytes, a session %.0f, and an audit event %.0f.\n",
		size("users")/float64(len(users)), (size("sessions")+size("session_secrets"))/calls, size("audit_events")/calls)
	measure("Load a session into a cache", func(i int) error {
		row, err := c.DB.SessionBySecret(ctx, store.CookieSecret, secret.Digest(issued[i].Cookie))
		check(b, err)
		_, err = c.DB.User(ctx, row.UserID)
		check(b, err)
		_, err = c.DB.Memberships(ctx, row.UserID)
		return err
	})
	measure("Record a last use, in batches", func(i int) error {
		if c.Sessions.Uses.Note(issued[i].Session.ID, time.Now()); i < calls-1 {
			return nil
		}
		return c.Sessions.Uses.Save(ctx)
	})
	measure("End a session", func(i int) error {
		return c.DB.Write(ctx, func(tx *store.Tx) error { return tx.RevokeSession(ctx, issued[i].Session, time.Now()) })
	})
	measure("Look at the change feed", func(int) error { return c.DB.Ping(ctx) })
	fmt.Print(sizes)
}
