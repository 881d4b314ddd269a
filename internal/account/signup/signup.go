// Package signup makes accounts, for whoever registers or at an admin's request, and confirms their emails.
package signup

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/account/admission"
	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/account/mailcode"
	"github.com/gatehouse/gatehouse/internal/account/notice"
	"github.com/gatehouse/gatehouse/internal/account/passwords"
	"github.com/gatehouse/gatehouse/internal/account/profile"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Service is safe for concurrent use.
type Service struct {
	settings  *config.Settings
	db        *store.DB
	audit     *audit.Log
	users     *users.Service
	admission *admission.Service
	keepers   *keeper.Set
	codes     *mailcode.Service
	emails    *notice.Queue
	passwords *passwords.Service
	profiles  *profile.Service
}

// New returns a Service.
func New(
	settings *config.Settings, db *store.DB, audit *audit.Log, users *users.Service, admission *admission.Service,
	keepers *keeper.Set, codes *mailcode.Service, emails *notice.Queue, passwords *passwords.Service,
	profiles *profile.Service,
) *Service {
	return &Service{
		settings: settings, db: db, audit: audit, users: users, admission: admission, keepers: keepers, codes: codes,
		emails: emails, passwords: passwords, profiles: profiles,
	}
}

// draft checks a new user's details. password may be nil.
func (s *Service) draft(email string, password *string, profile identity.Profile) (*identity.User, error) {
	email, err := identity.ParseEmail(email)
	if err != nil {
		return nil, err
	}
	if err := profile.Normalize(); err != nil {
		return nil, err
	}
	if password != nil {
		err = passwords.CheckNew("password", *password, email)
	}
	return s.users.Draft(email, profile), err
}

// add stores a new user, and sends them the welcome email if that has a kind.
func (s *Service) add(ctx context.Context, tx *store.Tx, user *identity.User, account keeper.Account, welcome notice.Email, e audit.Event) error {
	if err := s.users.Add(ctx, tx, user); err != nil {
		return err
	}
	if err := account.Link(tx, user); err != nil {
		return err
	}
	if welcome.To = user.Email; welcome.Kind != "" {
		if err := s.emails.Add(ctx, tx, welcome); err != nil {
			return err
		}
	}
	return s.audit.Record(ctx, tx, e)
}
