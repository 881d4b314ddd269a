package store

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/gatehouse/gatehouse/internal/identity"
)

// batchValues is the most arguments in one statement. More would save round trips to PostgreSQL,
// but the time that SQLite's driver takes to bind them grows with their square.
const batchValues = 200

// Holder is a user who has an id or an email already. A deleted user's Email is empty.
type Holder struct {
	ID, Email string
	Deleted   bool
}

func (h *Holder) fields() []any { return []any{&h.ID, nullable{&h.Email}, &h.Deleted} }

// Holders returns the users who have any of these ids or emails. It may name one twice.
func (r Reader) Holders(ctx context.Context, ids, emails []string) (holders []Holder, err error) {
	for column, keys := range map[string][]string{"id": ids, "email": emails} {
		for batch := range slices.Chunk(keys, batchValues) {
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
	width, done := len(userValues(new(identity.User))), 0
	for batch := range slices.Chunk(users, batchValues/width) {
		args := make([]any, 0, batchValues)
		for _, u := range batch {
			args = append(args, userValues(u)...)
		}
		if err := tx.do(ctx, `INSERT INTO users (`+userColumns+`, search) VALUES `+tuples(len(batch), width), args...); err != nil {
			return err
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
