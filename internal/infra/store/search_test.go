package store

import (
	"bytes"
	"crypto/rand"
	"database/sql"
	"errors"
	"fmt"
	random "math/rand/v2"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// index builds the index for however few users there are.
func index(t *testing.T, db *DB, batch int) {
	t.Helper()
	if db.sqlite {
		must(0, db.indexSQLite(t.Context(), 0, batch))(t)
	} else {
		must(0, db.indexPostgres(t.Context(), 0))(t)
	}
}

// searchAll returns the ids on every page of a search.
func searchAll(t *testing.T, db *DB, by UserFilter, p Page, sample int) (ids []string) {
	t.Helper()
	for {
		users, next, err := db.searchUsers(t.Context(), by.filter(), p, sample)
		if err != nil {
			t.Fatalf("%q: %v", p.Search, err)
		}
		for _, u := range users {
			ids = append(ids, u.ID)
		}
		if p.Cursor, p.Offset = next, 0; next == "" {
			return ids
		}
	}
}

func wantFound(t *testing.T, db *DB, search string, want ...string) {
	t.Helper()
	if got := searchAll(t, db, UserFilter{}, Page{Limit: 10, Search: search}, 0); !slices.Equal(got, want) {
		t.Errorf("%q finds %q, want %q", search, got, want)
	}
}

func addPeople(t *testing.T, db *DB, names ...string) {
	t.Helper()
	var users []*identity.User
	for _, name := range names {
		users = append(users, &identity.User{ID: name[:1], Email: name + "@example.com", Status: identity.Active, CreatedAt: noon})
	}
	write(t, db, func(tx *Tx) error { return tx.AddUsers(t.Context(), users) })
}

func TestASearchFindsExactlyTheUsersWhoseTextHasIt(t *testing.T) {
	onBoth(t, func(t *testing.T, p place) {
		db, ctx, r := p.open(), t.Context(), random.New(random.NewPCG(18, 3))
		if !db.sqlite {
			// With so few rows, PostgreSQL would never choose the index.
			db.reads.SetMaxOpenConns(1)
			must(db.reads.ExecContext(ctx, `SET enable_seqscan = off`))(t)
		}
		letters := []rune(`aaabbbAB1.%_\"'*- éÉß李😀`)
		word := func(longest int) string {
			text := make([]rune, 1+r.IntN(longest))
			for i := range text {
				text[i] = letters[r.IntN(len(letters))]
			}
			return string(text)
		}
		var people []*identity.User
		made := 0
		change := func(tx *Tx) error {
			made++
			u := &identity.User{
				ID: fmt.Sprintf("%04d", made), Email: fmt.Sprintf("%s@%d.example", strings.ToLower(word(12)), made), Profile: identity.Profile{Name: word(8)},
				Status: identity.Active, IsAdmin: r.IntN(2) == 0, CreatedAt: noon.Add(time.Duration(r.IntN(20)) * time.Second),
			}
			if r.IntN(2) == 0 || len(people) < 40 {
				people = append(people, u)
				return tx.AddUser(ctx, u)
			}
			// The newest row is chosen often, since SQLite gives its rowid to the next.
			i := min(r.IntN(len(people)*3/2), len(people)-1)
			was := people[i]
			if r.IntN(2) == 0 {
				people = slices.Delete(people, i, i+1)
				return tx.DeleteUser(ctx, was, noon)
			}
			u.ID, people[i] = was.ID, u
			return tx.SaveUser(ctx, was, u)
		}

		found := 0
		for round := range 8 {
			write(t, db, func(tx *Tx) (err error) {
				for i := 0; i < 30 && err == nil; i++ {
					err = change(tx)
				}
				return err
			})
			// The first round has no index, and each other leaves another number of users outside SQLite's.
			if round%2 == 1 {
				index(t, db, []int{25, 1}[round/2%2])
			}
			inOrder := slices.Clone(people)
			slices.SortFunc(inOrder, func(a, b *identity.User) int {
				return strings.Compare(a.CreatedAt.String()+a.ID, b.CreatedAt.String()+b.ID)
			})
			for range 25 {
				search := word(4)
				if text := []rune(people[r.IntN(len(people))].Email); r.IntN(3) > 0 {
					text = text[r.IntN(len(text)):]
					search = string(text[:min(len(text), 1+r.IntN(7))])
				}
				var by UserFilter
				if r.IntN(3) == 0 {
					by.Kinds = []Kind{AdminUsers}
				}
				var want []string
				for _, u := range inOrder {
					text := strings.ToLower(u.Email + "\n" + u.Name + "\n" + u.ID)
					if strings.Contains(text, strings.ToLower(strings.TrimSpace(search))) && (by.Kinds == nil || u.IsAdmin) {
						want = append(want, u.ID)
					}
				}
				page, sample := Page{Limit: 5 + r.IntN(60), Offset: r.IntN(2), Search: search}, []int{0, 2, 10, 30, 1000}[r.IntN(5)]
				if got, want := searchAll(t, db, by, page, sample), want[min(page.Offset, len(want)):]; !slices.Equal(got, want) {
					t.Fatalf("round %d, %+v, %+v, sample %d: found %q, want %q", round, page, by, sample, got, want)
				}
				found += len(want)
			}
		}
		if found < 1000 {
			t.Errorf("only %d users were to be found", found)
		}
	})
}

func TestOnlyALargeSiteGetsTheIndexAndARareSearchUsesIt(t *testing.T) {
	onBoth(t, func(t *testing.T, p place) {
		db, ctx := p.open(), t.Context()
		exists := `SELECT to_regclass('user_search') IS NOT NULL`
		if db.sqlite {
			exists = `SELECT count(*) > 0 FROM sqlite_master WHERE name = 'user_search'`
		}
		addPeople(t, db, "ada", "bob")
		if must(0, db.IndexUsers(ctx))(t); must(value[bool](ctx, db.Reader, exists))(t) {
			t.Fatal("two users have an index")
		}
		if index(t, db, 1); !must(value[bool](ctx, db.Reader, exists))(t) {
			t.Fatal("there is no index")
		}
		if db.sqlite {
			plans := &planner{DB: db.writes}
			db.conn = plans
			found, _, err := db.Users(ctx, Page{Limit: 10, Search: "BOB@"})
			if steps := strings.Join(plans.steps, "\n"); len(found) != 1 || !strings.Contains(steps, "SEARCH users USING INTEGER PRIMARY KEY (rowid=?)") || !strings.Contains(steps, "user_search VIRTUAL") {
				t.Errorf("found %d users (%v) by\n%s", len(found), err, steps)
			}
		}
	})
}

func TestSQLitesIndexForgetsAnAddress(t *testing.T) {
	t.Parallel()
	db, ctx := place{T: t, file: t.TempDir() + "/forget.db"}.open(), t.Context()
	addPeople(t, db, "a-qzx", "b-wvk", "carol")
	index(t, db, 3)
	remembered := func() (terms []string) {
		conn := must(db.writes.Conn(ctx))(t)
		defer conn.Close()
		must(conn.ExecContext(ctx, `CREATE VIRTUAL TABLE IF NOT EXISTS temp.terms USING fts5vocab(main, user_search, row)`))(t)
		terms = must(all(ctx, Reader{conn}, column[string], `SELECT term FROM temp.terms WHERE term IN ('qzx', 'wvk')`))(t)
		// A term that is only marked as deleted is still in the stored pages.
		for _, page := range must(all(ctx, Reader{conn}, column[[]byte], `SELECT block FROM user_search_data`))(t) {
			if bytes.Contains(page, []byte("qzx")) || bytes.Contains(page, []byte("wvk")) {
				terms = append(terms, "a page")
			}
		}
		return terms
	}
	if got := remembered(); len(got) != 3 {
		t.Fatalf("the index has %q", got)
	}
	write(t, db, func(tx *Tx) error {
		a, b := must(tx.LockUser(ctx, "a"))(t), must(tx.LockUser(ctx, "b"))(t)
		moved := *b
		moved.Email = "bob@example.com"
		return errors.Join(tx.DeleteUser(ctx, a, noon), tx.SaveUser(ctx, b, &moved))
	})
	if got := remembered(); got != nil {
		t.Errorf("the index still has %q", got)
	}
	wantFound(t, db, "bob@", "b")
}

func TestAnIndexedDatabaseIsImportedIntoBackedUpAndCopied(t *testing.T) {
	t.Parallel()
	p, ctx := place{T: t, file: t.TempDir() + "/first.db"}, t.Context()
	db := p.open()
	addPeople(t, db, "ada", "bob", "carol")
	index(t, db, 1)
	write(t, db, func(tx *Tx) error {
		return errors.Join(tx.DeleteUser(ctx, must(tx.LockUser(ctx, "a"))(t), noon), tx.noteSignIn(ctx, "b", noon))
	})
	importing := func(id string, outcome error) error {
		return db.Import(ctx, &Import{
			Users: func(yield func(ImportedUser, error) bool) {
				yield(ImportedUser{User: &identity.User{ID: id, Email: id + "@imported.example", Status: identity.Active, CreatedAt: noon}}, nil)
			},
			Progress: func(int) {
				index(t, db, 1)
				wantFound(t, db, id+"@imported")
			},
			Finish: func(*Tx) error { return outcome },
		})
	}
	if failed, done := importing("x", ErrExists), importing("y", nil); failed == nil || done != nil {
		t.Fatal(failed, done)
	}
	index(t, db, 1)

	backup := filepath.Join(t.TempDir(), "backup.db")
	must(0, BackupSQLite(ctx, p.file, backup))(t)
	restored, postgres := place{T: t, file: backup}.open(), place{T: t, url: testenv.Postgres(t)}.open()
	if rowid := must(value[int](ctx, restored.Reader, `SELECT `+lastIndexed))(t); rowid == 0 {
		t.Error("the backup has lost its index")
	}
	must(db.CopyToPostgres(ctx, postgres))(t)
	for _, each := range []*DB{db, restored, postgres} {
		wantFound(t, each, "example", "b", "c", "y")
		wantFound(t, each, "arol", "c")
		if last := must(each.SignInsOf(ctx, []string{"b"}))(t)["b"].Last; last == nil || !last.Equal(noon) {
			t.Errorf("the last sign-in is %v", last)
		}
	}

	// Loading an SQL dump closes the gap that ada has left.
	write(t, restored, func(tx *Tx) error { return tx.do(ctx, `UPDATE users SET rowid = rowid - 1`) })
	reloaded := place{T: t, file: backup}.open()
	wantFound(t, reloaded, "arol", "c")
	index(t, reloaded, 1)
	wantFound(t, reloaded, "arol", "c")
}

func TestARoleThatCannotAddExtensionsStillSearchesAndIsToldWhy(t *testing.T) {
	t.Parallel()
	address, role, ctx := testenv.Postgres(t), "plain_"+strings.ToLower(rand.Text()), t.Context()
	owner := must(sql.Open("pgx", address))(t)
	must(owner.ExecContext(ctx, `CREATE ROLE `+role+` LOGIN; GRANT ALL ON SCHEMA public TO `+role))(t)
	t.Cleanup(func() {
		_, _ = owner.Exec(`DROP OWNED BY ` + role + `; DROP ROLE ` + role) //nolint:noctx // The test's context has ended.
		_ = owner.Close()
	})
	plain := must(url.Parse(address))(t)
	plain.User = url.User(role)
	db := place{T: t, url: plain.String()}.open()
	addPeople(t, db, "ada", "bob")
	if err := db.indexPostgres(ctx, 0); !errors.Is(err, errNoTrigrams) {
		t.Fatalf("got %v", err)
	}
	wantFound(t, db, "bob@", "b")

	// The owner adds the extension out of the role's search path, and an earlier build was cut short.
	must(owner.ExecContext(ctx, `CREATE SCHEMA "More Things"; GRANT USAGE ON SCHEMA "More Things" TO `+role+`; CREATE EXTENSION pg_trgm SCHEMA "More Things";
		CREATE INDEX user_search ON users (search); UPDATE pg_index SET indisvalid = FALSE WHERE indexrelid = 'user_search'::regclass`))(t)
	index(t, db, 0)
	if definition := must(value[string](ctx, db.Reader, `SELECT pg_get_indexdef('user_search'::regclass)`))(t); !strings.Contains(definition, "gin_trgm_ops") {
		t.Errorf("the index is %s", definition)
	}
	wantFound(t, db, "bob@", "b")
}

func TestTheUpgradeFindsEachUsersLastSignIn(t *testing.T) {
	onBoth(t, func(t *testing.T, p place) {
		db, ctx := p.open(), t.Context()
		addPeople(t, db, "ada", "bob", "carol", "dan")
		migration := string(must(os.ReadFile("migrations/0010_user_list.sql"))(t))
		hour := func(n int) time.Time { return noon.Add(time.Duration(n) * time.Hour) }
		write(t, db, func(tx *Tx) error {
			session := func(user string, at, until time.Time) error {
				return tx.AddSession(ctx, &Session{ID: rand.Text(), UserID: user, CreatedAt: at, SignedInAt: at, UsedAt: at, ExpiresAt: until, KeepUntil: until})
			}
			event := func(user, kind, result string, at time.Time) error {
				return tx.AddAuditEvent(ctx, &AuditEvent{ID: rand.Text(), At: at, Type: kind, Result: result, UserID: user})
			}
			return errors.Join(
				session("a", hour(1), hour(9)), session("a", hour(3), hour(9)), event("a", "login", "success", hour(2)),
				session("b", hour(1), hour(9)), event("b", "login", "success", hour(4)), event("b", "login", "failure", hour(5)),
				session("c", hour(1), hour(1)), event("c", "logout", "success", hour(6)),
				tx.do(ctx, `DROP INDEX users_locked; DROP INDEX users_of_claimed_tenant; ALTER TABLE users DROP COLUMN last_sign_in_at`),
				tx.do(ctx, migration),
			)
		})
		got := must(db.SignInsOf(ctx, []string{"a", "b", "c", "d"}))(t)
		if a, b := got["a"].Last, got["b"].Last; a == nil || b == nil || !a.Equal(hour(3)) || !b.Equal(hour(4)) || got["c"].Last != nil || got["d"].Last != nil {
			t.Errorf("got %+v", got)
		}
	})
}
