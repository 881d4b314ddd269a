package supabase

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/account/admission"
	"github.com/gatehouse/gatehouse/internal/account/notice"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/outbox"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

const emailField = "email"

// Service signs in through Supabase, and writes to it.
type Service struct {
	Settings  *config.Settings
	DB        *store.DB
	Audit     *audit.Log
	Users     *users.Service
	Emails    *notice.Queue
	sessions  *session.Service
	Admission *admission.Service
	// Supabase is nil unless the settings name a project.
	Supabase *Project
	// Keycloak reports whether Keycloak has an email. It is nil unless the method is keycloak.
	Keycloak       func(context.Context, string) (bool, error)
	LinkAtKeycloak func(context.Context, store.Reader, string) (*store.Link, error)
	supabaseJobs   outbox.Queue[supabaseJob]
}

// Start must be called before any other method.
func (s *Service) Start(sessions *session.Service, jobs *outbox.Outbox) {
	s.sessions, s.supabaseJobs = sessions, outbox.NewQueue(jobs, "supabase", s.updateSupabase)
}
