// Package profile changes what users say about themselves, and moves an account to another email.
package profile

import (
	"github.com/gatehouse/gatehouse/internal/account/admission"
	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/account/mailcode"
	"github.com/gatehouse/gatehouse/internal/account/notice"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/session"
)

// Service is safe for concurrent use.
type Service struct {
	settings  *config.Settings
	keys      *secret.Keys
	audit     *audit.Log
	users     *users.Service
	sessions  *session.Service
	admission *admission.Service
	keepers   *keeper.Set
	codes     *mailcode.Service
	emails    *notice.Queue
}

// New returns a Service.
func New(
	settings *config.Settings, keys *secret.Keys, audit *audit.Log, users *users.Service, sessions *session.Service,
	admission *admission.Service, keepers *keeper.Set, codes *mailcode.Service, emails *notice.Queue,
) *Service {
	return &Service{
		settings: settings, keys: keys, audit: audit, users: users, sessions: sessions, admission: admission,
		keepers: keepers, codes: codes, emails: emails,
	}
}
