package store

import (
	"context"
	"crypto/rand"
	"errors"
	"hash/maphash"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// On PostgreSQL a commit wakes the followers, and polling is only the fall-back.
	sqlitePoll   = 25 * time.Millisecond
	postgresPoll = 250 * time.Millisecond
	stripes      = 1 << 15
)

// Follower reads the change feed, and answers from memory whether something read earlier is still true:
//
//	mark := f.Mark()
//	user := load(id)
//	...
//	if f.Current(f.Topic(id), mark) { use(user) }
//
// Taking the mark before the load is what makes a load that races with a change harmless.
type Follower struct {
	db   *DB
	log  *slog.Logger
	id   string
	wake chan struct{}
	stop context.CancelFunc
	done sync.WaitGroup
	// reader is where the feed is read.
	reader Reader

	// trustedUntil is when the lease ends, as a monotonic duration since started.
	started              time.Time
	trustedUntil, readAt atomic.Int64

	// cursor is the last change read, and floor the last that affected everything.
	cursor, floor atomic.Int64
	// lastChange holds each topic's last change. Topics share slots, which bounds memory and costs only a needless reload.
	lastChange [stripes]atomic.Int64
	seed       maphash.Seed

	// Only the goroutine that follows touches these.
	renewedAt time.Duration
	acked     int64
	beat      int64
}

// Mark is a position in the feed.
type Mark int64

// Topic is a topic's slot in one Follower.
type Topic uint32

type change struct {
	seq   int64
	topic string
}

func (c *change) fields() []any { return []any{&c.seq, &c.topic} }

// Follow takes a lease and follows the feed until Close. A DB has at most one Follower.
func (db *DB) Follow(ctx context.Context, log *slog.Logger) (*Follower, error) {
	f, err := db.newFollower(ctx, log)
	if err != nil {
		return nil, err
	}
	ctx, f.stop = context.WithCancel(context.WithoutCancel(ctx))
	f.done.Go(func() { f.run(ctx) })
	if db.postgres != nil {
		f.done.Go(func() { f.listen(ctx) })
	}
	return f, nil
}

// Unfollowed returns a Follower that never trusts anything, for a command that must write no lease.
func (db *DB) Unfollowed() *Follower { return &Follower{seed: maphash.MakeSeed(), started: time.Now()} }

func (db *DB) newFollower(ctx context.Context, log *slog.Logger) (*Follower, error) {
	head, err := db.feedHead(ctx)
	if err != nil {
		return nil, err
	}
	f := &Follower{
		db: db, log: log, id: rand.Text(), seed: maphash.MakeSeed(),
		wake: make(chan struct{}, 1), reader: db.Reader, started: time.Now(), renewedAt: -db.leaseTTL,
	}
	if db.postgres != nil {
		f.reader.conn = db.feed
	}
	f.cursor.Store(head)
	db.follower.Store(f)
	// Whatever was read before this may be older than head.
	if err := f.react(ctx, Everything); err != nil {
		return nil, err
	}
	return f, f.step(ctx)
}

// Close stops following and gives the lease up, so that no writer waits for it.
func (f *Follower) Close() error {
	f.stop()
	f.done.Wait()
	f.trustedUntil.Store(0)
	ctx, cancel := context.WithTimeout(context.Background(), f.db.leaseTTL)
	defer cancel()
	return f.db.writeOn(ctx, f.db.feed, func(tx *Tx) error { return tx.do(ctx, `DELETE FROM leases WHERE id = $1`, f.id) })
}

// Mark returns the present position. Take it before reading what is to be cached.
func (f *Follower) Mark() Mark { return Mark(f.cursor.Load()) }

// Topic returns the slot of a user's id.
func (f *Follower) Topic(name string) Topic {
	return Topic(maphash.String(f.seed, name) % stripes)
}

// Live reports whether the lease is held.
func (f *Follower) Live() bool {
	return int64(time.Since(f.started)) < f.trustedUntil.Load()
}

// Lag returns how long ago the feed was last read to its end.
func (f *Follower) Lag() time.Duration { return time.Since(f.started) - time.Duration(f.readAt.Load()) }

// Current reports whether what was read about a topic after mark was taken can be trusted now.
func (f *Follower) Current(topic Topic, mark Mark) bool {
	return f.Live() && f.lastChange[topic].Load() <= int64(mark) && f.floor.Load() <= int64(mark)
}

// HasSeen reports whether a change to this very topic is known to have come after mark. A no proves nothing unless Live.
func (f *Follower) HasSeen(topic Topic, mark Mark) bool {
	return f.lastChange[topic].Load() > int64(mark)
}

// noteOwn applies this process's own write at once, so that it reads what it wrote without waiting.
func (f *Follower) noteOwn(topics []string, seq int64) {
	for _, topic := range topics {
		f.apply(change{seq: seq, topic: topic})
	}
	f.nudge()
}

func (f *Follower) nudge() {
	select {
	case f.wake <- struct{}{}:
	default:
	}
}

func (f *Follower) apply(c change) {
	slot := &f.floor
	if c.topic != Everything {
		slot = &f.lastChange[f.Topic(c.topic)]
	}
	for last := slot.Load(); last < c.seq && !slot.CompareAndSwap(last, c.seq); {
		last = slot.Load()
	}
}

func (f *Follower) run(ctx context.Context) {
	pollInterval := sqlitePoll
	if f.db.postgres != nil {
		pollInterval = postgresPoll
	}
	poll := time.NewTicker(pollInterval)
	defer poll.Stop()
	for failing := false; ; {
		select {
		case <-ctx.Done():
			return
		case <-poll.C:
		case <-f.wake:
		}
		err := f.step(ctx)
		switch {
		case err != nil && !failing && ctx.Err() == nil:
			f.log.Error("cannot follow the change feed; requests go to the database until that recovers", "error", err)
			poll.Reset(postgresPoll)
		case err == nil && failing:
			f.log.Info("following the change feed again")
			poll.Reset(pollInterval)
		}
		failing = err != nil
	}
}

// step reads the feed once, and renews the lease if that is due or there is progress to report.
func (f *Follower) step(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, f.db.leaseTTL)
	defer cancel()
	if err := f.catchUp(ctx); err != nil {
		return err
	}
	now := time.Since(f.started)
	f.readAt.Store(int64(now))
	if f.acked == f.cursor.Load() && now-f.renewedAt < f.db.leaseTTL/3 {
		return nil
	}
	// The row comes first and the feed second: a writer either sees the row and waits, or committed before the read.
	seq := f.cursor.Load()
	f.beat++
	err := f.db.writeOn(ctx, f.db.feed, func(tx *Tx) error {
		return tx.do(ctx, `INSERT INTO leases (id, seq, beat) VALUES ($1, $2, $3)
			ON CONFLICT (id) DO UPDATE SET seq = excluded.seq, beat = excluded.beat`, f.id, seq, f.beat)
	})
	if err != nil {
		return err
	}
	f.db.noteWritten()
	if err := f.catchUp(ctx); err != nil {
		return err
	}
	f.acked, f.renewedAt = seq, now
	f.trustedUntil.Store(int64(now + f.db.leaseTTL))
	return nil
}

func (f *Follower) catchUp(ctx context.Context) error {
	cursor := f.cursor.Load()
	head, err := f.reader.feedHead(ctx)
	if err != nil || head == cursor {
		return err
	}
	if head < cursor {
		return f.skipForward(ctx, cursor)
	}
	changes, err := all(ctx, f.reader, (*change).fields, `SELECT seq, topic FROM changes WHERE seq > $1 AND seq <= $2`, cursor, head)
	if err != nil {
		return err
	}
	if int64(len(changes)) != head-cursor {
		changes = []change{{seq: head, topic: Everything}} // Some are gone.
	}
	for _, c := range changes {
		f.apply(c)
		if err := f.react(ctx, c.topic); err != nil {
			return err
		}
	}
	f.cursor.Store(head)
	return nil
}

// OnChange has the follower call fn for each change to a topic, before it counts that change as read. Call it before Follow.
func (db *DB) OnChange(topic string, fn func(context.Context) error) { db.onChange[topic] = fn }

func (f *Follower) react(ctx context.Context, topic string) (err error) {
	for watched, fn := range f.db.onChange {
		if topic == watched || topic == Everything {
			err = errors.Join(err, fn(ctx))
		}
	}
	return err
}

// skipForward handles a database that went back in time, by a restore or a fail-over. Its next changes would reuse
// numbers that followers have passed, so this moves the head beyond them. The gap makes everyone drop their cache.
func (f *Follower) skipForward(ctx context.Context, cursor int64) error {
	f.apply(change{seq: cursor + 1, topic: Everything})
	return f.db.writeOn(ctx, f.db.feed, func(tx *Tx) error {
		return tx.do(ctx, `UPDATE feed_head SET seq = $1 WHERE seq < $1`, cursor+keptChanges)
	})
}
