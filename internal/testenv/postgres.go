package testenv

import (
	"context"
	"net/url"
	"testing"

	"github.com/jackc/pgx/v5"
)

// Databases runs test once for each supported database, as the subtests
// "sqlite" (where databaseURL is empty) and "postgres".
func Databases(t *testing.T, test func(t *testing.T, databaseURL string)) {
	t.Helper()
	t.Run("sqlite", func(t *testing.T) { test(t, "") })
	t.Run("postgres", func(t *testing.T) { test(t, Postgres(t)) })
}

// Postgres returns the URL of a new, empty database. A schema would be quicker
// to make, but tests would then share advisory locks and NOTIFY channels.
func Postgres(t testing.TB) string {
	t.Helper()
	adminURL := serviceURL(t, "PostgreSQL", "GATEHOUSE_TEST_POSTGRES")
	databaseURL, err := url.Parse(adminURL)
	check(t, err)

	name := uniqueName()
	execSQL(t, adminURL, "CREATE DATABASE "+name)
	t.Cleanup(func() { execSQL(t, adminURL, "DROP DATABASE "+name+" WITH (FORCE)") })

	databaseURL.Path = "/" + name
	return databaseURL.String()
}

func execSQL(t testing.TB, databaseURL, statement string) {
	t.Helper()
	// Not t.Context, which has ended by the time cleanups run.
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	conn, err := pgx.Connect(ctx, databaseURL)
	check(t, err)
	defer conn.Close(ctx)
	if _, err := conn.Exec(ctx, statement); err != nil {
		t.Fatalf("%s: %v", statement, err)
	}
}
