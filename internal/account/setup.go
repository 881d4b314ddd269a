package account

import (
	"context"
	"net/url"
	"strings"

	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/config"
	"github.com/gatehouse/gatehouse/internal/identity"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/store"
)

// NeedsSetup reports whether there has never been an admin.
func (s *Service) NeedsSetup(ctx context.Context) (bool, error) {
	code, err := s.setupCode(ctx)
	return code != "", err
}

// SetupLink returns the link that makes the first admin, or "" once there is one.
func (s *Service) SetupLink(ctx context.Context) (string, error) {
	code, err := s.setupCode(ctx)
	switch {
	case code == "":
		return "", err
	case s.Settings.FirstAdmin == config.FirstAdminFirstUser:
		return s.Settings.Link("/auth/setup"), nil
	}
	return s.Settings.Link("/auth/setup?" + url.Values{"setup_code": {code}}.Encode()), nil
}

// setupCode is derived, not stored, so every replica and every restart prints the same one.
func (s *Service) setupCode(ctx context.Context) (string, error) {
	instance, err := s.DB.Instance(ctx)
	if err != nil || instance.SetupDone || s.Settings.Method == config.MethodAPIKey {
		return "", err
	}
	return secret.Word(s.Keys.MAC("setup", instance.ID)), nil
}

// MayClaimSetup reports whether setup is open to someone with this code. While it is open and they may not, it
// returns ErrSetupRequired. Only the transaction that makes the admin decides who wins.
func (s *Service) MayClaimSetup(ctx context.Context, code string) (bool, error) {
	want, err := s.setupCode(ctx)
	switch {
	case want == "":
		return false, err
	case s.Settings.FirstAdmin == config.FirstAdminFirstUser, secret.Equal(strings.TrimSpace(code), want):
		return true, nil
	case code != "":
		return false, identity.ErrSetupRequired.Saying("The setup code is wrong. Use the link that Gatehouse printed at start-up.").On("setup_code")
	}
	return false, identity.ErrSetupRequired
}

// finishSetup marks setup as done by a new admin, and reports whether it was still open.
func (s *Service) finishSetup(ctx context.Context, tx *store.Tx, adminID string, by identity.Caller) (bool, error) {
	instance, err := tx.LockInstance(ctx)
	if err != nil || instance.SetupDone {
		return false, err
	}
	instance.SetupDone = true
	if err := tx.SaveInstance(ctx, instance); err != nil {
		return false, err
	}
	return true, s.Audit.Record(ctx, tx, audit.Event{Type: audit.SetupDone, UserID: adminID, By: by})
}
