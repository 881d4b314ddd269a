package store

import (
	"context"
	"time"
)

// LongLink returns a sealed address that has not expired.
func (r Reader) LongLink(ctx context.Context, id string, now time.Time) (string, error) {
	return value[string](ctx, r, `SELECT sealed FROM long_links WHERE id = $1 AND expires_at > $2`, id, now.UnixMilli())
}

// PutLongLink stores a sealed address, and drops the oldest so that at most limit stay.
func (tx *Tx) PutLongLink(ctx context.Context, id, sealed string, expiry time.Time, limit int) error {
	if err := tx.do(ctx, `DELETE FROM long_links WHERE id NOT IN (SELECT id FROM long_links ORDER BY expires_at DESC LIMIT $1)`, limit-1); err != nil {
		return err
	}
	return tx.do(ctx, insertInto("long_links", "id, sealed, expires_at")+` ON CONFLICT (id) DO UPDATE SET expires_at = excluded.expires_at`,
		id, sealed, expiry.UnixMilli())
}
