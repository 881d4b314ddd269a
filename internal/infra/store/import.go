package store

import (
	"cmp"
	"context"
	"database/sql"
	"slices"
	"strconv"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

const (
	// lookupBatch is small because the time SQLite takes to read a statement grows with the square of its arguments.
	lookupBatch = 100
	// insertBatch saves round trips to PostgreSQL.
	insertBatch = 250
)

// Holder is a user who has an id or an email already. A deleted user's Email is empty.
type Holder struct {
	ID, Email string
	Deleted   bool
}

func (h *Holder) fields() []any { return []any{&h.ID, nullable{&h.Email}, &h.Deleted} }

// Holders returns the users who have any of these ids or emails. It may name one twice.
func (r Reader) Holders(ctx context.Context, ids, emails []string) (holders []Holder, err error) {
	for column, keys := range map[string][]string{"id": ids, "email": emails} {
		for batch := range slices.Chunk(keys, lookupBatch) {
			args := make([]any, len(batch))
			for i, key := range batch {
				args[i] = key
			}
			found, err := all(ctx, r, (*Holder).fields,
				`SELECT id, email, status = 'deleted' FROM users WHERE `+column+` IN `+tuples(1, len(args)), args...)
			if err != nil {
				return nil, err
			}
			holders = append(holders, found...)
		}
	}
	return holders, nil
}

// AddUsers is AddUser for many. It tells progress how many are in so far.
func (tx *Tx) AddUsers(ctx context.Context, users []*identity.User, progress func(done int)) error {
	if !tx.sqlite {
		return tx.addUsers(ctx, users, insertBatch, progress)
	}
	// SQLite has no round trips, and journals a statement of many rows page by page. What it needs is room
	// for the indexes while it works: 12 MiB, and then its default again.
	if err := tx.do(ctx, `PRAGMA cache_size = -12288`); err != nil {
		return err
	}
	addErr := tx.addUsers(ctx, users, 1, progress)
	restoreErr := tx.do(ctx, `PRAGMA cache_size = -2000`) // Also after a failure: the connection is used again.
	return cmp.Or(addErr, restoreErr)
}

func (tx *Tx) addUsers(ctx context.Context, users []*identity.User, perStatement int, progress func(done int)) (err error) {
	var insert *sql.Stmt // The end of the transaction closes it.
	var args []any
	done := 0
	for batch := range slices.Chunk(users, perStatement) {
		args = args[:0]
		for _, u := range batch {
			args = append(args, userValues(u)...)
		}
		if insert == nil || len(batch) < perStatement {
			values := tuples(len(batch), len(args)/len(batch))
			if insert, err = tx.conn.PrepareContext(ctx, `INSERT INTO users (`+userColumns+`, search) VALUES `+values); err != nil {
				return classify(err)
			}
		}
		if _, err := insert.ExecContext(ctx, args...); err != nil {
			return classify(err)
		}
		done += len(batch)
		progress(done)
	}
	return nil
}

// tuples returns "($1, $2), ($3, $4)" for two rows of two.
func tuples(rows, width int) string {
	list, marks := make([]string, rows), make([]string, width)
	for row := range list {
		for i := range marks {
			marks[i] = "$" + strconv.Itoa(row*width+i+1)
		}
		list[row] = "(" + strings.Join(marks, ", ") + ")"
	}
	return strings.Join(list, ", ")
}
