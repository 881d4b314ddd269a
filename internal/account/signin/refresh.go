package signin

import (
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Refresh trades a refresh token, Gatehouse's or the provider's, for new tokens.
func (s *Service) Refresh(ctx context.Context, token string, by identity.Caller) (issued *session.Issued, err error) {
	e := audit.Event{Type: audit.Refresh, By: by.Anonymous()}
	if session.IsOwnRefreshToken(token) {
		var row *store.Session
		if row, err = s.sessions.ByRefreshToken(ctx, token); err == nil {
			e.UserID = row.UserID
			issued, err = s.sessions.Rotate(ctx, row, token, e.By)
		}
	} else {
		issued, err = s.refreshAtProvider(ctx, token, e.By)
	}
	if err != nil {
		s.audit.Failure(ctx, e, err)
	}
	return issued, err
}

func (s *Service) refreshAtProvider(ctx context.Context, token string, by identity.Caller) (*session.Issued, error) {
	return s.sessions.RefreshAtProvider(ctx, token, func(grant *sso.Grant) (*session.Issued, error) {
		return s.federation.StartSession(ctx, session.SignIn{Via: session.ViaToken, By: by, Grant: grant, RefreshToken: token}, false)
	})
}

// SignOutByRefreshToken ends the session of a refresh token.
func (s *Service) SignOutByRefreshToken(ctx context.Context, token string, by identity.Caller) (err error) {
	var row *store.Session
	if session.IsOwnRefreshToken(token) {
		row, err = s.sessions.ByRefreshToken(ctx, token)
	} else if row, err = s.sessions.ByProviderToken(ctx, token); errors.Is(err, store.ErrNotFound) {
		// Only the provider can say whose token this is, and it says so by refreshing it.
		var issued *session.Issued
		if issued, err = s.refreshAtProvider(ctx, token, by.Anonymous()); err == nil {
			row = issued.Session
		}
	}
	if err == nil {
		_, err = s.sessions.SignOut(ctx, row.ID, by.Anonymous())
	}
	return err
}
