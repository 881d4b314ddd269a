package promises

import (
	"bytes"
	"compress/gzip"
	"database/sql"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// place is where an installation keeps its data. The files' names are spelled out here, since they are promised too.
type place struct{ dir, databaseURL string }

func (p place) isSQLite() bool { return p.databaseURL == "" }

func (p place) apply(cfg gatehouse.Config) gatehouse.Config {
	cfg.DataDir, cfg.DatabaseURL = p.dir, p.databaseURL
	return cfg
}

// ownKey leaves the secret key to the file in the data directory, as a default installation does.
func (p place) ownKey(s *rig.Site) {
	if p.isSQLite() {
		s.Config.SecretKey = ""
	}
}

func (p place) keyFile(t *testing.T) string {
	if !p.isSQLite() {
		return ""
	}
	key, err := os.ReadFile(filepath.Join(p.dir, "secret.key"))
	check(t, err)
	return strings.TrimSpace(string(key))
}

func (p place) open(t *testing.T) *sql.DB {
	return testenv.OpenDatabase(t, p.databaseURL, p.dir)
}

// psqlOnly is what pg_dump writes for psql, or for its own version of the server.
var psqlOnly = regexp.MustCompile(`(?m)^(\\|SET |SELECT pg_catalog\.set_config).*$`)

// save returns SQLite's file, or PostgreSQL's dump, compressed.
func (p place) save(t *testing.T) []byte {
	var data []byte
	var err error
	if p.isSQLite() {
		file := filepath.Join(t.TempDir(), "copy")
		_, err = p.open(t).ExecContext(t.Context(), "VACUUM INTO $1", file)
		check(t, err)
		data, err = os.ReadFile(file)
	} else {
		data, err = exec.CommandContext(t.Context(), testenv.Program(t, "pg_dump"), "--inserts", "--no-owner", "--no-privileges", p.databaseURL).Output()
		data = psqlOnly.ReplaceAll(data, nil)
	}
	check(t, err)
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write(data) // Close reports it.
	check(t, w.Close())
	return packed.Bytes()
}

func (p place) restore(t *testing.T, saved []byte, secretKey string) {
	r, err := gzip.NewReader(bytes.NewReader(saved))
	check(t, err)
	data, err := io.ReadAll(r)
	check(t, err)
	if p.isSQLite() {
		check(t, os.WriteFile(filepath.Join(p.dir, "gatehouse.db"), data, 0o600))
		check(t, os.WriteFile(filepath.Join(p.dir, "secret.key"), []byte(secretKey+"\n"), 0o600))
		return
	}
	_, err = p.open(t).ExecContext(t.Context(), string(data))
	check(t, err)
}

func (p place) wantRowsInEveryTable(t *testing.T) {
	query := `SELECT string_agg(tablename, ' ') FROM pg_tables WHERE schemaname = 'public'`
	if p.isSQLite() {
		query = `SELECT string_agg(name, ' ') FROM sqlite_master WHERE type = 'table'`
	}
	db := p.open(t)
	var tables string
	check(t, db.QueryRowContext(t.Context(), query).Scan(&tables))
	for table := range strings.FieldsSeq(tables) {
		if table == "unfinished_imports" {
			continue // It has a row only while an import runs, or for minutes after one has died.
		}
		if table == "provider_checks" {
			continue // A row lasts for sso.revalidate, and losing one costs a question to the provider.
		}
		var rows int
		if check(t, db.QueryRowContext(t.Context(), "SELECT count(*) FROM "+table).Scan(&rows)); rows == 0 {
			t.Errorf("the table %s is empty, so nothing would notice a release that loses its rows; fill it in fill_test.go", table)
		}
	}
}
