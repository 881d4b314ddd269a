// Package account holds the rules of accounts: who gets one, how they prove it is theirs, and how it changes and ends.
package account

import (
	"github.com/gatehouse/gatehouse/internal/account/admission"
	"github.com/gatehouse/gatehouse/internal/account/factor"
	"github.com/gatehouse/gatehouse/internal/account/guess"
	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/account/mailcode"
	"github.com/gatehouse/gatehouse/internal/account/notice"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/config"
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
	Sessions  *session.Service
	Keepers   *keeper.Set
	Billing   *billing.Service
	Directory Directory
}
