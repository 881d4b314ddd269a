// Package account holds the rules of accounts: who gets one, how they prove it is theirs, and how it changes and ends.
package account

import (
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/account/admission"
	"github.com/gatehouse/gatehouse/internal/account/factor"
	"github.com/gatehouse/gatehouse/internal/account/guess"
	"github.com/gatehouse/gatehouse/internal/account/mailcode"
	"github.com/gatehouse/gatehouse/internal/account/notice"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/billing"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/outbox"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/provider/keycloak"
	"github.com/gatehouse/gatehouse/internal/provider/supabase"
)

// Deps is what a Service works with.
type Deps struct {
	Settings  *config.Settings
	DB        *store.DB
	Keys      *secret.Keys
	Signer    *session.Keyring
	Audit     *audit.Log
	Outbox    *outbox.Outbox
	Guesses   *guess.Limiter
	Codes     *mailcode.Service
	Admission *admission.Service
	Users     *users.Service
	Emails    *notice.Queue
	Factors   *factor.Service
	// Provider is nil unless the method is keycloak or oidc.
	Provider *sso.Provider
	// Keycloak is nil unless the method is keycloak.
	Keycloak *keycloak.Admin
	// Supabase is nil unless the settings name a project.
	Supabase *supabase.Project
}

// Service is safe for concurrent use.
type Service struct {
	Deps
	sessions *session.Service
	hasher   *secret.Hasher
	billing  *billing.Service

	Realm   *keycloak.Service
	Project *supabase.Service
}

// New returns a Service.
func New(d Deps, sessions *session.Service, payments *billing.Service) *Service {
	s := &Service{Deps: d, sessions: sessions, hasher: secret.NewHasher(d.Settings.HashCost()), billing: payments}
	s.Users.OnEdit = func(ctx context.Context, tx *store.Tx, was, u *identity.User) error {
		if err := s.Realm.SendChanges(ctx, tx, was, u); err != nil {
			return err
		}
		return s.Project.SendAddress(ctx, tx, was, u)
	}
	s.Realm = &keycloak.Service{Settings: d.Settings, DB: d.DB, Audit: d.Audit, Users: d.Users, Provider: d.Provider, Keycloak: d.Keycloak}
	s.Project = &supabase.Service{Settings: d.Settings, DB: d.DB, Audit: d.Audit, Users: d.Users, Admission: d.Admission, Supabase: d.Supabase}
	s.Realm.LinkAtSupabase, s.Project.LinkAtKeycloak = s.Project.LinkAtSupabase, s.Realm.Link
	if d.Keycloak != nil {
		s.Project.Keycloak = func(ctx context.Context, email string) (bool, error) {
			_, err := d.Keycloak.FindUser(ctx, "email", email)
			if errors.Is(err, keycloak.ErrNotFound) {
				return false, nil
			}
			return err == nil, err
		}
	}
	s.Realm.Start(sessions, s.hasher, d.Outbox)
	s.Project.Start(sessions, d.Outbox)
	return s
}
