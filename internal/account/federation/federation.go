// Package federation admits the people whom an identity provider vouches for: it finds, links or creates their
// account, and asks again while they are signed in.
package federation

import (
	"context"
	"net/url"

	"github.com/gatehouse/gatehouse/internal/account/admission"
	"github.com/gatehouse/gatehouse/internal/account/factor"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Provider vouches for people, who prove on its own pages who they are.
type Provider interface {
	// Name is the issuer under which its accounts and sessions are stored. It must never change.
	Name() string
	// Begin returns the secrets of one sign-in, and the URL to send the browser to. The state must end in r.Note.
	Begin(ctx context.Context, r sso.Request) (sso.Flow, string, error)
	// Finish checks the query that the browser came back with. The grant's Claims say who signed in.
	Finish(ctx context.Context, flow sso.Flow, callback url.Values) (*sso.Grant, error)
}

// Service is safe for concurrent use.
type Service struct {
	settings  *config.Settings
	db        *store.DB
	audit     *audit.Log
	users     *users.Service
	sessions  *session.Service
	admission *admission.Service
	factors   *factor.Service
	provider  Provider
	directory Directory
}

// New returns a Service. Without a provider, only Mint may be called.
func New(
	settings *config.Settings, db *store.DB, audit *audit.Log, users *users.Service, sessions *session.Service,
	admission *admission.Service, factors *factor.Service, provider Provider, directory Directory,
) *Service {
	return &Service{
		settings: settings, db: db, audit: audit, users: users, sessions: sessions, admission: admission,
		factors: factors, provider: provider, directory: directory,
	}
}

// Begin starts a sign-in at the provider.
func (s *Service) Begin(ctx context.Context, r sso.Request) (sso.Flow, string, error) {
	return s.provider.Begin(ctx, r)
}

// Finish returns what the provider says at the end of a sign-in. StartSession must follow.
func (s *Service) Finish(ctx context.Context, flow sso.Flow, callback url.Values) (*sso.Grant, error) {
	return s.provider.Finish(ctx, flow, callback)
}

// Mint returns the provider's token for a sign-in that it had no part in, or nil if Gatehouse is to issue its own.
func (s *Service) Mint(ctx context.Context, u *identity.User, in session.SignIn) (*sso.Grant, error) {
	return s.directory.Mint(ctx, u, in)
}

// HasUnlinkedPassword reports whether any user has a password in Gatehouse, and no account at the provider.
func (s *Service) HasUnlinkedPassword(ctx context.Context) (bool, error) {
	return s.db.HasUnlinkedPassword(ctx, s.provider.Name())
}
