// Package mailcode makes and checks mailed codes.
package mailcode

import (
	"context"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// The purposes of a code.
const (
	Confirm = confirmPurpose
	Reset   = resetPurpose
)

// Service is safe for concurrent use.
type Service struct {
	settings *config.Settings
	db       *store.DB
	keys     *secret.Keys
	audit    *audit.Log
}

// New returns a Service.
func New(settings *config.Settings, db *store.DB, keys *secret.Keys, log *audit.Log) *Service {
	return &Service{settings: settings, db: db, keys: keys, audit: log}
}

// AllowReset lets a code that has just confirmed a user's email set their password too.
func (s *Service) AllowReset(ctx context.Context, tx *store.Tx, u *identity.User, code string) error {
	reset := &store.Code{Purpose: Reset, Email: u.Email, UserID: u.ID, ExpiresAt: s.settings.Timestamp().Add(codeLife)}
	reset.CodeDigest, reset.LinkDigest = s.codeDigest(Reset, u.Email, code), secret.NewToken()
	if len(strings.TrimSpace(code)) > secret.CodeLength { // A link's code is too long to guess, and needs no limit.
		reset.LinkDigest = reset.CodeDigest
	}
	return tx.PutCode(ctx, reset)
}
