package session

import (
	"context"
	"crypto/rand"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

const (
	// ChallengeLife is how long a person has for a passkey or a code.
	ChallengeLife = 5 * time.Minute
	// replicaSkew keeps a row past its end: the replica that sweeps may have a faster clock than the one that is asked next.
	replicaSkew = 10 * time.Minute
)

// ErrStaleChallenge refuses a challenge that is not Gatehouse's, has expired, or has been answered.
var ErrStaleChallenge = identity.ErrInvalidCredentials.Saying("This attempt has expired, or was used before. Start again.")

// Challenge goes to a client sealed, and may come back once, to any replica. Only a right answer stores anything.
type Challenge struct {
	ID     string `json:"i"`
	Expiry int64  `json:"e"`
}

// NewChallenge returns a challenge, for the caller to seal.
func (s *Service) NewChallenge() Challenge {
	return Challenge{ID: rand.Text(), Expiry: s.settings.Now().Add(ChallengeLife).Unix()}
}

// Expired reports whether it is too late to answer a challenge.
func (s *Service) Expired(c Challenge) bool { return s.settings.Now().Unix() >= c.Expiry }

// Spend uses a challenge up.
func (s *Service) Spend(ctx context.Context, tx *store.Tx, c Challenge) error {
	if s.Expired(c) {
		return ErrStaleChallenge
	}
	first, err := tx.SpendChallenge(ctx, c.ID, time.Unix(c.Expiry, 0).Add(replicaSkew))
	if err == nil && !first {
		return ErrStaleChallenge
	}
	return err
}

// CodeNeeded refuses a sign-in that lacks only the user's second factor. It unwraps to identity.ErrTOTPRequired.
type CodeNeeded struct {
	UserID string `json:"user_id"`
	// NotBefore is the user's, so that a new password or a lock voids the first step.
	NotBefore time.Time `json:"not_before"`
}

func (c *CodeNeeded) Error() string { return c.Unwrap().Error() }

// Unwrap returns the refusal.
func (c *CodeNeeded) Unwrap() error { return identity.ErrTOTPRequired }

// Holds reports whether the first step still stands for the user.
func (c *CodeNeeded) Holds(user *identity.User) bool {
	return c != nil && c.UserID == user.ID && c.NotBefore.Equal(user.NotBefore)
}

// RequireCode returns a *CodeNeeded unless the sign-in has every factor that the user has set up.
// Start calls it for each new session, whoever checked the password. A passkey is two factors by itself.
func (s *Service) RequireCode(ctx context.Context, r store.Reader, user *identity.User, in SignIn) error {
	if in.Via == ViaPasskey || in.Answered.Holds(user) {
		return nil
	}
	totp, err := r.TOTP(ctx, user.ID)
	switch {
	case err != nil || !totp.Confirmed:
		return err
	case in.byBearer():
		return identity.ErrTOTPRequired.Saying("This account has a second factor, which the token's issuer did not ask for. Sign in through Gatehouse.")
	}
	return &CodeNeeded{UserID: user.ID, NotBefore: user.NotBefore}
}
