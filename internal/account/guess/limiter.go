// Package guess slows down the guessing of passwords and codes.
package guess

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Service counts wrong passwords.
type Service struct {
	Settings *config.Settings
	DB       *store.DB
	Keys     *secret.Keys
}

// Limiter is the Service.
type Limiter = Service

// New returns a Limiter.
func New(settings *config.Settings, db *store.DB, keys *secret.Keys) *Limiter {
	return &Limiter{settings, db, keys}
}

// Check runs check under the account's limit.
func (s *Service) Check(ctx context.Context, email string, by identity.Caller, check func(context.Context) error) error {
	return s.guess(ctx, email, by, check)
}

// TrustNetwork gives the caller's network its own counter.
func (s *Service) TrustNetwork(ctx context.Context, tx *store.Tx, name string, by identity.Caller) error {
	return s.makeFamiliar(ctx, tx, name, by)
}

// Forgive clears the counters after a reset.
func (s *Service) Forgive(ctx context.Context, tx *store.Tx, email string, by identity.Caller) error {
	return s.forgiveGuesses(ctx, tx, email, by)
}
