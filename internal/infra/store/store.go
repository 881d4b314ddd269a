// Package store holds all SQL: one portable dialect for SQLite and PostgreSQL, the migrations and the change feed.
package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
)

var (
	// ErrNotFound means that no row matched.
	ErrNotFound = errors.New("store: not found")
	// ErrExists means that a row with the same unique key is there already.
	ErrExists = errors.New("store: exists already")
)

// OrNil turns ErrNotFound into a nil row, for a caller to whom a missing row is no fault.
func OrNil[T any](row *T, err error) (*T, error) {
	if errors.Is(err, ErrNotFound) {
		return nil, nil
	}
	return row, err
}

// DB is an open database. Its Reader sees everything committed; all writing goes through Write.
type DB struct {
	Reader
	// The pools are apart, so that a Guard can read while every connection for writing is taken.
	reads, writes *sql.DB
	sqlite        bool
	// feed has the follower's own connection, so that a queue of requests cannot cost it its lease.
	feed *sql.DB
	// postgres is nil on SQLite.
	postgres *pgx.ConnConfig
	failover failover
	onChange map[string]func(context.Context) error
	watcher  atomic.Pointer[func(context.Context, *Tx, *Edits) error]
	// uses has a *Uses by name.
	uses     sync.Map
	follower atomic.Pointer[Follower]
	// leaseTTL is part of the protocol between processes: all of them must agree on it.
	leaseTTL time.Duration
}

// Reader has the queries that change nothing.
type Reader struct {
	conn interface {
		ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
		QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
		PrepareContext(ctx context.Context, query string) (*sql.Stmt, error)
	}
}

// Tx is a write transaction. Its methods tell the change feed what they changed.
//
// PostgreSQL runs transactions side by side, so lock before deciding on what was read, in this order:
// the instance, a group, a user, and then their session, customer or counts, and their delegations last.
type Tx struct {
	Reader
	sqlite   bool
	topics   []string
	revokes  bool
	onCommit []func()
	// edits is nil unless the database is watched.
	edits *Edits
}

// Write runs fn in a transaction, which commits if fn and the context's Guard return nil.
// If the transaction took access away, Write returns only once no process can still grant it.
func (db *DB) Write(ctx context.Context, fn func(tx *Tx) error) error {
	return db.writeOn(ctx, db.writes, fn)
}

func (db *DB) writeOn(parent context.Context, pool *sql.DB, fn func(tx *Tx) error) (err error) {
	defer func() { db.failover.noteFailure(err) }()
	ctx, cancel := withDefaultTimeout(parent)
	defer cancel()
	var options sql.TxOptions
	if !db.sqlite {
		// Locking a row and then reading needs this level, whatever the database's default is.
		options.Isolation = sql.LevelReadCommitted
	}
	sqlTx, err := pool.BeginTx(ctx, &options)
	if err != nil {
		return fmt.Errorf("store: begin: %w", err)
	}
	defer sqlTx.Rollback() //nolint:errcheck // After a commit it does nothing.

	tx := &Tx{Reader: Reader{conn: sqlTx}, sqlite: db.sqlite}
	if db.watcher.Load() != nil {
		tx.edits = new(Edits)
	}
	if err := fn(tx); err != nil {
		return err
	}
	if err := db.tellWatcher(ctx, tx); err != nil {
		return err
	}
	seq, err := tx.appendChanges(ctx)
	if err != nil {
		return err
	}
	if err := tx.passGuard(ctx); err != nil {
		return err
	}
	if seq > 0 && db.postgres != nil {
		if err := tx.do(ctx, "NOTIFY "+changesChannel); err != nil {
			return err
		}
	}
	if err := sqlTx.Commit(); err != nil {
		return fmt.Errorf("store: commit: %w", err)
	}
	if f := db.follower.Load(); f != nil && seq > 0 {
		f.noteOwn(tx.topics, seq)
	}
	for _, fn := range tx.onCommit {
		fn()
	}
	if tx.revokes {
		db.awaitLeases(Detach(ctx), seq)
	}
	return nil
}

// defaultTimeout turns a database that hangs into an error, for work that has no deadline of its own.
const defaultTimeout = 20 * time.Second

func withDefaultTimeout(ctx context.Context) (context.Context, context.CancelFunc) {
	if _, ok := ctx.Deadline(); ok {
		return ctx, func() {}
	}
	return context.WithTimeout(ctx, defaultTimeout)
}

// OnCommit calls fn once the transaction has committed.
func (tx *Tx) OnCommit(fn func()) { tx.onCommit = append(tx.onCommit, fn) }

// Ping reports whether the database answers, and takes writes as far as is known.
func (db *DB) Ping(ctx context.Context) error {
	if db.failover.readOnly.Load() {
		return errReadOnly
	}
	_, err := db.feedHead(ctx)
	return err
}

// Close closes the database. Stop its Follower first.
func (db *DB) Close() error {
	return errors.Join(db.reads.Close(), db.writes.Close(), db.feed.Close())
}

// exec runs a statement, and returns how many rows it affected.
func (tx *Tx) exec(ctx context.Context, query string, args ...any) (int64, error) {
	ctx, cancel := withDefaultTimeout(ctx)
	defer cancel()
	result, err := tx.conn.ExecContext(ctx, query, args...)
	if err != nil {
		return 0, classify(err)
	}
	return result.RowsAffected()
}

// do runs a statement.
func (tx *Tx) do(ctx context.Context, query string, args ...any) error {
	_, err := tx.exec(ctx, query, args...)
	return err
}

// all runs a query. fields returns where each column of a row goes.
func all[T any](ctx context.Context, r Reader, fields func(*T) []any, query string, args ...any) ([]T, error) {
	ctx, cancel := withDefaultTimeout(ctx)
	defer cancel()
	rows, err := r.conn.QueryContext(ctx, query, args...)
	if err != nil {
		return nil, classify(err)
	}
	defer rows.Close()
	var list []T
	for rows.Next() {
		var row T
		if err := rows.Scan(fields(&row)...); err != nil {
			return nil, classify(err)
		}
		list = append(list, row)
	}
	return list, classify(rows.Err())
}

// one is all for a single row. With none, it returns ErrNotFound.
func one[T any](ctx context.Context, r Reader, fields func(*T) []any, query string, args ...any) (*T, error) {
	list, err := all(ctx, r, fields, query, args...)
	if err != nil {
		return nil, err
	}
	if len(list) == 0 {
		return nil, ErrNotFound
	}
	return &list[0], nil
}

// value is one for a single column.
func value[T any](ctx context.Context, r Reader, query string, args ...any) (v T, err error) {
	p, err := one(ctx, r, column[T], query, args...)
	if err != nil {
		return v, err
	}
	return *p, nil
}

// pairs is all for two columns of text, of which the first is unique.
func pairs(ctx context.Context, r Reader, query string, args ...any) (map[string]string, error) {
	rows, err := all(ctx, r, func(row *[2]string) []any { return []any{&row[0], &row[1]} }, query, args...)
	found := map[string]string{}
	for _, row := range rows {
		found[row[0]] = row[1]
	}
	return found, err
}

func column[T any](v *T) []any { return []any{v} }
