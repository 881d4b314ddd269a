package store

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

var noon = time.Date(2026, 1, 31, 12, 0, 0, 0, time.UTC)

// place is one database, which a test can open several times, as several processes would.
type place struct {
	*testing.T
	file, url string
}

func onBoth(t *testing.T, test func(t *testing.T, p place)) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, url string) { test(t, place{t, filepath.Join(t.TempDir(), "a b?#.db"), url}) })
}

func (p place) tryOpen() (*DB, error) {
	if p.url != "" {
		return OpenPostgres(p.Context(), p.url)
	}
	return OpenSQLite(p.Context(), p.file)
}

func (p place) open() *DB {
	p.Helper()
	db := must(p.tryOpen())(p.T)
	p.Cleanup(func() { _ = db.Close() })
	return db
}

func must[T any](v T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return v
	}
}

func write(t *testing.T, db *DB, fn func(tx *Tx) error) {
	t.Helper()
	if err := db.Write(t.Context(), fn); err != nil {
		t.Fatal(err)
	}
}

func addUser(t *testing.T, db *DB, id string) *identity.User {
	t.Helper()
	u := &identity.User{ID: id, Email: id + "@example.com", Status: identity.Active, CreatedAt: noon}
	write(t, db, func(tx *Tx) error { return tx.AddUser(t.Context(), u) })
	return u
}

func addSession(t *testing.T, db *DB, id, userID, sid string) *Session {
	t.Helper()
	s := &Session{
		ID: id, UserID: userID, IP: "192.0.2.1", UserAgent: "curl", SID: sid,
		CreatedAt: noon, SignedInAt: noon, UsedAt: noon, ExpiresAt: noon.Add(time.Hour), KeepUntil: noon.Add(time.Hour),
	}
	write(t, db, func(tx *Tx) error { return tx.AddSession(t.Context(), s) })
	return s
}

func count(t *testing.T, db *DB, from string) int {
	t.Helper()
	return must(value[int](t.Context(), db.Reader, "SELECT count(*) FROM "+from))(t)
}

func TestAUserComesBackAsStored(t *testing.T) {
	onBoth(t, func(t *testing.T, p place) {
		db, ctx := p.open(), t.Context()
		want := &identity.User{
			ID: "u", Email: "zoë@example.com", EmailVerified: true, PasswordHash: "hash", IsAdmin: true,
			Status: identity.Locked, LockedAt: new(noon.Add(time.Second)), CreatedAt: noon, NotBefore: noon.Add(time.Millisecond),
		}
		for _, f := range want.Fields() {
			*f.Value = f.Name + `'); DROP TABLE users; -- $1 😀`
		}
		write(t, db, func(tx *Tx) error { return tx.AddUser(ctx, want) })
		if diff := cmp.Diff(want, must(db.UserByEmail(ctx, want.Email))(t)); diff != "" {
			t.Error(diff)
		}
		next := &identity.User{ID: "u", Status: identity.Active, CreatedAt: noon}
		write(t, db, func(tx *Tx) error { return tx.SaveUser(ctx, want, next) })
		if diff := cmp.Diff(next, must(p.open().User(ctx, "u"))(t)); diff != "" {
			t.Error(diff)
		}
		if _, err := db.UserByEmail(ctx, ""); !errors.Is(err, ErrNotFound) {
			t.Errorf("no email found a user without one: %v", err)
		}
	})
}

func TestAnEmailIsUniqueButMayBeAbsentTwice(t *testing.T) {
	onBoth(t, func(t *testing.T, p place) {
		db := p.open()
		for _, c := range []struct {
			id, email string
			want      error
		}{{"a", "a@example.com", nil}, {"b", "a@example.com", ErrExists}, {"a", "c@example.com", ErrExists}, {"d", "", nil}, {"e", "", nil}} {
			err := db.Write(t.Context(), func(tx *Tx) error {
				return tx.AddUser(t.Context(), &identity.User{ID: c.id, Email: c.email, CreatedAt: noon})
			})
			if !errors.Is(err, c.want) {
				t.Errorf("%v: got %v", c, err)
			}
		}
	})
}

func TestAFailedTransactionLeavesNothing(t *testing.T) {
	onBoth(t, func(t *testing.T, p place) {
		db, ctx := p.open(), t.Context()
		s := addSession(t, db, "s", addUser(t, db, "u").ID, "")
		refusal := errors.New("no")
		err := db.Write(ctx, func(tx *Tx) error {
			tx.OnCommit(func() { t.Error("OnCommit ran") })
			return errors.Join(tx.RevokeSession(ctx, s, noon), refusal)
		})
		if !errors.Is(err, refusal) || !must(db.Session(ctx, "s"))(t).RevokedAt.IsZero() || count(t, db, "changes") != 0 {
			t.Errorf("something was kept; the error is %v", err)
		}
	})
}

func TestALockedRowLosesNoUpdate(t *testing.T) {
	onBoth(t, func(t *testing.T, p place) {
		dbs, ctx := []*DB{p.open(), p.open()}, t.Context()
		addUser(t, dbs[0], "u")
		var writers sync.WaitGroup
		for i := range 20 {
			writers.Go(func() {
				if err := dbs[i%2].Write(ctx, func(tx *Tx) error {
					was, err := tx.LockUser(ctx, "u")
					if err != nil {
						return err
					}
					u := *was
					u.Name += "x"
					return tx.SaveUser(ctx, was, &u)
				}); err != nil {
					t.Error(err)
				}
			})
		}
		writers.Wait()
		if name := must(dbs[0].User(ctx, "u"))(t).Name; len(name) != 20 {
			t.Errorf("%d of 20 updates were kept", len(name))
		}
		if head, rows := must(dbs[0].feedHead(ctx))(t), count(t, dbs[0], "changes"); head != 20 || rows != 20 {
			t.Errorf("the feed has %d rows and its head is %d; want 20 without a gap", rows, head)
		}
	})
}

func TestPagesAndSearch(t *testing.T) {
	onBoth(t, func(t *testing.T, p place) {
		db, ctx := p.open(), t.Context()
		var want []string
		for i := range 7 {
			want = append(want, addUser(t, db, fmt.Sprint("u", i)).ID)
		}
		write(t, db, func(tx *Tx) error {
			return tx.AddUser(ctx, &identity.User{ID: "z", CreatedAt: noon, Profile: identity.Profile{FirstName: "ÉMILE", LastName: `50%_\`}})
		})
		var got []string
		for page := (Page{Limit: 2, Search: "EXAMPLE"}); ; {
			users, next, err := db.Users(ctx, page)
			if err != nil {
				t.Fatal(err)
			}
			for _, u := range users {
				got = append(got, u.ID)
			}
			if page.Cursor = next; next == "" {
				break
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("the pages hold %v", got)
		}
		for _, search := range []string{"émile 50", "%", "_", `\`} {
			if users, _, err := db.Users(ctx, Page{Limit: 10, Search: search}); len(users) != 1 {
				t.Errorf("%q found %d users: %v", search, len(users), err)
			}
		}
		for _, cursor := range []string{"!", "eA", "MS4A"} {
			if _, _, err := db.Users(ctx, Page{Limit: 1, Cursor: cursor}); !errors.Is(err, ErrBadCursor) {
				t.Errorf("cursor %q: %v", cursor, err)
			}
		}
	})
}

func TestDeletingAUserLeavesOnlyWhatKeepsTokensOut(t *testing.T) {
	onBoth(t, func(t *testing.T, p place) {
		db, ctx := p.open(), t.Context()
		local, linked := addUser(t, db, "local"), addUser(t, db, "linked")
		addSession(t, db, "s1", "local", "")
		addSession(t, db, "s2", "linked", "sid")
		write(t, db, func(tx *Tx) error {
			return errors.Join(
				tx.AddLink(ctx, &Link{Issuer: "issuer", Subject: "subject", UserID: "linked"}),
				tx.AddSecret(ctx, "s1", CookieSecret, "digest", noon),
				tx.PutCode(ctx, &Code{Purpose: "reset", Email: local.Email, ExpiresAt: noon}),
				tx.AddAuditEvent(ctx, &AuditEvent{ID: "1", At: noon, UserID: "local", IP: "192.0.2.1"}),
				tx.AddAuditEvent(ctx, &AuditEvent{ID: "2", At: noon, UserID: "other", ActorID: "linked", IP: "192.0.2.1"}),
				tx.AddAuditEvent(ctx, &AuditEvent{ID: "3", At: noon, UserID: "local", ActorID: "admin", IP: "192.0.2.2"}),
				tx.DeleteUser(ctx, local, noon), tx.DeleteUser(ctx, linked, noon))
		})
		for from, want := range map[string]int{
			"users": 1, "users WHERE email IS NULL AND search NOT LIKE '%example%'": 1, "codes": 0, "session_secrets": 0,
			"sessions": 1, "sessions WHERE ip <> ''": 0, "audit_events": 3, "audit_events WHERE ip <> ''": 1,
		} {
			if got := count(t, db, from); got != want {
				t.Errorf("%s: %d rows, want %d", from, got, want)
			}
		}
		if u := must(db.UserByLink(ctx, "issuer", "subject"))(t); u.Status != identity.Deleted {
			t.Errorf("the link leads to %+v", u)
		}
	})
}

func TestSweepRemovesWhatHasEndedAndNothingElse(t *testing.T) {
	onBoth(t, func(t *testing.T, p place) {
		db, ctx := p.open(), t.Context()
		u := addUser(t, db, "u")
		addSession(t, db, "s", "u", "sid")
		write(t, db, func(tx *Tx) (err error) {
			for i := range sweepBatch + 20 {
				err = errors.Join(err, tx.AddAuditEvent(ctx, &AuditEvent{ID: fmt.Sprint(i), At: noon.Add(time.Duration(i) * time.Millisecond), Result: "failure"}))
			}
			counter, _ := tx.LockCounter(ctx, "t", noon)
			counter.ForgetAt = noon.Add(time.Hour)
			return errors.Join(err, tx.SaveCounter(ctx, counter), tx.AddAuditEvent(ctx, &AuditEvent{ID: "ok", At: noon, Result: "success"}),
				tx.PutCode(ctx, &Code{Purpose: "reset", Email: "x", ExpiresAt: noon.Add(time.Hour)}),
				tx.AddLink(ctx, &Link{Issuer: "issuer", Subject: "subject", UserID: "u"}), tx.DeleteUser(ctx, u, noon))
		})
		keep := Retention{AuditEvents: 30 * time.Minute, DeletedUsers: time.Second, AuditFailures: 10}
		for _, step := range []struct {
			after      time.Duration
			rows, logs int
		}{{time.Minute, 1, 11}, {time.Hour, 0, 0}} {
			if err := db.Sweep(ctx, noon.Add(step.after), keep); err != nil {
				t.Fatal(err)
			}
			for table, want := range map[string]int{"sessions": step.rows, "codes": step.rows, "tallies": step.rows, "users": step.rows, "audit_events": step.logs} {
				if got := count(t, db, table); got != want {
					t.Errorf("after %v, %s has %d rows, want %d", step.after, table, got, want)
				}
			}
		}
	})
}

func TestProcessesThatStartTogetherMigrateOnce(t *testing.T) {
	onBoth(t, func(t *testing.T, p place) {
		var starts sync.WaitGroup
		for range 4 {
			starts.Go(func() {
				db, err := p.tryOpen()
				if err != nil {
					t.Error(err)
					return
				}
				_ = db.Close()
			})
		}
		starts.Wait()
		if db := p.open(); count(t, db, "instance") != 1 || count(t, db, "feed_head") != 1 {
			t.Error("a migration ran twice")
		}
	})
}

func TestANewerDatabaseIsRefusedUntouched(t *testing.T) {
	onBoth(t, func(t *testing.T, p place) {
		db := p.open()
		write(t, db, func(tx *Tx) error {
			return tx.do(t.Context(), `INSERT INTO `+versionTable+` (version_id, is_applied) VALUES (9999, TRUE)`)
		})
		_ = db.Close()
		before, _ := os.ReadFile(p.file)
		if _, err := p.tryOpen(); !errors.Is(err, ErrNewerSchema) {
			t.Fatalf("got %v", err)
		}
		if after, _ := os.ReadFile(p.file); !bytes.Equal(before, after) || (p.url == "" && len(after) == 0) {
			t.Error("the file was changed")
		}
	})
}

func TestErrorsOnOpeningHoldNoPassword(t *testing.T) {
	for _, url := range []string{"postgres://u:hunter2@" + testenv.FreeAddr(t) + "/db", "postgres://u:hunter2@127.0.0.1:port/db"} {
		if _, err := OpenPostgres(t.Context(), url); err == nil || bytes.Contains([]byte(err.Error()), []byte("hunter2")) {
			t.Errorf("got %v", err)
		}
	}
}
