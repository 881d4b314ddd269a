// Package account holds the rules of accounts: who gets one, how they prove it is theirs, and how it changes and ends.
package account

import (
	"context"
	"sync/atomic"

	"golang.org/x/sync/singleflight"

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

	keycloakJobs outbox.Queue[keycloakJob]
	supabaseJobs outbox.Queue[supabaseJob]
	migrations   singleflight.Group
	// hashesCarryOver is set once a hash of ours has worked at Keycloak.
	hashesCarryOver atomic.Bool
}

// New returns a Service.
func New(d Deps, sessions *session.Service, payments *billing.Service) *Service {
	s := &Service{Deps: d, sessions: sessions, hasher: secret.NewHasher(d.Settings.HashCost()), billing: payments}
	s.Users.OnEdit = func(ctx context.Context, tx *store.Tx, was, u *identity.User) error {
		if err := s.sendChanges(ctx, tx, was, u); err != nil {
			return err
		}
		return s.sendAddress(ctx, tx, was, u)
	}
	s.keycloakJobs = outbox.NewQueue(s.Outbox, "keycloak", s.updateKeycloak)
	s.supabaseJobs = outbox.NewQueue(s.Outbox, "supabase", s.updateSupabase)
	return s
}
