package store

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

func TestAWatcherWritesWithItsTransactionOrNotAtAll(t *testing.T) {
	onBoth(t, func(t *testing.T, p place) {
		db, ctx, refused := p.open(), t.Context(), errors.New("refused")
		var seen []UserEdit
		db.Watch(func(ctx context.Context, tx *Tx, e *Edits) error {
			seen = e.Users
			return tx.AddJob(ctx, &Job{ID: "j", CreatedAt: noon, RunAt: noon})
		})
		addAndName := func(tx *Tx) error {
			u := &identity.User{ID: "ada", Status: identity.Active, CreatedAt: noon}
			named := *u
			named.Name = "Ada"
			return errors.Join(tx.AddUser(ctx, u), tx.SaveUser(ctx, u, &named))
		}
		if err := db.Write(WithGuard(ctx, func(context.Context) error { return refused }), addAndName); !errors.Is(err, refused) || must(db.CountJobs(ctx))(t) != 0 {
			t.Fatalf("a write that its guard refused gave %v, or left a job", err)
		}
		write(t, db, addAndName)
		if len(seen) != 1 || seen[0].Was != nil || seen[0].Is.Name != "Ada" || must(db.CountJobs(ctx))(t) != 1 {
			t.Errorf("the watcher saw %+v", seen)
		}
	})
}

func TestAJobThatIsBeingTriedCannotBeRetried(t *testing.T) {
	onBoth(t, func(t *testing.T, p place) {
		ctx, job := t.Context(), &Job{ID: "j", Kind: "mail", CreatedAt: noon, RunAt: noon}
		write(t, p.open(), func(tx *Tx) error {
			err := errors.Join(tx.AddJob(ctx, job), tx.GiveUpJob(ctx, job, "down", noon))
			job.Attempts = 1
			first := must(tx.RetryJobs(ctx, "j", noon))(t)
			taken := must(tx.TakeJob(ctx, job, noon.AddDate(0, 0, 1)))(t)
			if second := must(tx.RetryJobs(ctx, "", noon))(t); len(first) != 1 || !taken || len(second) != 0 {
				t.Errorf("retried %v, taken %t, and then retried %v", first, taken, second)
			}
			return err
		})
	})
}

func TestALargeImportIsPagedWithoutSortingIt(t *testing.T) {
	onBoth(t, func(t *testing.T, p place) {
		db, ctx := p.open(), t.Context()
		var finished *FinishedImport
		write(t, db, func(tx *Tx) error { return tx.AddUser(ctx, &identity.User{ID: "bb", CreatedAt: noon}) })
		db.Watch(func(_ context.Context, _ *Tx, e *Edits) error { finished = e.Import; return nil })
		if err := db.Import(ctx, &Import{Progress: func(int) {}, Finish: func(*Tx) error { return nil }, Users: func(yield func(ImportedUser, error) bool) {
			for _, id := range []string{"d", "b", "a", "c"} {
				yield(ImportedUser{User: &identity.User{ID: id, CreatedAt: noon}}, nil)
			}
		}}); err != nil {
			t.Fatal(err)
		}
		for size, index := range map[int]string{finished.Users: "users_of_import", largeImport: "(id>?)"} {
			r, plans := db.Reader, &planner{DB: db.writes}
			if db.sqlite {
				r = Reader{plans}
			}
			ids := must(r.ImportedUserIDs(ctx, FinishedImport{finished.ID, size}, "a", 2))(t)
			plan := strings.Join(plans.steps, "; ")
			if !slices.Equal(ids, []string{"b", "c"}) || (db.sqlite && (!strings.Contains(plan, index) || strings.Contains(plan, "B-TREE") == (size == largeImport))) {
				t.Errorf("an import of %d gave %v by %s", size, ids, plan)
			}
		}
	})
}
