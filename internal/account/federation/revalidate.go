package federation

import (
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

var errDisabled = identity.ErrInvalidToken.Saying("The identity provider has disabled or deleted this account.")

// Revalidator asks whether the provider still vouches for someone who is signed in.
type Revalidator struct {
	users     *users.Service
	sessions  *session.Service
	directory Directory
}

// NewRevalidator returns a Revalidator.
func NewRevalidator(users *users.Service, sessions *session.Service, directory Directory) *Revalidator {
	return &Revalidator{users: users, sessions: sessions, directory: directory}
}

// Revalidate asks the provider whether it still accepts a user and their session, and ends what it does not.
// It also takes over their profile, and the rights in their token. token is the bearer token in use, if that is known.
func (r *Revalidator) Revalidate(ctx context.Context, id *identity.Identity, rights sso.Rights, byCookie bool, token string) error {
	userErr := r.checkUser(ctx, id.UserID)
	if errors.Is(userErr, sso.ErrAdminDenied) {
		userErr = nil // The session's own check needs no admin API.
	}
	if userErr != nil && !identity.IsOutage(userErr) {
		return userErr
	}
	if _, err := r.sessions.Confirm(ctx, id, byCookie, token); err != nil {
		return err
	}
	if userErr == nil && id.Subject != id.UserID && !rights.SessionOnly {
		_ = r.users.UpdateRights(ctx, id.UserID, rights) // No request depends on it.
	}
	return userErr
}

// Confirm is the check for a sensitive request: the provider must say yes, now.
func (r *Revalidator) Confirm(ctx context.Context, id *identity.Identity, byCookie bool, token string) error {
	if byProvider, err := r.sessions.Confirm(ctx, id, byCookie, token); byProvider || err != nil {
		return err
	}
	return r.checkUser(ctx, id.UserID)
}

// checkUser ends all the sessions of a user whom the provider has disabled or deleted.
func (r *Revalidator) checkUser(ctx context.Context, userID string) error {
	if status, err := r.directory.Sync(ctx, userID); status != Disabled || err != nil {
		return err
	}
	if _, err := r.users.Update(ctx, userID, func(tx *store.Tx, u *identity.User) error {
		return r.sessions.RevokeAll(ctx, tx, u, identity.Caller{}, false, "ended_at_provider")
	}); err != nil {
		return err
	}
	return errDisabled
}
