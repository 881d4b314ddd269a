package account

import (
	"cmp"
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/provider/keycloak"
)

// Enter starts a session for a user whom Gatehouse has verified itself, or through Supabase. Under Keycloak,
// that mints its tokens. stillTrue runs on the locked user, in the transaction that starts the session.
func (s *Service) Enter(ctx context.Context, user *identity.User, in session.SignIn, stillTrue func(*store.Tx, *identity.User) error) (issued *session.Issued, err error) {
	if s.Keycloak != nil && in.Via != session.ViaPassword {
		if err := cmp.Or(user.Usable(), s.sessions.RequireCode(ctx, s.DB.Reader, user, in)); err != nil {
			return nil, err
		}
		link, err := s.ensureLink(ctx, user, in.By)
		if err != nil {
			return nil, err
		}
		if in.Minted, err = keycloak.NewSessions(s.Keycloak, s.Keys).Mint(ctx, in.ClientID, link.Subject); err != nil {
			return nil, err
		}
	}
	_, err = s.Users.Update(ctx, user.ID, func(tx *store.Tx, u *identity.User) (err error) {
		if err = stillTrue(tx, u); err == nil && in.Minted != nil {
			err = s.Users.NoteRights(ctx, tx.Reader, u, in.Minted.Rights)
		}
		if err == nil {
			issued, err = s.sessions.Start(ctx, tx, u, in)
		}
		return err
	})
	if errors.Is(err, identity.ErrUserNotFound) {
		err = identity.ErrInvalidCredentials
	}
	return issued, err
}

// ensureLink returns a user's Keycloak account, which it makes if they have none. A password that they have here goes along.
func (s *Service) ensureLink(ctx context.Context, user *identity.User, by identity.Caller) (*store.Link, error) {
	if link, err := s.Realm.Link(ctx, s.DB.Reader, user.ID); !errors.Is(err, keeper.ErrNotLinked) {
		return link, err
	}
	if user.PasswordHash != "" && keycloak.Carried(user.PasswordHash) == nil {
		return nil, identity.ErrAccountIncomplete.Saying("Sign in with your password once, so that it can move to the identity provider.")
	}
	asItIs := func(context.Context) (string, error) { return user.PasswordHash, nil }
	if err := s.Realm.MigrateAtSignIn(ctx, user, by, asItIs); identity.IsExactly(err, keeper.ErrTakenThere) {
		return nil, identity.ErrAccountConflict.Saying("Keycloak has an account with this address already. Sign in with that account once, which joins the two.")
	} else if err != nil {
		return nil, err
	}
	return s.Realm.Link(ctx, s.DB.Reader, user.ID)
}
