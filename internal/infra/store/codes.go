package store

import (
	"context"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// Code is a mailed proof that someone can read the mail that goes to Email.
type Code struct {
	Purpose, Email string
	// CodeDigest is of the short code that is typed, and LinkDigest of the long one in the link.
	CodeDigest, LinkDigest string
	// UserID is empty when the email has no account yet.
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

// Codes returns an email's codes that have not expired.
func (r Reader) Codes(ctx context.Context, purpose, email string, now time.Time) ([]Code, error) {
	return all(ctx, r, (*Code).fields, `SELECT `+codeColumns+` FROM codes WHERE purpose = $1 AND email = $2 AND expires_at > $3`, purpose, identity.ASCIIEmail(email), now.UnixMilli())
}

// CountWrongTry counts a wrong guess against each of an email's codes.
func (tx *Tx) CountWrongTry(ctx context.Context, purpose, email string) error {
	return tx.do(ctx, `UPDATE codes SET wrong_tries = wrong_tries + 1 WHERE purpose = $1 AND email = $2`, purpose, identity.ASCIIEmail(email))
}

// DeleteCodes removes all of an email's codes for a purpose.
func (tx *Tx) DeleteCodes(ctx context.Context, purpose, email string) error {
	return tx.do(ctx, `DELETE FROM codes WHERE purpose = $1 AND email = $2`, purpose, identity.ASCIIEmail(email))
}

// PutCode stores a code beside any earlier ones.
func (tx *Tx) PutCode(ctx context.Context, c *Code) error {
	c.Email = identity.ASCIIEmail(c.Email)
	return tx.do(ctx, insertInto("codes", codeColumns), c.fields()...)
}
