package session

import (
	"context"
	"errors"
	"slices"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file is about the provider's refresh tokens that clients hold.

// RefreshAtProvider passes on a refresh token that a client holds, and gives the provider's answer to admit.
// Parallel calls with one token share one answer. After an outage, the client's token still works.
func (s *Service) RefreshAtProvider(ctx context.Context, token string, admit func(*sso.Grant) (*Issued, error)) (issued *Issued, err error) {
	if s.issuers.Provider == nil {
		return nil, identity.InvalidToken("it is not a refresh token")
	}
	current := token
	row, err := s.ByProviderToken(ctx, token)
	switch {
	case err == nil:
		current = s.Tokens(row).Refresh
	case errors.Is(err, store.ErrNotFound):
		// Once the provider has rotated the token, a database outage would lose the new one.
		err = s.db.Ping(ctx)
	}
	if err != nil {
		return nil, err
	}
	shared, err, _ := s.flights.Do("client "+current, func() (any, error) {
		return s.issuers.Provider.Refresh(context.WithoutCancel(ctx), current)
	})
	g := shared.(*sso.Grant)
	switch {
	case err != nil:
	case g.Claims == nil:
		err = identity.InvalidToken("the provider does not say whose it is")
	default:
		issued, err = admit(g)
	}
	if g != nil && identity.IsOutage(err) {
		err = errors.Join(err, s.keepSuccessor(ctx, token, g.Refresh))
	}
	return issued, err
}

// checkRefreshToken refuses a refresh token from before the user was last signed out everywhere. The provider may
// not have been told, and the tokens that it has just issued are new whatever the age of their session.
func (s *Service) checkRefreshToken(ctx context.Context, r store.Reader, user *identity.User, in SignIn) error {
	if in.RefreshToken == "" || user.NotBefore.IsZero() {
		return nil
	}
	since := sso.UnverifiedIssuedAt(in.RefreshToken) // The provider has accepted it, so it is genuine.
	if signedIn := in.Grant.Claims.AuthTime; signedIn != nil {
		since = signedIn.Time()
	}
	if since.After(user.NotBefore) {
		return nil
	}
	// Where no time says so, it must be the token of a session that has not been ended.
	open, err := r.OpenSessions(ctx, user.ID, s.settings.Now())
	if err != nil || slices.ContainsFunc(open, func(row store.Session) bool { return secret.Equal(s.Tokens(&row).Refresh, in.RefreshToken) }) {
		return err
	}
	return ErrEnded
}

// keepSuccessor saves a refresh token that cannot be handed out now. The provider has accepted spent, so its sid is genuine.
func (s *Service) keepSuccessor(ctx context.Context, spent, successor string) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), sso.CallTimeout)
	defer cancel()
	return s.db.Write(ctx, func(tx *store.Tx) error {
		row, err := s.byUnverifiedSID(ctx, tx.Reader, spent)
		if errors.Is(err, store.ErrNotFound) {
			return nil
		} else if err != nil {
			return err
		}
		kept := s.Tokens(row)
		kept.Refresh, kept.Replaces = successor, secret.Digest(spent)
		if row.SealedTokens, err = s.keys.Seal(tokensPurpose(row), kept); err != nil {
			return err
		}
		return tx.SaveTokens(ctx, row, false)
	})
}

// ByProviderToken returns the session that holds this refresh token of the provider's or its kept successor,
// or store.ErrNotFound. It does not ask the provider.
func (s *Service) ByProviderToken(ctx context.Context, token string) (*store.Session, error) {
	row, err := s.byUnverifiedSID(ctx, s.db.Reader, token)
	if err != nil {
		return nil, err
	}
	if held := s.Tokens(row); !secret.Equal(held.Refresh, token) && !secret.Equal(held.Replaces, secret.Digest(token)) {
		return nil, store.ErrNotFound
	}
	return row, nil
}

func (s *Service) byUnverifiedSID(ctx context.Context, r store.Reader, token string) (*store.Session, error) {
	sid := sso.UnverifiedSID(token)
	if s.issuers.Provider == nil || sid == "" || !identity.IsText(sid) {
		return nil, store.ErrNotFound
	}
	return r.SessionBySID(ctx, s.issuers.Provider.Name(), sid)
}
