package store

import (
	"context"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// Link is a user's account at a provider.
type Link struct {
	Issuer, Subject, UserID string
	Synced                  Synced
}

// Synced is what both sides held when they were last in step.
type Synced struct {
	// MadeHere marks an account that Gatehouse created, whose email is therefore Gatehouse's to have confirmed.
	MadeHere bool `json:"made_here,omitempty"`
	// NeedsForm marks an account whose user does not know its username, which the provider's own form may ask for.
	NeedsForm bool `json:"needs_form,omitempty"`
	// Spared marks the account of a deleted user that stays at the provider, so that they can sign in anew.
	Spared bool `json:"spared,omitempty"`
	// Barred marks the account of a user whom another system had deleted. It stays at the provider, and never gets in.
	Barred bool                   `json:"barred,omitempty"`
	Fields map[string]SyncedField `json:"fields,omitempty"`
}

// SyncedField has both sides' value. They differ where the provider would not take Gatehouse's.
type SyncedField struct {
	Ours   string `json:"ours,omitempty"`
	Theirs string `json:"theirs,omitempty"`
}

const linkColumns = `issuer, subject, user_id, synced`

func (l *Link) fields() []any { return []any{&l.Issuer, &l.Subject, &l.UserID, asJSON{&l.Synced}} }

// UserByLink returns the user who has an account at a provider.
func (r Reader) UserByLink(ctx context.Context, issuer, subject string) (*identity.User, error) {
	return one(ctx, r, userFields, `SELECT `+userColumns+` FROM users
		WHERE id = (SELECT user_id FROM links WHERE issuer = $1 AND subject = $2) AND `+existing, issuer, subject)
}

// Link returns a user's account at a provider.
func (r Reader) Link(ctx context.Context, issuer, userID string) (*Link, error) {
	return one(ctx, r, (*Link).fields, `SELECT `+linkColumns+` FROM links WHERE user_id = $1 AND issuer = $2`, userID, issuer)
}

// HasLink reports whether a user has an account at any provider that keeps passwords.
func (r Reader) HasLink(ctx context.Context, userID string) (bool, error) {
	return value[bool](ctx, r, `SELECT EXISTS (SELECT 1 FROM links WHERE user_id = $1)`, userID)
}

// AddLink returns ErrExists if the subject is linked already, or the user is linked at this issuer.
func (tx *Tx) AddLink(ctx context.Context, l *Link) error {
	write := func() error { return tx.do(ctx, insertInto("links", linkColumns), l.fields()...) }
	return tx.ahead(ctx, write, `users WHERE id = (SELECT user_id FROM links WHERE issuer = $1 AND subject = $2)`, l.Issuer, l.Subject)
}

// SaveLink writes the link of a user whose row the transaction has locked.
func (tx *Tx) SaveLink(ctx context.Context, l *Link) error {
	return tx.do(ctx, `UPDATE links SET subject = $2, synced = $4 WHERE issuer = $1 AND user_id = $3`, l.fields()...)
}

// RemoveLinks cuts a user off from every provider.
func (tx *Tx) RemoveLinks(ctx context.Context, userID string) error {
	if _, err := tx.RemoveProviderLinks(ctx, userID); err != nil {
		return err
	}
	return tx.do(ctx, `DELETE FROM links WHERE user_id = $1`, userID)
}

const notLinked = `NOT EXISTS (SELECT 1 FROM links WHERE user_id = users.id AND issuer = $1) AND ` + existing

// HasUnlinkedPassword reports whether any user still has only a password in Gatehouse, and no account at the provider.
func (r Reader) HasUnlinkedPassword(ctx context.Context, issuer string) (bool, error) {
	return value[bool](ctx, r, `SELECT EXISTS (SELECT 1 FROM users WHERE password_hash <> '' AND `+notLinked+`)
		OR EXISTS (SELECT 1 FROM links WHERE issuer = $1 AND synced LIKE '%"needs_form":true%')`, issuer)
}

// UnlinkedUsers returns the next users, by id, who have an email and no account at the provider.
func (r Reader) UnlinkedUsers(ctx context.Context, issuer, afterID string, limit int) ([]identity.User, error) {
	return all(ctx, r, userFields, `SELECT `+userColumns+` FROM users
		WHERE id > $2 AND email IS NOT NULL AND `+notLinked+` ORDER BY id LIMIT $3`, issuer, afterID, limit)
}

// CountLinked returns how many users have an email, and how many of those have an account at the provider.
func (r Reader) CountLinked(ctx context.Context, issuer string) (users, linked int, err error) {
	if users, err = value[int](ctx, r, `SELECT count(email) FROM users WHERE `+existing); err == nil {
		linked, err = value[int](ctx, r, `SELECT count(email) FROM links JOIN users ON users.id = user_id WHERE issuer = $1 AND `+existing, issuer)
	}
	return users, linked, err
}

// Attempt is one try at making an email's account at a provider. Only the latest can end in a link.
type Attempt struct {
	Email string
	// Earlier attempts had the stamps from First up to, and not including, Stamp.
	First, Stamp int64
}

// BeginAttempt supersedes any earlier attempt for the email.
func (tx *Tx) BeginAttempt(ctx context.Context, email string, now time.Time) (*Attempt, error) {
	return one(ctx, tx.Reader, func(a *Attempt) []any { return []any{&a.Email, &a.First, &a.Stamp} },
		`INSERT INTO pending_links (email, first_stamp, stamp) VALUES ($1, $2, $2)
		ON CONFLICT (email) DO UPDATE SET stamp = pending_links.stamp + 1 RETURNING email, first_stamp, stamp`, email, now.UnixMilli())
}

// EndAttempt forgets an attempt, and reports whether it was still the latest.
func (tx *Tx) EndAttempt(ctx context.Context, a *Attempt) (bool, error) {
	n, err := tx.exec(ctx, `DELETE FROM pending_links WHERE email = $1 AND stamp = $2`, a.Email, a.Stamp)
	return n == 1, err
}
