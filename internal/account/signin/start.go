package signin

import (
	"cmp"
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// start gives a session to someone who has proved who they are: to the provider, or else to Gatehouse as user.
func (s *Service) start(ctx context.Context, in session.SignIn, user *identity.User, recheck func(*store.Tx, *identity.User) error) (*session.Issued, error) {
	if in.Grant != nil {
		return s.federation.StartSession(ctx, in, false)
	}
	return s.StartSession(ctx, user, in, recheck)
}

// StartSession starts a session for a user whom Gatehouse has verified without the provider.
// recheck runs on the user's locked row, in the transaction that starts the session.
func (s *Service) StartSession(ctx context.Context, user *identity.User, in session.SignIn, recheck func(*store.Tx, *identity.User) error) (issued *session.Issued, err error) {
	// Where the provider issues every token, it must issue this sign-in's too.
	if in.Minted, err = s.federation.Mint(ctx, user, in); err != nil {
		return nil, err
	}
	var codeNeeded error
	_, err = s.users.Update(ctx, user.ID, func(tx *store.Tx, u *identity.User) (err error) {
		if err := recheck(tx, u); err != nil {
			return err
		}
		if in.Minted != nil {
			if err := s.users.NoteRights(ctx, tx.Reader, u, in.Minted.Rights); err != nil {
				return err
			}
		}
		if issued, err = s.sessions.Start(ctx, tx, u, in); errors.Is(err, identity.ErrTOTPRequired) {
			codeNeeded = err
			return nil // recheck may have upgraded the hash, which the second step has no password for.
		}
		return err
	})
	if errors.Is(err, identity.ErrUserNotFound) {
		err = identity.ErrInvalidCredentials
	}
	return issued, cmp.Or(err, codeNeeded)
}
