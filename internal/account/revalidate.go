package account

import (
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

var errDisabled = identity.ErrInvalidToken.Saying("The identity provider has disabled or deleted this account.")

// Revalidate asks the provider whether it still accepts a user and their session, and ends what it does not.
// It also takes over their profile. token is the bearer token in use, if that is known.
func (s *Service) Revalidate(ctx context.Context, id *identity.Identity, byCookie bool, token string) error {
	userErr := s.checkUser(ctx, id.UserID)
	if errors.Is(userErr, sso.ErrAdminDenied) {
		userErr = nil // The session's own check needs no admin API.
	}
	if userErr != nil && !identity.IsOutage(userErr) {
		return userErr
	}
	if _, err := s.Sessions.Confirm(ctx, id, byCookie, token); err != nil {
		return err
	}
	return userErr
}

// Confirm is the check for a sensitive request: the provider must say yes, now.
func (s *Service) Confirm(ctx context.Context, id *identity.Identity, byCookie bool, token string) error {
	if byProvider, err := s.Sessions.Confirm(ctx, id, byCookie, token); byProvider || err != nil {
		return err
	}
	return s.checkUser(ctx, id.UserID)
}

// checkUser ends all the sessions of a user whom the provider has disabled or deleted.
func (s *Service) checkUser(ctx context.Context, userID string) error {
	if enabled, err := s.Directory.Sync(ctx, userID); enabled || err != nil {
		return err
	}
	if _, err := s.Users.Update(ctx, userID, func(tx *store.Tx, u *identity.User) error {
		return s.Sessions.RevokeAll(ctx, tx, u, identity.Caller{}, false, "ended_at_provider")
	}); err != nil {
		return err
	}
	return errDisabled
}
