package store

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/testenv"
)

var quiet = slog.New(slog.DiscardHandler)

// frozen returns a follower that holds a lease, and moves only when the test steps it.
func frozen(t *testing.T, db *DB) *Follower { return must(db.newFollower(t.Context(), quiet))(t) }

func step(t *testing.T, f *Follower) {
	t.Helper()
	if err := f.step(t.Context()); err != nil {
		t.Fatal(err)
	}
}

func change1(topic string) func(*Tx) error {
	return func(tx *Tx) error { tx.changed(topic); return nil }
}

func revoke1(topic string) func(*Tx) error {
	return func(tx *Tx) error { tx.revoked(topic); return nil }
}

// patient makes leases so long that a test would time out rather than pass by waiting one out.
func patient(db *DB) *DB {
	db.leaseTTL = time.Hour
	return db
}

// apart returns a topic that does not share a slot with "a".
func apart(f *Follower) Topic {
	if b := f.Topic("b"); b != f.Topic("a") {
		return b
	}
	return f.Topic("c")
}

func TestAChangeOutdatesOnlyItsTopic(t *testing.T) {
	onBoth(t, func(t *testing.T, p place) {
		f, writer := frozen(t, patient(p.open())), patient(p.open())
		mark := f.Mark()
		write(t, writer, change1("a")) // It takes nothing away, so it does not wait for f.
		step(t, f)
		if f.Current(f.Topic("a"), mark) || !f.Current(apart(f), mark) || !f.Current(f.Topic("a"), f.Mark()) {
			t.Error("want only what was read about a before the change to be out of date")
		}
		write(t, writer, change1(Everything))
		step(t, f)
		if f.Current(apart(f), mark) {
			t.Error("a change to everything left something current")
		}
	})
}

func TestAProcessSeesItsOwnWriteAtOnce(t *testing.T) {
	onBoth(t, func(t *testing.T, p place) {
		db := patient(p.open())
		f := frozen(t, db)
		mark := f.Mark()
		write(t, db, change1("a"))
		if f.Current(f.Topic("a"), mark) {
			t.Error("still current")
		}
	})
}

func TestARevocationWaitsForALiveFollower(t *testing.T) {
	onBoth(t, func(t *testing.T, p place) {
		f, writer := frozen(t, patient(p.open())), patient(p.open())
		mark := f.Mark()
		stale := make(chan bool)
		go func() {
			err := writer.Write(t.Context(), revoke1("a"))
			stale <- err != nil || f.Current(f.Topic("a"), mark)
		}()
		testenv.Eventually(t, "the commit", func() bool { return must(writer.feedHead(t.Context()))(t) == 1 })
		step(t, f)
		if <-stale {
			t.Error("the revocation returned while the follower still trusted the old state")
		}
	})
}

func TestARevocationOutwaitsAFrozenFollower(t *testing.T) {
	onBoth(t, func(t *testing.T, p place) {
		db, writer := p.open(), p.open()
		db.leaseTTL, writer.leaseTTL = time.Second, time.Second
		f := frozen(t, db)
		mark := f.Mark()
		write(t, writer, revoke1("a"))
		if f.Live() || f.Current(apart(f), mark) {
			t.Error("the revocation returned while the frozen follower's lease was live")
		}
		if n := count(t, db, "leases"); n != 0 {
			t.Error("the dead lease was kept, so every later revocation would wait too")
		}
		testenv.Eventually(t, "the thawed follower to trust what did not change", func() bool {
			return f.step(t.Context()) == nil && f.Current(apart(f), mark)
		})
		if f.Current(f.Topic("a"), mark) {
			t.Error("the thawed follower missed the revocation")
		}
	})
}

func TestAFollowerThatMissedChangesTrustsNothingOld(t *testing.T) {
	onBoth(t, func(t *testing.T, p place) {
		db, writer := patient(p.open()), patient(p.open())
		f := frozen(t, db)
		for name, mishap := range map[string]string{
			"pruned":   `DELETE FROM changes`,
			"restored": `UPDATE feed_head SET seq = 0`,
		} {
			write(t, writer, change1("a"))
			step(t, f)
			mark := f.Mark()
			write(t, writer, change1("a"))
			write(t, writer, func(tx *Tx) error { return tx.do(t.Context(), mishap) })
			step(t, f)
			step(t, f)
			if f.Current(apart(f), mark) || !f.Current(apart(f), f.Mark()) {
				t.Errorf("%s: want the old distrusted and the new trusted", name)
			}
		}
	})
}

func TestNoFollowerIsStaleOnceARevocationReturns(t *testing.T) {
	onBoth(t, func(t *testing.T, p place) {
		var dbs []*DB
		var followers []*Follower
		for range 3 {
			db := p.open()
			dbs, followers = append(dbs, db), append(followers, must(db.Follow(t.Context(), quiet))(t))
		}
		var writers sync.WaitGroup
		for w := range 6 {
			writers.Go(func() {
				topic := fmt.Sprint("user", w)
				for range 10 {
					marks := []Mark{followers[0].Mark(), followers[1].Mark(), followers[2].Mark()}
					if err := dbs[w%3].Write(t.Context(), revoke1(topic)); err != nil {
						t.Error(err)
					}
					for i, f := range followers {
						if f.Current(f.Topic(topic), marks[i]) {
							t.Errorf("follower %d is stale", i)
						}
					}
				}
			})
		}
		writers.Wait()
		for _, f := range followers {
			if err := f.Close(); err != nil || f.Live() {
				t.Errorf("closing: %v", err)
			}
		}
		if count(t, dbs[0], "leases") != 0 {
			t.Error("a closed follower kept its lease")
		}
	})
}

// The second writer has the later work and the earlier commit. Numbers follow commits, so the first cannot be skipped.
func TestAChangeThatCommitsLateIsNotSkipped(t *testing.T) {
	p := place{T: t, url: testenv.Postgres(t)}
	f, writer := frozen(t, patient(p.open())), patient(p.open())
	var mark Mark
	write(t, writer, func(slow *Tx) error {
		slow.changed("a")
		write(t, writer, change1("b"))
		step(t, f)
		mark = f.Mark()
		return nil
	})
	if step(t, f); f.Current(f.Topic("a"), mark) {
		t.Error("the late change was skipped")
	}
}

func TestACommitWakesFollowersOnPostgres(t *testing.T) {
	p := place{T: t, url: testenv.Postgres(t)}
	f, writer := frozen(t, patient(p.open())), patient(p.open()) // It does not poll.
	ctx, stop := context.WithCancel(t.Context())
	var listening sync.WaitGroup
	listening.Go(func() { f.listen(ctx) })
	defer listening.Wait()
	defer stop()
	woken := func() {
		t.Helper()
		testenv.Eventually(t, "a wake-up", func() bool { return len(f.wake) > 0 })
		<-f.wake
	}
	woken() // On connecting, for what it may have missed.
	write(t, writer, change1("a"))
	woken()
	write(t, writer, func(tx *Tx) error {
		return tx.do(ctx, `SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = current_database() AND query LIKE 'LISTEN%'`)
	})
	woken()
}
