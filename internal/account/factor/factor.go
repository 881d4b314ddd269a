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
// An unconfirmed email may be someone else's, whom a factor would keep out or share the account with.
func (s *Service) MayAdd(ctx context.Context, r store.Reader, u *identity.User, by identity.Caller) error {
	if err := cmp.Or(s.settings.RequirePasswords(), u.Usable(), s.sessions.RequireRecent(ctx, r, by)); err != nil {
		return err
	}
	if !u.EmailVerified {
		return identity.ErrUnconfirmed
	}
	return nil
}

// Changed records that a user has gained or lost a factor, and tells them by mail.
func (s *Service) Changed(ctx context.Context, tx *store.Tx, u *identity.User, event audit.Type, by identity.Caller) error {
	if u.Email != "" {
		if err := s.emails.Add(ctx, tx, notice.Email{Kind: string(event), To: u.Email}); err != nil {
			return err
		}
	}
	return s.audit.Record(ctx, tx, audit.Event{Type: event, UserID: u.ID, By: by})
}

// RemovePasskeys removes all the passkeys of a user. The user's row must be locked.
func (s *Service) RemovePasskeys(ctx context.Context, tx *store.Tx, u *identity.User, by identity.Caller) error {
	if had, err := tx.RemovePasskeys(ctx, u.ID); !had {
		return err
	}
	return s.Changed(ctx, tx, u, audit.PasskeyRemoved, by)
}
