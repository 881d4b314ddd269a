package store

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
)

// copyTimeout is for a copy of any size.
const copyTimeout = 24 * time.Hour

// CopyToPostgres copies every row of a SQLite database into a PostgreSQL one without users, in one transaction.
// The tables are read from the schema, so none can be forgotten. It returns how many rows each had.
func (db *DB) CopyToPostgres(ctx context.Context, target *DB) (map[string]int64, error) {
	ctx, cancel := context.WithTimeout(ctx, copyTimeout)
	defer cancel()
	if err := errors.Join(db.requireUnused(ctx, "the SQLite database"), target.requireUnused(ctx, "PostgreSQL")); err != nil {
		return nil, err
	}
	conn, err := target.writes.Conn(ctx)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	counts := map[string]int64{}
	// The write lock keeps the source still.
	return counts, db.Write(ctx, func(source *Tx) error {
		tables, err := source.tablesParentsFirst(ctx)
		if err != nil {
			return err
		}
		return conn.Raw(func(driverConn any) error {
			return pgx.BeginFunc(ctx, driverConn.(*stdlib.Conn).Conn(), func(tx pgx.Tx) error {
				if err := emptyTarget(ctx, tx, tables); err != nil {
					return err
				}
				for _, table := range tables {
					if counts[table], err = source.copyTable(ctx, tx, table); err != nil {
						return fmt.Errorf("copy %s: %w", table, err)
					}
				}
				return nil
			})
		})
	})
}

// requireUnused refuses a database that a server is following: what it wrote later would be lost.
func (db *DB) requireUnused(ctx context.Context, name string) error {
	// A revocation clears the leases of servers that have died.
	if err := db.Write(ctx, func(tx *Tx) error { tx.revoked(Everything); return nil }); err != nil {
		return err
	}
	return db.requireNoLease(ctx, name)
}

func (r Reader) requireNoLease(ctx context.Context, name string) error {
	if n, err := value[int](ctx, r, `SELECT count(*) FROM leases`); err != nil || n == 0 {
		return err
	}
	return fmt.Errorf("a server is running on %s; stop it first", name)
}

func (tx *Tx) tablesParentsFirst(ctx context.Context) (ordered []string, err error) {
	var visit func(table string) error
	visit = func(table string) error {
		if slices.Contains(ordered, table) {
			return nil
		}
		parents, err := all(ctx, tx.Reader, column[string], `SELECT "table" FROM pragma_foreign_key_list($1) WHERE "table" <> $1`, table)
		for _, parent := range parents {
			err = errors.Join(err, visit(parent))
		}
		ordered = append(ordered, table)
		return err
	}
	// The search index is SQLite's own, and PostgreSQL gets another.
	tables, err := all(ctx, tx.Reader, column[string],
		`SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%' AND name NOT LIKE 'user_search%' AND name <> $1`, versionTable)
	for _, table := range tables {
		err = errors.Join(err, visit(table))
	}
	return ordered, err
}

// emptyTarget clears what a first start has put there, and refuses to clear more.
func emptyTarget(ctx context.Context, tx pgx.Tx, tables []string) error {
	var used bool
	if _, err := tx.Exec(ctx, `LOCK TABLE users, slugs`); err != nil {
		return err
	}
	if err := tx.QueryRow(ctx, `SELECT EXISTS (SELECT 1 FROM users) OR EXISTS (SELECT 1 FROM slugs)`).Scan(&used); err != nil {
		return err
	}
	if used {
		return errors.New("the PostgreSQL database has users, groups or tenants already; give database_url an empty one")
	}
	_, err := tx.Exec(ctx, `TRUNCATE `+strings.Join(tables, ", "))
	return err
}

func (tx *Tx) copyTable(ctx context.Context, target pgx.Tx, table string) (int64, error) {
	rows, err := tx.conn.QueryContext(ctx, `SELECT * FROM `+table)
	if err != nil {
		return 0, err
	}
	defer rows.Close()
	columns, err := rows.ColumnTypes()
	if err != nil {
		return 0, err
	}
	names, values, targets := make([]string, len(columns)), make([]any, len(columns)), make([]any, len(columns))
	for i, c := range columns {
		names[i], targets[i] = c.Name(), &values[i]
	}
	return target.CopyFrom(ctx, pgx.Identifier{table}, names, pgx.CopyFromFunc(func() ([]any, error) {
		if !rows.Next() {
			return nil, rows.Err()
		}
		err := rows.Scan(targets...)
		for i, c := range columns {
			if n, isNumber := values[i].(int64); isNumber && c.DatabaseTypeName() == "BOOLEAN" {
				values[i] = n != 0
			}
		}
		return values, err
	}))
}
