// Package signin turns proof of who someone is into a session: a password, a sign-in at a provider, a second
// factor's code, or a refresh token. [Service.Login] is the place to begin reading.
package signin

import (
	"github.com/gatehouse/gatehouse/internal/account/factor"
	"github.com/gatehouse/gatehouse/internal/account/federation"
	"github.com/gatehouse/gatehouse/internal/account/guess"
	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/account/linking"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Service is safe for concurrent use.
type Service struct {
	settings   *config.Settings
	db         *store.DB
	keys       *secret.Keys
	audit      *audit.Log
	users      *users.Service
	sessions   *session.Service
	keepers    *keeper.Set
	guesses    *guess.Limiter
	factors    *factor.Service
	federation *federation.Service
	links      *linking.Service
}

// New returns a Service.
func New(
	settings *config.Settings, db *store.DB, keys *secret.Keys, audit *audit.Log, users *users.Service,
	sessions *session.Service, keepers *keeper.Set, guesses *guess.Limiter, factors *factor.Service,
	federation *federation.Service, links *linking.Service,
) *Service {
	return &Service{
		settings: settings, db: db, keys: keys, audit: audit, users: users, sessions: sessions, keepers: keepers,
		guesses: guesses, factors: factors, federation: federation, links: links,
	}
}
