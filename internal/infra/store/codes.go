package store

import (
	"context"
	"time"
)

// Code is a mailed proof that someone can read an address's mail.
type Code struct {
	Purpose, Email string
	// CodeDigest is of the short code that is typed, and LinkDigest of the long one in the link.
	CodeDigest, LinkDigest string
	// UserID is empty when the address has no account yet.
	UserID string
	// Stamp is the state of the user's credentials when the code was asked for.
	Stamp      string
	WrongTries int
	ExpiresAt  time.Time
	// Unproven says that someone asked for the code without showing that they made the account.
	Unproven bool
}

const codeColumns = `purpose, email, code_digest, link_digest, user_id, stamp, wrong_tries, expires_at, unproven`

func (c *Code) fields() []any {
	return []any{&c.Purpose, &c.Email, &c.CodeDigest, &c.LinkDigest, nullable{&c.UserID}, &c.Stamp, &c.WrongTries, millis{&c.ExpiresAt}, &c.Unproven}
}

// Codes returns an address's codes that have not expired.
func (r Reader) Codes(ctx context.Context, purpose, email string, now time.Time) ([]Code, error) {
	return all(ctx, r, (*Code).fields, `SELECT `+codeColumns+` FROM codes WHERE purpose = $1 AND email = $2 AND expires_at > $3`, purpose, email, now.UnixMilli())
}

// CountWrongTry counts a wrong guess against each of an address's codes.
func (tx *Tx) CountWrongTry(ctx context.Context, purpose, email string) error {
	return tx.do(ctx, `UPDATE codes SET wrong_tries = wrong_tries + 1 WHERE purpose = $1 AND email = $2`, purpose, email)
}

// DeleteCodes removes all of an address's codes for a purpose.
func (tx *Tx) DeleteCodes(ctx context.Context, purpose, email string) error {
	return tx.do(ctx, `DELETE FROM codes WHERE purpose = $1 AND email = $2`, purpose, email)
}

// PutCode stores a code beside any earlier ones.
func (tx *Tx) PutCode(ctx context.Context, c *Code) error {
	return tx.do(ctx, insertInto("codes", codeColumns), c.fields()...)
}

// Tally counts events, such as wrong guesses, until it is forgotten.
type Tally struct {
	ID       string
	Total    int
	LastAt   time.Time
	ForgetAt time.Time
}

func (t *Tally) fields() []any { return []any{&t.ID, &t.Total, millis{&t.LastAt}, millis{&t.ForgetAt}} }

// Tally returns a tally, which is at zero if it is unknown or forgotten.
func (r Reader) Tally(ctx context.Context, id string, now time.Time) (*Tally, error) {
	found, err := all(ctx, r, (*Tally).fields, `SELECT id, total, last_at, forget_at FROM tallies WHERE id = $1 AND forget_at > $2`, id, now.UnixMilli())
	if len(found) == 0 {
		return &Tally{ID: id}, err
	}
	return &found[0], nil
}

// LockTally is Tally, and holds the row until the transaction ends.
func (tx *Tx) LockTally(ctx context.Context, id string, now time.Time) (*Tally, error) {
	err := tx.do(ctx, `INSERT INTO tallies (id, total, forget_at) VALUES ($1, 0, 0) ON CONFLICT (id) DO UPDATE SET total = tallies.total`, id)
	if err != nil {
		return nil, err
	}
	return tx.Tally(ctx, id, now)
}

// SaveTally writes a tally that LockTally returned.
func (tx *Tx) SaveTally(ctx context.Context, t *Tally) error {
	return tx.do(ctx, updateByID("tallies", "id, total, last_at, forget_at"), t.fields()...)
}

// ClearTally sets a tally back to zero.
func (tx *Tx) ClearTally(ctx context.Context, id string) error {
	return tx.do(ctx, `DELETE FROM tallies WHERE id = $1`, id)
}
