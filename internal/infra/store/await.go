package store

import "context"

// AwaitServers returns once every server acts on all that is committed. A write that takes access away waits so by itself.
func (db *DB) AwaitServers(ctx context.Context) error {
	seq, err := db.feedHead(ctx)
	if err == nil {
		db.awaitLeases(ctx, seq)
	}
	return err
}
