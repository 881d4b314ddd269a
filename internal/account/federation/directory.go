package federation

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Directory is what Gatehouse can do with the provider's accounts, beyond hearing who has signed in.
// A provider that offers nothing more has NoDirectory.
type Directory interface {
	// CopyProfile gives a user what a grant says about them. The user's row must be locked.
	CopyProfile(ctx context.Context, tx *store.Tx, u *identity.User, g *sso.Grant) error
	// Sync makes a user and their account agree.
	Sync(ctx context.Context, userID string) (Status, error)
	// PasswordSetAt says when a user's password was last set, in milliseconds by the provider's clock.
	// It is 0 if they have none there, or still the one that they moved there with.
	PasswordSetAt(ctx context.Context, userID string) (int64, error)
	// Rights returns what a token for a user would say now, or nil if that is not known.
	Rights(ctx context.Context, userID string) (*sso.Rights, error)
	// HasDeleted reports whether an account is known to be gone.
	HasDeleted(ctx context.Context, subject string) bool
	// Mint returns the provider's token for a sign-in that it had no part in, or nil if Gatehouse is to issue its own.
	Mint(ctx context.Context, u *identity.User, in session.SignIn) (*sso.Grant, error)
}

// Status is what a Directory knows of a user's account.
type Status int

// The statuses. Unknown is that of a user who has no account in the directory, and Disabled covers a deleted one.
const (
	Unknown Status = iota
	Enabled
	Disabled
)

// NoDirectory returns the Directory that knows only what tokens say.
func NoDirectory(users *users.Service) Directory { return claimsOnly{users} }

type claimsOnly struct{ users *users.Service }

// CopyProfile erases nothing for a claim that is absent.
func (d claimsOnly) CopyProfile(ctx context.Context, tx *store.Tx, u *identity.User, g *sso.Grant) error {
	c := g.Claims
	for field, claim := range map[*string]string{
		&u.Name: c.Name, &u.FirstName: c.GivenName, &u.LastName: c.FamilyName, &u.PreferredUsername: c.PreferredUsername,
	} {
		if claim != "" {
			*field = identity.CleanText(claim, 255)
		}
	}
	email, verified := c.ParseEmail()
	if !verified {
		return nil
	}
	if !identity.SameEmail(u.Email, email) {
		// An email that another user has in Gatehouse stays theirs.
		if holder, err := d.users.ClaimEmail(ctx, tx, email); holder != nil || err != nil {
			return err
		}
	}
	u.SetEmail(email)
	u.EmailVerified = true
	return nil
}

func (claimsOnly) Sync(context.Context, string) (Status, error) { return Unknown, nil }

func (claimsOnly) PasswordSetAt(context.Context, string) (int64, error) { return 0, nil }

func (claimsOnly) Rights(context.Context, string) (*sso.Rights, error) { return nil, nil }

func (claimsOnly) HasDeleted(context.Context, string) bool { return false }

func (claimsOnly) Mint(context.Context, *identity.User, session.SignIn) (*sso.Grant, error) {
	return nil, nil
}
