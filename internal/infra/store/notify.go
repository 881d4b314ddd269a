package store

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
)

// On PostgreSQL, a commit wakes the followers. That only makes a revocation return sooner: a notification
// that is lost, as behind a pooler, is made up for by the next poll.

const (
	changesChannel = "gatehouse_changes"
	// listenCheck is how soon a listener notices that its connection has died without a word.
	listenCheck = 30 * time.Second
)

func (f *Follower) listen(ctx context.Context) {
	for ctx.Err() == nil {
		if conn, err := pgx.ConnectConfig(ctx, f.db.postgres); err == nil {
			f.relayNotifications(ctx, conn)
			closing, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
			_ = conn.Close(closing)
			cancel()
		}
		select {
		case <-ctx.Done():
		case <-time.After(time.Second):
		}
	}
}

func (f *Follower) relayNotifications(ctx context.Context, conn *pgx.Conn) {
	for {
		waiting, cancel := context.WithTimeout(ctx, listenCheck)
		_, err := conn.Exec(waiting, "LISTEN "+changesChannel)
		alive := err == nil
		for ; err == nil; _, err = conn.WaitForNotification(waiting) {
			f.nudge()
		}
		timedOut := waiting.Err() != nil
		if cancel(); !alive || !timedOut || ctx.Err() != nil {
			return
		}
	}
}
