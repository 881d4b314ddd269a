package store

import (
	"context"
	"database/sql"
	"errors"
	"os"
	"path/filepath"
)

// Inspection is what a database holds before it is opened. All is zero for one that was never used.
type Inspection struct {
	// Pending counts the migrations that opening it would run.
	Pending int64
	// SigningKeys are sealed.
	SigningKeys []string
	// MissingGroups are the slugs that were asked about and name no group. They are looked for only if no migration is pending.
	MissingGroups []string
}

// InspectSQLite looks at a database file. It creates and migrates nothing.
func InspectSQLite(ctx context.Context, file string, slugs ...string) (Inspection, error) {
	file, err := filepath.Abs(file)
	if err == nil {
		_, err = os.Stat(file)
	}
	if errors.Is(err, os.ErrNotExist) {
		return Inspection{}, nil
	} else if err != nil {
		return Inspection{}, err
	}
	// With mode=ro, SQLite would leave its -wal and -shm files behind.
	pool, err := sql.Open("sqlite", sqliteDSN(file)+"&mode=rw&_pragma=query_only(1)")
	if err != nil {
		return Inspection{}, err
	}
	return inspect(ctx, pool, sqliteSchema, slugs)
}

// InspectPostgres looks at the database at a postgres:// URL. It creates and migrates nothing.
func InspectPostgres(ctx context.Context, databaseURL string, slugs ...string) (Inspection, error) {
	cfg, err := postgresConfig(databaseURL)
	if err != nil {
		return Inspection{}, err
	}
	return inspect(ctx, postgresPool(cfg, 1, new(failover)), postgresSchema, slugs)
}

func inspect(ctx context.Context, pool *sql.DB, s schema, slugs []string) (found Inspection, err error) {
	defer pool.Close()
	db := &DB{Reader: Reader{conn: pool}, writes: pool}
	provider, err := db.migrator(s)
	if err != nil {
		return found, err
	}
	version, err := db.schemaVersion(ctx, s)
	if err != nil || version == 0 {
		return found, err
	}
	known := latestVersion(provider)
	if version > known {
		return found, newerSchema(version, known)
	}
	found.Pending = known - version
	if found.SigningKeys, err = db.SigningKeys(ctx); err != nil || found.Pending > 0 {
		return found, err
	}
	for _, slug := range slugs {
		if _, err := db.Group(ctx, slug); errors.Is(err, ErrNotFound) {
			found.MissingGroups = append(found.MissingGroups, slug)
		} else if err != nil {
			return found, err
		}
	}
	return found, nil
}
