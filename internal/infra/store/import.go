package store

import (
	"context"
	"crypto/rand"
	"database/sql"
	"iter"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

const (
	// lookupBatch is small because the time SQLite takes to read a statement grows with the square of its arguments.
	lookupBatch = 100
	// insertBatch saves round trips to PostgreSQL.
	insertBatch = 250
	// rowsPerBatch is what SQLite writes in a few dozen milliseconds.
	rowsPerBatch = 1000
)

// Holder is a user who has an id or an email already. A deleted user's Email is empty.
type Holder struct {
	ID, Email string
	Status    identity.Status
}

func (h *Holder) fields() []any { return []any{&h.ID, nullable{&h.Email}, (*string)(&h.Status)} }

// Holders returns the users who have any of these ids or emails. It may name one twice.
func (r Reader) Holders(ctx context.Context, ids, emails []string) (holders []Holder, err error) {
	for column, keys := range map[string][]string{"id": ids, "email": emails} {
		for batch := range slices.Chunk(keys, lookupBatch) {
			args := make([]any, len(batch))
			for i, key := range batch {
				args[i] = key
			}
			found, err := all(ctx, r, (*Holder).fields,
				`SELECT id, email, status FROM users WHERE `+existing+` AND `+column+` IN `+tuples(1, len(args)), args...)
			if err != nil {
				return nil, err
			}
			holders = append(holders, found...)
		}
	}
	return holders, nil
}

// Import is users and groups that are added together, or not at all.
type Import struct {
	// Users yields them one at a time, so that what comes along with them need not be in memory for all.
	Users  iter.Seq2[ImportedUser, error]
	Groups []*Group
	// Now is when the users join their groups.
	Now time.Time
	// Progress is told how many users are in so far.
	Progress func(done int)
	// Finish runs in the transaction that makes them all count.
	Finish func(*Tx) error
}

// ImportedUser is a user with what comes along.
type ImportedUser struct {
	*identity.User
	Link                 *Link
	SealedSeed, Customer string
	GroupIDs             []string
}

// Import returns ErrExists if an id, an email, a link, a customer or a slug is taken, or is by the time that it ends.
func (db *DB) Import(ctx context.Context, in *Import) error {
	if db.sqlite {
		return db.importStaged(ctx, in)
	}
	return db.Write(ctx, func(tx *Tx) error {
		id := rand.Text()
		users, err := in.writeBatches(ctx, id, func(batch func(*Tx) error) error { return batch(tx) })
		if err != nil {
			return err
		}
		return in.finish(ctx, tx, id, users)
	})
}

// writeBatches has write run each part of an import. It returns how many users there were.
func (in *Import) writeBatches(ctx context.Context, id string, write func(batch func(*Tx) error) error) (done int, err error) {
	for groups := range slices.Chunk(in.Groups, rowsPerBatch) {
		var rows [][]any
		for _, g := range groups {
			rows = append(rows, append(g.values(), id))
		}
		if err := write(func(tx *Tx) error { return tx.insertAll(ctx, "user_groups", groupColumns+", import_id", rows) }); err != nil {
			return 0, err
		}
	}
	var users []ImportedUser
	rows := 0
	flush := func() error {
		if err := write(func(tx *Tx) error { return tx.addImported(ctx, users, id, in.Now) }); err != nil {
			return err
		}
		done, users, rows = done+len(users), users[:0], 0
		in.Progress(done)
		return nil
	}
	for u, err := range in.Users {
		if users, rows = append(users, u), rows+1+len(u.GroupIDs); err == nil && rows >= rowsPerBatch {
			err = flush()
		}
		if err != nil {
			return 0, err
		}
	}
	err = flush()
	return done, err
}

func (tx *Tx) addImported(ctx context.Context, list []ImportedUser, importID string, now time.Time) error {
	var users, links, seeds, customers, memberships [][]any
	for _, u := range list {
		users = append(users, append(userValues(u.User), importID))
		if u.Link != nil {
			links = append(links, u.Link.fields())
		}
		if u.SealedSeed != "" {
			seeds = append(seeds, (&TOTP{UserID: u.ID, SealedSeed: u.SealedSeed, Confirmed: true, RecoveryCodes: []string{}}).fields())
		}
		if u.Customer != "" {
			customers = append(customers, []any{u.ID, u.Customer, true, 0, 0})
		}
		for _, groupID := range u.GroupIDs {
			memberships = append(memberships, []any{groupID, u.ID, string(identity.GroupMember), now.UnixMilli()})
		}
	}
	for _, t := range []struct {
		table, columns string
		rows           [][]any
	}{
		{"users", userColumns + ", search, import_id", users},
		{"links", linkColumns, links},
		{"totp", totpColumns, seeds},
		{"customers", "user_id, stripe_id, unread, turn, busy_until", customers},
		{"memberships", "group_id, user_id, role, joined_at", memberships},
	} {
		if err := tx.insertAll(ctx, t.table, t.columns, t.rows); err != nil {
			return err
		}
	}
	return nil
}

func (in *Import) finish(ctx context.Context, tx *Tx, id string, users int) error {
	if err := tx.do(ctx, `INSERT INTO slugs (kind, slug) SELECT 'group', slug FROM user_groups WHERE import_id = $1`, id); err != nil {
		return err
	}
	if tx.edits != nil && users > 0 {
		tx.edits.Import = &FinishedImport{ID: id, Users: users}
	}
	return in.Finish(tx)
}

// FinishedImport names the users whom one import has added. It is stored in jobs.
type FinishedImport struct {
	ID    string `json:"id"`
	Users int    `json:"users"`
}

// largeImport is where walking through all users by id gets cheaper than sorting the import's own for each page.
const largeImport = 10_000

// ImportedUserIDs returns the next ids of an import's users, in order.
func (r Reader) ImportedUserIDs(ctx context.Context, in FinishedImport, afterID string, limit int) ([]string, error) {
	// The || keeps the database off that column's index.
	imported, id := `import_id`, `id || ''`
	if in.Users >= largeImport {
		imported, id = `import_id || ''`, `id`
	}
	return all(ctx, r, column[string], `SELECT id FROM users WHERE `+imported+` = $1 AND `+id+` > $2 AND `+existing+` ORDER BY `+id+` LIMIT $3`,
		in.ID, afterID, limit)
}

// insertAll saves round trips to PostgreSQL. SQLite has none, and journals a statement of many rows page by page.
func (tx *Tx) insertAll(ctx context.Context, table, columns string, rows [][]any) (err error) {
	perStatement := insertBatch
	if tx.sqlite {
		perStatement = 1
	}
	var insert *sql.Stmt
	for batch := range slices.Chunk(rows, perStatement) {
		if insert == nil || len(batch) < perStatement {
			if insert, err = tx.conn.PrepareContext(ctx, `INSERT INTO `+table+` (`+columns+`) VALUES `+tuples(len(batch), len(batch[0]))); err != nil {
				return classify(err)
			}
			defer insert.Close()
		}
		if _, err := insert.ExecContext(ctx, slices.Concat(batch...)...); err != nil {
			return classify(err)
		}
	}
	return nil
}

// AddUsers is AddUser for many.
func (tx *Tx) AddUsers(ctx context.Context, users []*identity.User) error {
	rows := make([][]any, len(users))
	for i, u := range users {
		rows[i] = userValues(u)
	}
	return tx.insertAll(ctx, "users", userColumns+", search", rows)
}

// SlugIsSpent reports whether a group has ever had a slug.
func (r Reader) SlugIsSpent(ctx context.Context, slug string) (bool, error) {
	return value[bool](ctx, r, `SELECT EXISTS (SELECT 1 FROM slugs WHERE kind = 'group' AND slug = $1)`, slug)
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
