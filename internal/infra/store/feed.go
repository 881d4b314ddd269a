package store

import (
	"context"
	"slices"
	"time"
)

// The change feed lets processes cache what they have read, and still stop admitting someone the moment that a
// revocation returns. This file is the writer's half; follower.go is the reader's.
//
// A follower trusts its cache for leaseTTL from a moment at which it began to renew its lease row and then read the
// feed. So leaseTTL after a commit, every follower has either read the change or stopped trusting its cache. The
// lease rows only let a writer stop waiting sooner. No clock is ever compared with another machine's.

const (
	leaseTTL = 3 * time.Second
	// leaseMargin covers clocks that run at slightly different speeds.
	leaseMargin = 50 * time.Millisecond
	// keptChanges is how far a follower can fall behind before it must drop its whole cache.
	keptChanges = 10_000
)

// Everything is the topic of a change that may affect any user. Most other topics are a user's id.
const Everything = "*"

// changed records that what is cached about a topic is out of date.
func (tx *Tx) changed(topic string) {
	if !slices.Contains(tx.topics, topic) {
		tx.topics = append(tx.topics, topic)
	}
}

// revoked is changed for a write that takes access away, and so must wait for every follower.
func (tx *Tx) revoked(topic string) {
	tx.changed(topic)
	tx.revokes = true
}

// appendChanges runs last in a transaction. It holds the head's row lock until the commit,
// so a follower that sees a sequence number can see all the earlier ones.
func (tx *Tx) appendChanges(ctx context.Context) (seq int64, err error) {
	for _, topic := range tx.topics {
		if seq, err = value[int64](ctx, tx.Reader, `UPDATE feed_head SET seq = seq + 1 RETURNING seq`); err != nil {
			return 0, err
		}
		if err := tx.do(ctx, `INSERT INTO changes (seq, topic) VALUES ($1, $2)`, seq, topic); err != nil {
			return 0, err
		}
		if seq%100 == 0 {
			if err := tx.do(ctx, `DELETE FROM changes WHERE seq <= $1`, seq-keptChanges); err != nil {
				return 0, err
			}
		}
	}
	return seq, nil
}

func (r Reader) feedHead(ctx context.Context) (int64, error) {
	return value[int64](ctx, r, `SELECT seq FROM feed_head`)
}

type lease struct {
	id   string
	beat int64
}

func (l *lease) fields() []any { return []any{&l.id, &l.beat} }

// awaitLeases returns once every follower has passed seq or has lost its lease. It cannot fail: if the
// database does not answer, waiting out leaseTTL gives the same promise.
func (db *DB) awaitLeases(ctx context.Context, seq int64) {
	wait, cancel := context.WithTimeout(ctx, db.leaseTTL+leaseMargin)
	defer cancel()
	started := time.Now()
	var first []lease
	for pause := time.Millisecond; wait.Err() == nil; pause = min(2*pause, 8*time.Millisecond) {
		behind, err := all(wait, db.Reader, (*lease).fields, `SELECT id, beat FROM leases WHERE seq < $1`, seq)
		if err == nil && len(behind) == 0 {
			return
		}
		if err == nil && first == nil {
			first, started = behind, time.Now()
		}
		time.Sleep(pause)
	}
	time.Sleep(db.leaseTTL + leaseMargin - time.Since(started))
	db.dropLeases(ctx, first)
}

// dropLeases removes the leases that have not been renewed since they were read, a whole leaseTTL ago.
// Their followers trust nothing any more, so no later writer needs to wait for them.
func (db *DB) dropLeases(ctx context.Context, seen []lease) {
	ctx, cancel := context.WithTimeout(ctx, db.leaseTTL)
	defer cancel()
	// If this fails, the next revocation waits as this one did, and tries again.
	_ = db.Write(ctx, func(tx *Tx) error {
		for _, l := range seen {
			if err := tx.do(ctx, `DELETE FROM leases WHERE id = $1 AND beat = $2`, l.id, l.beat); err != nil {
				return err
			}
		}
		return nil
	})
}
