package keycloak

import (
	"context"
	"sync/atomic"

	"golang.org/x/sync/singleflight"

	"github.com/gatehouse/gatehouse/internal/account/notice"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/outbox"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Service migrates users to Keycloak, and keeps them in sync.
type Service struct {
	Settings *config.Settings
	DB       *store.DB
	Audit    *audit.Log
	Users    *users.Service
	Emails   *notice.Queue
	sessions *session.Service
	Provider *sso.Provider
	// Keycloak is nil unless the method is keycloak.
	Keycloak        *Admin
	LinkAtSupabase  func(context.Context, store.Reader, string) (*store.Link, error)
	hasher          *secret.Hasher
	keycloakJobs    outbox.Queue[keycloakJob]
	migrations      singleflight.Group
	hashesCarryOver atomic.Bool
}

// Start must be called before any other method.
func (s *Service) Start(sessions *session.Service, hasher *secret.Hasher, jobs *outbox.Outbox) {
	s.sessions, s.hasher, s.keycloakJobs = sessions, hasher, outbox.NewQueue(jobs, "keycloak", s.updateKeycloak)
}

// Delete has an account deleted.
func (s *Service) Delete(ctx context.Context, tx *store.Tx, subject string) error {
	return s.keycloakJobs.Now(ctx, tx, keycloakJob{Subject: subject})
}
