package store

import (
	"context"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// Users lists the users who are not deleted, oldest first. A search for someone's whole email or id finds them alone,
// by an index.
func (r Reader) Users(ctx context.Context, p Page) (users []identity.User, next string, err error) {
	if text := strings.TrimSpace(p.Search); text != "" && p.Cursor == "" {
		users, err = all(ctx, r, userFields,
			`SELECT `+userColumns+` FROM users WHERE (email = $1 OR id = $2) AND status <> 'deleted' AND `+existing, strings.ToLower(text), text)
		if len(users) == 1 || err != nil {
			return users[min(p.Offset, len(users)):], "", err
		}
	}
	var f filter
	f.add(`status <> 'deleted' AND ` + existing)
	f.search("search", p.Search)
	return listing[identity.User]{
		from: `SELECT ` + userColumns + ` FROM users`, timeColumn: "created_at", fields: userFields,
		position: func(u *identity.User) (time.Time, string) { return u.CreatedAt, u.ID },
	}.page(ctx, r, f, p)
}

// noteSignIn keeps the time of a user's last sign-in, which outlives the session.
func (tx *Tx) noteSignIn(ctx context.Context, userID string, at time.Time) error {
	return tx.do(ctx, `UPDATE users SET last_sign_in_at = $2 WHERE id = $1`, userID, at.UnixMilli())
}
