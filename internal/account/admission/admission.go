// Package admission says who may get an account: the first admin, and whoever the sign-up settings allow.
package admission

import (
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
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

// SignupMode returns the mode that applies to a caller: signup.mode, or on a tenant's host that tenant's choice.
// It is closed where Gatehouse cannot make accounts.
func (s *Service) SignupMode(by identity.Caller) string {
	if !s.settings.ManagesAccounts() {
		return config.SignupClosed
	}
	return s.modeFor(by)
}

func (s *Service) modeFor(by identity.Caller) string {
	switch {
	case by.TenantID != "" && !by.OpenSignup:
		return config.SignupClosed
	case by.TenantID == "":
		return s.settings.Signup.Mode
	case len(s.settings.Signup.Allow) > 0:
		return config.SignupAllowlist
	}
	return config.SignupOpen
}

// MaySignUp refuses an email that the caller may not register.
func (s *Service) MaySignUp(email string, by identity.Caller) error {
	if s.SignupMode(by) == config.SignupClosed {
		return identity.ErrSignupDisabled
	}
	return s.MaySignUpByButton(email, by)
}

// MaySignUpByButton is MaySignUp for someone from one of the providers, who needs no password and so can under any method.
func (s *Service) MaySignUpByButton(email string, by identity.Caller) error {
	switch {
	case s.modeFor(by) == config.SignupClosed:
		return identity.ErrSignupNotAllowed.Saying("This site takes no new accounts. If you have one, sign in another way, and link this provider on its Security page.")
	case !s.Allowlisted(email):
		return identity.ErrSignupNotAllowed.On("email")
	}
	return nil
}

// Allowlisted reports whether signup.allow is empty, or names the email or exactly its domain.
func (s *Service) Allowlisted(email string) bool {
	allow, email := s.settings.Signup.Allow, identity.ASCIIEmail(email)
	at := strings.LastIndexByte(email, '@')
	return len(allow) == 0 || slices.Contains(allow, email) || (at > 0 && !identity.MayBeRelayed(email) && slices.Contains(allow, email[at:]))
}

// ErrNoAccount refuses someone whom a provider has signed in, where sso.provision is off.
var ErrNoAccount = identity.ErrUserNotFound.Saying("You have no account here. Ask an administrator to create one.")
