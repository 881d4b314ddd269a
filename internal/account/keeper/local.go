package keeper

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Local is the Keeper of the passwords whose hash is in Gatehouse's own database.
type Local struct{ hasher *secret.Hasher }

// NewLocal returns a Local.
func NewLocal(hasher *secret.Hasher) *Local { return &Local{hasher: hasher} }

// CheckPassword takes as long to refuse an unknown user, who has no hash, as a known one.
func (l *Local) CheckPassword(ctx context.Context, u *identity.User, a Attempt) (Accept, error) {
	if err := l.ConfirmPassword(ctx, u, a); err != nil {
		return nil, err
	}
	return func(ctx context.Context) (*Proof, error) { return l.accept(ctx, u, a.Password) }, nil
}

// accept replaces a hash of an older kind or cost.
func (l *Local) accept(ctx context.Context, checked *identity.User, password string) (_ *Proof, err error) {
	hash := checked.PasswordHash
	if l.hasher.Outdated(hash) {
		if hash, err = l.hasher.Hash(secret.WithPriority(ctx), password); err != nil {
			return nil, err
		}
	}
	recheck := func(_ *store.Tx, u *identity.User) error {
		// A new password moves NotBefore as well as the hash. A parallel sign-in that upgraded the hash does not.
		if !u.NotBefore.Equal(checked.NotBefore) && u.PasswordHash != checked.PasswordHash {
			return identity.ErrInvalidCredentials
		}
		if u.Usable() == nil && !u.EmailVerified {
			return identity.ErrUnconfirmed
		}
		u.PasswordHash = hash
		return nil
	}
	return &Proof{Via: session.ViaPassword, User: checked, Recheck: recheck}, nil
}

// ConfirmPassword compares the password with the user's hash.
func (l *Local) ConfirmPassword(ctx context.Context, u *identity.User, a Attempt) error {
	ok, err := l.hasher.Verify(ctx, u.PasswordHash, a.Password)
	if err == nil && !ok {
		return identity.ErrInvalidCredentials
	}
	return err
}

// SetPassword hashes the password. The caller has proved who they are, so they go ahead of strangers.
func (l *Local) SetPassword(ctx context.Context, _ *identity.User, p NewPassword) (Placed, error) {
	hash, err := l.hasher.Hash(secret.WithPriority(ctx), p.Password)
	return Placed{Hash: hash}, err
}

// Create gives the user the hash of their password.
func (l *Local) Create(ctx context.Context, u *identity.User, password *string) (_ Account, err error) {
	if password != nil {
		u.PasswordHash, err = l.hasher.Hash(ctx, *password)
	}
	return NoAccount(), err
}
