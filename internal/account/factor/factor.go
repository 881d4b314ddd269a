// Package factor holds the second factor, which is TOTP with recovery codes, and the rules that it shares with passkeys.
package factor

import (
	"cmp"
	"context"

	"github.com/gatehouse/gatehouse/internal/account/notice"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Service is safe for concurrent use.
type Service struct {
	settings *config.Settings
	db       *store.DB
	keys     *secret.Keys
	audit    *audit.Log
	users    *users.Service
	sessions *session.Service
	emails   *notice.Queue
}

// New returns a Service.
func New(
	settings *config.Settings, db *store.DB, keys *secret.Keys, audit *audit.Log, users *users.Service,
	sessions *session.Service, emails *notice.Queue,
) *Service {
	return &Service{settings: settings, db: db, keys: keys, audit: audit, users: users, sessions: sessions, emails: emails}
}

// MayAdd refuses a caller who may not give their account a passkey or a second factor now.
func (s *Service) MayAdd(ctx context.Context, r store.Reader, u *identity.User, by identity.Caller) error {
	return cmp.Or(s.settings.RequirePasswords(), s.MayAddWayIn(ctx, r, u, by))
}

// MayAddWayIn is the part of MayAdd that holds under any method, and for a provider's link too.
// An unconfirmed email may be someone else's, whom a new way in would keep out or share the account with.
func (s *Service) MayAddWayIn(ctx context.Context, r store.Reader, u *identity.User, by identity.Caller) error {
	if err := cmp.Or(u.Usable(), s.sessions.RequireRecent(ctx, r, by)); err != nil {
		return err
	}
	if !u.EmailVerified {
		return identity.ErrUnconfirmed
	}
	return nil
}

// Added is Changed for a factor that the caller has just added, and so has passed.
func (s *Service) Added(ctx context.Context, tx *store.Tx, u *identity.User, event audit.Type, by identity.Caller) error {
	if err := s.sessions.PassFactor(ctx, tx, by); err != nil {
		return err
	}
	return s.Changed(ctx, tx, u, event, by)
}

// Changed records that a user has gained or lost a factor, and tells them by mail.
func (s *Service) Changed(ctx context.Context, tx *store.Tx, u *identity.User, event audit.Type, by identity.Caller) error {
	return s.Tell(ctx, tx, u, audit.Event{Type: event, By: by})
}

// Tell is Changed for an event that has a detail.
func (s *Service) Tell(ctx context.Context, tx *store.Tx, u *identity.User, e audit.Event) error {
	if u.Email != "" {
		if err := s.emails.Add(ctx, tx, notice.Email{Kind: string(e.Type), To: u.Email}); err != nil {
			return err
		}
	}
	e.UserID = u.ID
	return s.audit.Record(ctx, tx, e)
}

// RemovePasskeys removes all the passkeys of a user. The user's row must be locked.
func (s *Service) RemovePasskeys(ctx context.Context, tx *store.Tx, u *identity.User, by identity.Caller) error {
	if by.UserID == u.ID {
		if err := s.sessions.RequireOwnFactor(ctx, tx.Reader, by); err != nil {
			return err
		}
	}
	return s.removePasskeys(ctx, tx, u, by)
}

func (s *Service) removePasskeys(ctx context.Context, tx *store.Tx, u *identity.User, by identity.Caller) error {
	if had, err := tx.RemovePasskeys(ctx, u.ID); !had {
		return err
	}
	return s.Changed(ctx, tx, u, audit.PasskeyRemoved, by)
}
