// Package passwords sets new passwords: by a change, by a reset, or for an admin.
package passwords

import (
	"context"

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
	db       *store.DB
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
	settings *config.Settings, db *store.DB, audit *audit.Log, users *users.Service, sessions *session.Service,
	keepers *keeper.Set, guesses *guess.Limiter, codes *mailcode.Service, emails *notice.Queue,
	factors *factor.Service,
) *Service {
	return &Service{
		settings: settings, db: db, audit: audit, users: users, sessions: sessions, keepers: keepers, guesses: guesses,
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

// Record notes a new password on a user, and ends every session but the caller's own.
// Unless the user is the caller, it takes the account back from whoever had it, and so their passkeys and providers go too.
// The user's row must be locked.
func (s *Service) Record(ctx context.Context, tx *store.Tx, u *identity.User, p keeper.Placed, event audit.Type, by identity.Caller) error {
	// A reset is also how someone who signed up with a provider gets a first password.
	isFirst := event == audit.PasswordReset && u.PasswordHash == "" && !p.Replaces && (!u.EmailUnproved || by.MadeAccount(u))
	u.SelfRegistered, u.EmailUnproved = false, false
	if err := s.keepers.RecordPassword(ctx, tx, u, p); err != nil {
		return err
	}
	var err error
	switch {
	case isFirst:
		err = s.factors.RemovePasskeys(ctx, tx, u, by)
	case event == audit.PasswordReset || by.UserID != u.ID:
		err = s.factors.RemovePasskeysAndProviders(ctx, tx, u, by)
	}
	if err != nil {
		return err
	}
	if err := s.factors.TakeBack(ctx, tx, u, by, event == audit.PasswordChanged, string(event)); err != nil {
		return err
	}
	return s.audit.Record(ctx, tx, audit.Event{Type: event, UserID: u.ID, By: by})
}
