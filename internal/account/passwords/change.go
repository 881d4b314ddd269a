package passwords

import (
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/account/notice"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// errWrongPasswordOrCode is for Keycloak, which does not say which of the two it refused.
var errWrongPasswordOrCode = identity.ErrWrongPassword.Saying("The current password is wrong. If the identity provider asks you for a code, give a new one too.")

// Change is a user's change of their own password.
type Change struct {
	Current, New string
	// Code is for a second factor that the password's keeper has, if any.
	Code string
	// RemovePasskeys is for a user who fears that a thief has added one.
	RemovePasskeys bool
}

// Change changes the caller's own password.
func (s *Service) Change(ctx context.Context, c Change, by identity.Caller) error {
	if err := s.settings.RequirePasswords(); err != nil {
		return err
	}
	user, err := s.users.Get(ctx, by.UserID)
	if err != nil {
		return err
	}
	if err := CheckNew("new_password", c.New, user.Email); err != nil {
		return err
	}
	if c.RemovePasskeys {
		// Asked now, since a password that Keycloak has taken cannot be rolled back.
		if err := s.sessions.RequireOwnFactor(ctx, s.db.Reader, by); err != nil {
			return err
		}
	}
	if err := s.confirmCurrent(ctx, user, c, by); err != nil {
		return err
	}
	placed, err := s.Place(ctx, user, keeper.NewPassword{Password: c.New, Field: "new_password"})
	if err != nil {
		return err
	}
	ctx = context.WithoutCancel(ctx) // The new password may be in place already, so the other sessions must end.
	_, err = s.users.Update(ctx, user.ID, func(tx *store.Tx, u *identity.User) error {
		if u.PasswordHash != user.PasswordHash {
			return identity.ErrWrongPassword
		}
		if err := s.Record(ctx, tx, u, placed, audit.PasswordChanged, by); err != nil {
			return err
		}
		if c.RemovePasskeys {
			if err := s.factors.RemovePasskeys(ctx, tx, u, by); err != nil {
				return err
			}
		}
		return s.emails.Add(ctx, tx, notice.Email{Kind: notice.PasswordChanged, To: u.Email})
	})
	return err
}

// confirmCurrent checks the password of a user who is signed in, under the limit on guesses.
func (s *Service) confirmCurrent(ctx context.Context, user *identity.User, c Change, by identity.Caller) error {
	k, err := s.keepers.For(ctx, keeper.ConfirmPassword, user)
	if err != nil {
		return err
	}
	attempt := keeper.Attempt{Password: c.Current, Code: c.Code, By: by}
	err = s.guesses.Check(ctx, user.Email, by, func(ctx context.Context) error { return k.ConfirmPassword(ctx, user, attempt) })
	if errors.Is(err, identity.ErrInvalidCredentials) {
		err = identity.ErrWrongPassword // Not a 401, which a client would take for the end of its session.
		if s.settings.UsesSSO() {
			err = errWrongPasswordOrCode
		}
		s.audit.Failure(ctx, audit.Event{Type: audit.PasswordChanged, UserID: user.ID, By: by}, err)
	}
	return err
}
