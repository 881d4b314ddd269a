package store

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"sync/atomic"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

const (
	// readOnlyCode is PostgreSQL's read_only_sql_transaction.
	readOnlyCode  = "25006"
	generationKey = "generation"
)

var errReadOnly = errors.New("store: the database is read-only; database_url must lead to the primary")

// failover gets PostgreSQL's pools through a read-only spell. A connection from that time stays read-only, or stays
// with a server that is no longer the primary. So all are replaced when a write is refused, and again when writes work.
type failover struct {
	readOnly atomic.Bool
	// generation rises each time that the open connections must go.
	generation atomic.Int64
}

func (f *failover) noteFailure(err error) {
	if e, ok := errors.AsType[*pgconn.PgError](err); ok && e.Code == readOnlyCode {
		f.readOnly.Store(true)
		f.generation.Add(1)
	}
}

// noteWritten ends a read-only spell.
func (db *DB) noteWritten() {
	if !db.failover.readOnly.Load() {
		return
	}
	db.failover.generation.Add(1)
	// dropIfOld never sees a connection that has not been used yet.
	for _, pool := range []*sql.DB{db.reads, db.writes} {
		pool.SetMaxIdleConns(0)
		pool.SetMaxIdleConns(postgresConnections)
	}
	db.failover.readOnly.Store(false)
}

func (f *failover) stamp(conn *pgx.Conn) {
	conn.PgConn().CustomData()[generationKey] = f.generation.Load()
}

// dropIfOld runs before a connection is used again. On its error, database/sql takes another.
func (f *failover) dropIfOld(_ context.Context, conn *pgx.Conn) error {
	if conn.PgConn().CustomData()[generationKey] != f.generation.Load() {
		return driver.ErrBadConn
	}
	return nil
}
