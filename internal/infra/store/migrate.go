package store

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/pressly/goose/v3"
	"github.com/pressly/goose/v3/lock"
)

//go:embed migrations/*.sql
var migrations embed.FS

const (
	versionTable = "gatehouse_migrations"
	// migrationLockID differs from goose's default, which an app on the same database may be using.
	migrationLockID   = 0x67617465686f7573
	migrationAttempts = 10
)

// ErrNewerSchema means that a later release has migrated the database.
var ErrNewerSchema = errors.New("the database was written by a newer release of Gatehouse")

// schema is all that differs between the two databases when migrating.
type schema struct {
	dialect goose.Dialect
	// hasVersionTable counts the tables named $1.
	hasVersionTable string
	// prepare runs before the migrations.
	prepare string
}

var (
	sqliteSchema = schema{
		dialect:         goose.DialectSQLite3,
		hasVersionTable: `SELECT count(*) FROM sqlite_master WHERE name = $1`,
		prepare:         `PRAGMA journal_mode = WAL`,
	}
	postgresSchema = schema{
		dialect:         goose.DialectPostgres,
		hasVersionTable: `SELECT count(*) FROM pg_tables WHERE tablename = $1 AND schemaname = current_schema()`,
	}
)

func (db *DB) migrate(ctx context.Context, s schema) error {
	provider, err := db.migrator(s)
	if err != nil {
		return err
	}
	known := latestVersion(provider)

	// SQLite has no lock that spans several migrations. Of two processes that start together one
	// fails, and on looking again finds the work done.
	for attempt := 1; ; attempt++ {
		version, err := db.schemaVersion(ctx, s)
		switch {
		case err != nil:
			return fmt.Errorf("open the database: %w", err)
		case version > known:
			return newerSchema(version, known)
		case version == known && s.prepare == "":
			return nil
		}
		if s.prepare != "" {
			_, err = db.writes.ExecContext(ctx, s.prepare)
		}
		if err == nil && version < known {
			_, err = provider.Up(ctx)
		}
		if err == nil {
			return nil
		}
		if attempt == migrationAttempts || ctx.Err() != nil {
			return fmt.Errorf("migrate the database, which must be Gatehouse's alone: %w", err)
		}
		time.Sleep(time.Duration(attempt) * 10 * time.Millisecond)
	}
}

func latestVersion(provider *goose.Provider) int64 {
	sources := provider.ListSources()
	return sources[len(sources)-1].Version
}

func newerSchema(version, known int64) error {
	return fmt.Errorf("%w (its schema is version %d, this release knows %d); upgrade Gatehouse, or restore a backup", ErrNewerSchema, version, known)
}

func (db *DB) migrator(s schema) (*goose.Provider, error) {
	files, err := fs.Sub(migrations, "migrations")
	if err != nil {
		return nil, err
	}
	options := []goose.ProviderOption{goose.WithTableName(versionTable), goose.WithDisableGlobalRegistry(true)}
	if s.dialect == goose.DialectPostgres {
		locker, err := lock.NewPostgresSessionLocker(lock.WithLockID(migrationLockID), lock.WithLockTimeout(1, 300))
		if err != nil {
			return nil, err
		}
		options = append(options, goose.WithSessionLocker(locker))
	}
	return goose.NewProvider(s.dialect, db.writes, files, options...)
}

// schemaVersion writes nothing, unlike goose's own look at the version.
func (db *DB) schemaVersion(ctx context.Context, s schema) (int64, error) {
	tables, err := value[int](ctx, db.Reader, s.hasVersionTable, versionTable)
	if err != nil || tables == 0 {
		return 0, err
	}
	return value[int64](ctx, db.Reader, `SELECT coalesce(max(version_id), 0) FROM `+versionTable)
}
