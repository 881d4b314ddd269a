// Package passwords sets new passwords: by a change, by a reset, or for an admin.
package passwords

import (
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/account/factor"
	"github.com/gatehouse/gatehouse/internal/account/guess"
	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/account/mailcode"
	"github.com/gatehouse/gatehouse/internal/account/notice"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Service is safe for concurrent use.
type Service struct {
	settings *config.Settings
	audit    *audit.Log
	users    *users.Service
	sessions *session.Service
	keepers  *keeper.Set
	guesses  *guess.Limiter
	codes    *mailcode.Service
	emails   *notice.Queue
	factors  *factor.Service
}

// New returns a Service.
func New(
	settings *config.Settings, audit *audit.Log, users *users.Service, sessions *session.Service,
	keepers *keeper.Set, guesses *guess.Limiter, codes *mailcode.Service, emails *notice.Queue,
	factors *factor.Service,
) *Service {
	return &Service{
		settings: settings, audit: audit, users: users, sessions: sessions, keepers: keepers, guesses: guesses,
		codes: codes, emails: emails, factors: factors,
	}
}

// Place checks a user's new password, and gives it to whoever is to keep it. Record must follow.
func (s *Service) Place(ctx context.Context, user *identity.User, p keeper.NewPassword) (keeper.Placed, error) {
	if err := CheckNew(p.Field, p.Password, user.Email); err != nil {
		return keeper.Placed{}, err
	}
	if err := store.CheckGuard(ctx); err != nil {
		return keeper.Placed{}, err
	}
	k, err := s.keepers.For(ctx, keeper.SetPassword, user)
	if err != nil {
		return keeper.Placed{}, err
	}
	return k.SetPassword(ctx, user, p)
}

// Record notes a new password on a locked user, and ends every session but the caller's own.
// Unless the user is the caller, it takes the account back from whoever had it, and so their passkeys go too.
func (s *Service) Record(ctx context.Context, tx *store.Tx, u *identity.User, p keeper.Placed, event audit.Type, by identity.Caller) error {
	u.SelfRegistered = false
	if err := s.keepers.RecordPassword(ctx, tx, u, p); err != nil {
		return err
	}
	if event == audit.PasswordReset || by.UserID != u.ID {
		if err := s.factors.RemovePasskeys(ctx, tx, u, by); err != nil {
			return err
		}
	}
	if err := s.sessions.RevokeAll(ctx, tx, u, by, event == audit.PasswordChanged, string(event)); err != nil {
		return err
	}
	return s.audit.Record(ctx, tx, audit.Event{Type: event, UserID: u.ID, By: by})
}

// Change is a user's change of their own password.
type Change struct {
	Current, New string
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
	if err := s.confirmCurrent(ctx, user, c.Current, by); err != nil {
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
func (s *Service) confirmCurrent(ctx context.Context, user *identity.User, password string, by identity.Caller) error {
	k, err := s.keepers.For(ctx, keeper.ConfirmPassword, user)
	if err != nil {
		return err
	}
	err = s.guesses.Check(ctx, user.Email, by, func(ctx context.Context) error { return k.ConfirmPassword(ctx, user, password, by) })
	if errors.Is(err, identity.ErrInvalidCredentials) {
		err = identity.ErrWrongPassword // Not a 401, which a client would take for the end of its session.
		s.audit.Failure(ctx, audit.Event{Type: audit.PasswordChanged, UserID: user.ID, By: by}, err)
	}
	return err
}

// RequestReset mails a way to set a new password: a code, or the keeper's own link, which leads back to clientID.
// It does the same work for any email.
func (s *Service) RequestReset(ctx context.Context, email, returnTo, clientID string, by identity.Caller) error {
	return s.emails.Request(ctx, notice.Email{Kind: notice.Reset, To: email, ReturnTo: returnTo, ClientID: clientID}, by)
}

// Reset sets a new password with a mailed code. Whoever had the account before loses every way into it.
// The second factor stays: a mailbox is not one.
func (s *Service) Reset(ctx context.Context, email, code, password string, by identity.Caller) error {
	if err := s.settings.RequirePasswords(); err != nil {
		return err
	}
	email, err := identity.ParseEmail(email)
	if err != nil {
		return err
	}
	if err := CheckNew("password", password, email); err != nil {
		return err
	}
	user, err := s.ownerOfCode(ctx, email, code, by)
	if err != nil {
		return err
	}
	placed, err := s.Place(ctx, user, keeper.NewPassword{Password: password, Field: "password", ByMail: true})
	if err != nil {
		return err
	}
	ctx = context.WithoutCancel(ctx) // The new password may be in place already, so the sessions must end.
	return s.codes.Redeem(ctx, mailcode.Reset, email, code, by, func(tx *store.Tx, c *store.Code) error {
		if err := s.guesses.Forgive(ctx, tx, email, by); err != nil {
			return err
		}
		if err := s.emails.ClearResetLimit(ctx, tx, email); err != nil {
			return err
		}
		_, err := s.users.Edit(ctx, tx, c.UserID, func(u *identity.User) error {
			if err := mayReset(u, email); err != nil {
				return err
			}
			if !u.EmailVerified && placed.Hash != "" {
				// Until now the email was only claimed, perhaps by someone else.
				if err := tx.RemoveLinks(ctx, u.ID); err != nil {
					return err
				}
			}
			u.EmailVerified = true
			return s.Record(ctx, tx, u, placed, audit.PasswordReset, by)
		})
		return err
	})
}

// ownerOfCode returns the user whose password a code may reset. It leaves the code good, since the keeper may refuse the password.
func (s *Service) ownerOfCode(ctx context.Context, email, code string, by identity.Caller) (*identity.User, error) {
	c, err := s.codes.Peek(ctx, mailcode.Reset, email, code, by)
	if err != nil {
		return nil, err
	}
	user, err := s.users.Get(ctx, c.UserID)
	if err != nil {
		return nil, err
	}
	return user, mayReset(user, email)
}

// mayReset refuses a user who is locked, or who no longer has the email that the code went to.
func mayReset(u *identity.User, email string) error {
	if u.Email != email {
		return identity.ErrInvalidCode
	}
	return u.Usable()
}
