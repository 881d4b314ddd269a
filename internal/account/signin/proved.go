package signin

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// ViaEmail is the sign-in of someone who has just confirmed their new account.
const ViaEmail = "email"

// AsProved gives a cookie to a user whom another flow has just verified: by their email's code, or by their first
// passkey. It can return a *SecondStep instead.
func (s *Service) AsProved(ctx context.Context, user *identity.User, via, clientID string, by identity.Caller) (*session.Issued, error) {
	in := session.SignIn{Via: via, By: by.Anonymous(), Cookie: true, ClientID: clientID}
	issued, err := s.StartSession(ctx, user, in, func(_ *store.Tx, u *identity.User) error {
		if u.ConfirmedEmail() != user.Email || !u.NotBefore.Equal(user.NotBefore) {
			return session.ErrStaleChallenge
		}
		return nil
	})
	if pending := s.pendingIfCodeNeeded(in, err); pending != nil {
		return nil, s.askForCode(pending)
	}
	return issued, err
}
