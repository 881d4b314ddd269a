package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"
)

// PostgreSQL's index is that of the extension pg_trgm. The database keeps it right, and uses it for LIKE by itself.

// indexLockID is held by the one server that builds the index.
const indexLockID = migrationLockID + 1

var errNoTrigrams = errors.New("searches read every user, since the database lacks the extension pg_trgm and this role cannot add it; " +
	"have its owner run CREATE EXTENSION pg_trgm")

// indexPostgres builds the index once there are from users.
func (db *DB) indexPostgres(ctx context.Context, from int) error {
	const built = `SELECT EXISTS (SELECT 1 FROM pg_index WHERE indexrelid = to_regclass('user_search') AND indisvalid)`
	if done, err := value[bool](ctx, db.Reader, built); done || err != nil {
		return err
	}
	if large, err := db.hasUsers(ctx, from); !large || err != nil {
		return err
	}
	if possible, err := value[bool](ctx, db.Reader, `SELECT EXISTS (SELECT 1 FROM pg_available_extensions WHERE name = 'pg_trgm'
		AND (installed_version IS NOT NULL OR has_database_privilege(current_database(), 'CREATE')))`); err != nil {
		return err
	} else if !possible {
		return errNoTrigrams
	}

	// The build is too long for a connection of the pools, and closing this one releases the lock.
	conn, err := pgx.ConnectConfig(ctx, db.postgres)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	var locked, done bool
	if err := conn.QueryRow(ctx, `SELECT pg_try_advisory_lock($1)`, int64(indexLockID)).Scan(&locked); !locked || err != nil {
		return err
	}
	if err := conn.QueryRow(ctx, built).Scan(&done); done || err != nil {
		return err
	}
	return buildPostgresIndex(ctx, conn)
}

func buildPostgresIndex(ctx context.Context, conn *pgx.Conn) error {
	if _, err := conn.Exec(ctx, `CREATE EXTENSION IF NOT EXISTS pg_trgm`); err != nil {
		return fmt.Errorf("%w: %w", errNoTrigrams, err)
	}
	// The extension may be in a schema that is not on the search path. A regnamespace is written with its quotes.
	var schema string
	if err := conn.QueryRow(ctx, `SELECT extnamespace::regnamespace::text FROM pg_extension WHERE extname = 'pg_trgm'`).Scan(&schema); err != nil {
		return err
	}
	for _, statement := range []string{
		`SET statement_timeout = 0`,
		`DROP INDEX CONCURRENTLY IF EXISTS user_search`, // A build that was cut short leaves one that is not valid.
		`CREATE INDEX CONCURRENTLY user_search ON users USING gin (search ` + schema + `.gin_trgm_ops)`,
	} {
		if _, err := conn.Exec(ctx, statement); err != nil {
			return err
		}
	}
	return nil
}

// planning returns a Reader whose queries are planned for their arguments. PostgreSQL would otherwise settle on one
// plan for rare text and for common, and for a small tenant and a large one.
func (db *DB) planning() Reader {
	if db.sqlite {
		return db.Reader
	}
	return Reader{unprepared{db.reads}}
}

type unprepared struct{ *sql.DB }

func (u unprepared) QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error) {
	return u.DB.QueryContext(ctx, query, append([]any{pgx.QueryExecModeCacheDescribe}, args...)...)
}
