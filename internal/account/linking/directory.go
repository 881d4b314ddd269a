package linking

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// ErrSignInToLink refuses to open by email an account that its own provider guards, perhaps with more than a mailbox.
var ErrSignInToLink = identity.ErrAccountConflict.Saying(
	"This address has an account that uses single sign-on. Sign in that way, and then link the provider on your account's Security page.")

// PlainDirectory is the Directory of a service about whose accounts Gatehouse knows only that they exist.
// Its zero Issuer is that of no service.
type PlainDirectory struct {
	DB     *store.DB
	Issuer string
	// SingleSignOn says that the service is the company's own, and not only a keeper of passwords.
	SingleSignOn bool
}

// MayProveByEmail refuses every user who exists under single sign-on, even one who has not signed in yet.
func (d PlainDirectory) MayProveByEmail(ctx context.Context, u *identity.User) error {
	if !d.SingleSignOn {
		return nil
	}
	known, err := store.OrNil(d.DB.User(ctx, u.ID))
	if known != nil {
		return ErrSignInToLink
	}
	return err
}

// MayProveByCode is MayProveByEmail.
func (d PlainDirectory) MayProveByCode(ctx context.Context, u *identity.User) error {
	return d.MayProveByEmail(ctx, u)
}

// HasWayIn reports whether the user has an account at the service.
func (d PlainDirectory) HasWayIn(ctx context.Context, u *identity.User) (bool, error) {
	link, err := store.OrNil(d.DB.Link(ctx, d.Issuer, u.ID))
	return link != nil, err
}
