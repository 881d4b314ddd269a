package store

import (
	"errors"
	"testing"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

func TestASearchFindsEitherSpellingOfADomainWithAndWithoutTheIndex(t *testing.T) {
	onBoth(t, func(t *testing.T, p place) {
		db, ctx := p.open(), t.Context()
		write(t, db, func(tx *Tx) error {
			return errors.Join(tx.AddUsers(ctx, []*identity.User{
				{ID: "a", Email: "ada@bücher.example", CreatedAt: noon},
				{ID: "b", Email: "bob@xn--bcher-kva.example", CreatedAt: noon},
				{ID: "c", Email: "cy@bucher.example", CreatedAt: noon},
			}), tx.do(ctx, `UPDATE users SET search = email`)) // The first release kept one spelling there.
		})
		for range 2 {
			for _, search := range []string{"Bücher", "xn--bcher-kva", "@bücher.example"} {
				wantFound(t, db, search, "a", "b")
			}
			index(t, db, 1)
		}
	})
}

func TestNoTwoUsersHaveOneUsername(t *testing.T) {
	onBoth(t, func(t *testing.T, p place) {
		db, ctx := p.open(), t.Context()
		add := func(id, name string) error {
			return db.Write(ctx, func(tx *Tx) error {
				return tx.AddUser(ctx, &identity.User{ID: id, ProviderUsername: name, CreatedAt: noon})
			})
		}
		must(0, errors.Join(add("a", "ada"), add("b", ""), add("c", "")))(t)
		if err := add("d", "Ada"); !errors.Is(err, ErrExists) {
			t.Errorf("got %v", err)
		}
	})
}
