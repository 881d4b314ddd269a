package testenv

import (
	"database/sql"
	"path/filepath"
	"testing"

	_ "github.com/jackc/pgx/v5/stdlib" // The driver "pgx".
	_ "modernc.org/sqlite"             // The driver "sqlite".
)

// OpenDatabase connects to a Gatehouse's database until the test ends: the one at databaseURL, or else the SQLite file in
// dataDir. A statement waits for SQLite's lock, which a running server takes every second to renew its lease.
func OpenDatabase(t testing.TB, databaseURL, dataDir string) *sql.DB {
	t.Helper()
	driver, source := "pgx", databaseURL
	if databaseURL == "" {
		driver, source = "sqlite", filepath.Join(dataDir, "gatehouse.db")+"?_pragma=busy_timeout(30000)"
	}
	db, err := sql.Open(driver, source)
	check(t, err)
	t.Cleanup(func() { _ = db.Close() })
	return db
}
