package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"
	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

const (
	// postgresConnections is the size of each of two pools: one for reading, and one for writing.
	postgresConnections    = 8
	postgresConnectTimeout = 5 * time.Second
	connectionIdleTime     = time.Minute
)

// OpenSQLite opens the database in a file, and creates or migrates it.
func OpenSQLite(ctx context.Context, file string) (*DB, error) {
	file, err := filepath.Abs(file)
	if err != nil {
		return nil, err
	}
	// SQLite would create the file readable by all, and gives its journal the same mode.
	if f, err := os.OpenFile(file, os.O_CREATE|os.O_EXCL, 0o600); err == nil {
		_ = f.Close()
	} else if !errors.Is(err, os.ErrExist) {
		return nil, err
	}
	dsn := sqliteDSN(file)
	// A reader's cache is emptied after every write, and the system caches the file too. So 256 KiB is enough.
	reads, err := sql.Open("sqlite", dsn+"&_pragma=query_only(1)&_pragma=cache_size(-256)")
	if err != nil {
		return nil, err
	}
	writes, err := sql.Open("sqlite", dsn+"&_pragma=synchronous(FULL)&_pragma=secure_delete(FAST)&_txlock=immediate")
	if err != nil {
		return nil, errors.Join(err, reads.Close())
	}
	limitPool(reads, max(4, runtime.GOMAXPROCS(0)))
	// SQLite has one writer. Queueing for it here is fairer and quicker than its busy handler.
	limitPool(writes, 1)
	return open(ctx, &DB{reads: reads, writes: writes, feed: writes, sqlite: true}, sqliteSchema)
}

func sqliteDSN(absolute string) string {
	return (&url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(absolute), "/")}).String() +
		"?_pragma=busy_timeout(30000)&_pragma=foreign_keys(1)"
}

// OpenPostgres connects to the database at a postgres:// URL, and migrates it.
func OpenPostgres(ctx context.Context, databaseURL string) (*DB, error) {
	cfg, err := postgresConfig(databaseURL)
	if err != nil {
		return nil, err
	}
	db := &DB{postgres: cfg}
	pool := func(size int) *sql.DB { return postgresPool(cfg, size, &db.failover) }
	db.reads, db.writes, db.feed = pool(postgresConnections), pool(postgresConnections), pool(1)
	return open(ctx, db, postgresSchema)
}

func postgresConfig(databaseURL string) (*pgx.ConnConfig, error) {
	cfg, err := pgx.ParseConfig(databaseURL)
	if err != nil {
		// The driver's error quotes the URL, password and all.
		return nil, errors.New("database_url is not a valid PostgreSQL URL, or a file that it names cannot be read")
	}
	if cfg.ConnectTimeout == 0 {
		cfg.ConnectTimeout = postgresConnectTimeout
	}
	return cfg, nil
}

func postgresPool(cfg *pgx.ConnConfig, size int, f *failover) *sql.DB {
	pool := stdlib.OpenDB(*cfg, stdlib.OptionResetSession(f.dropIfOld), stdlib.OptionAfterConnect(func(ctx context.Context, conn *pgx.Conn) error {
		f.stamp(conn)
		// A replica that freezes in a transaction holds its locks, and every revocation could queue behind them.
		_, err := conn.Exec(ctx, `SET idle_in_transaction_session_timeout = '5s'`)
		return err
	}))
	limitPool(pool, size)
	return pool
}

func limitPool(pool *sql.DB, size int) {
	pool.SetMaxOpenConns(size)
	pool.SetMaxIdleConns(size)
	pool.SetConnMaxIdleTime(connectionIdleTime)
}

func open(ctx context.Context, db *DB, s schema) (*DB, error) {
	db.conn, db.leaseTTL, db.onChange = db.reads, leaseTTL, map[string]func(context.Context) error{}
	err := db.migrate(ctx, s)
	if err == nil && db.sqlite {
		err = db.checkSQLiteIndex(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

// classify turns either driver's unique violation into ErrExists.
func classify(err error) error {
	if err == nil {
		return nil
	}
	if e, ok := errors.AsType[*pgconn.PgError](err); ok && e.Code == "23505" {
		return ErrExists
	}
	if e, ok := errors.AsType[*sqlite.Error](err); ok &&
		(e.Code() == sqlite3.SQLITE_CONSTRAINT_UNIQUE || e.Code() == sqlite3.SQLITE_CONSTRAINT_PRIMARYKEY) {
		return ErrExists
	}
	return fmt.Errorf("store: %w", err)
}
