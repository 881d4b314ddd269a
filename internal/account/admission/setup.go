package admission

import (
	"context"
	"net/url"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// NeedsSetup reports whether there has never been an admin.
func (s *Service) NeedsSetup(ctx context.Context) (bool, error) {
	code, err := s.setupCode(ctx)
	return code != "", err
}

// SetupLink returns the link that makes the first admin, or "" once there is one.
func (s *Service) SetupLink(ctx context.Context) (string, error) {
	code, err := s.setupCode(ctx)
	if code == "" {
		return "", err
	}
	return s.settings.Link("/auth/setup?" + url.Values{"setup_code": {code}}.Encode()), nil
}

// setupCode is derived, not stored, so every replica and every restart prints the same one.
func (s *Service) setupCode(ctx context.Context) (string, error) {
	instance, err := s.db.Instance(ctx)
	if err != nil || instance.SetupDone || s.settings.Method == config.MethodAPIKey {
		return "", err
	}
	return secret.ShortDigest(s.keys.MAC("setup", instance.ID)), nil
}

// SetupClaim is why someone may become the first admin.
type SetupClaim int

// The claims. AsFirstUser needs first_admin: first-user, and a database without users.
const (
	NoClaim SetupClaim = iota
	ByCode
	AsFirstUser
)

// MayClaimSetup returns the claim of someone with this code. While setup is open and they have none, it
// returns ErrSetupRequired. Only the transaction that makes the admin decides who wins.
func (s *Service) MayClaimSetup(ctx context.Context, code string) (SetupClaim, error) {
	// In this order, a first admin who commits between the two reads is seen as the end of setup.
	taken, err := s.db.HasPeople(ctx)
	if err != nil {
		return NoClaim, err
	}
	want, err := s.setupCode(ctx)
	switch {
	case want == "":
		return NoClaim, err
	case secret.Equal(strings.TrimSpace(code), want):
		return ByCode, nil
	case s.settings.FirstAdmin == config.FirstAdminFirstUser && !taken:
		return AsFirstUser, nil
	case code != "":
		return NoClaim, identity.ErrSetupRequired.Saying("The setup code is wrong. Use the link that Gatehouse printed at start-up.").On("setup_code")
	}
	return NoClaim, identity.ErrSetupRequired
}

// WinsSetup reports whether a claim still holds, and keeps it so until the transaction ends.
func (s *Service) WinsSetup(ctx context.Context, tx *store.Tx, claim SetupClaim) (bool, error) {
	if claim == NoClaim {
		return false, nil
	}
	instance, err := tx.LockInstance(ctx)
	if err != nil || instance.SetupDone {
		return false, err
	}
	taken, err := tx.HasPeople(ctx)
	return err == nil && (claim == ByCode || !taken), err
}

// FinishSetup marks setup as done by a new admin, and reports whether it was still open.
func (s *Service) FinishSetup(ctx context.Context, tx *store.Tx, adminID string, by identity.Caller) (bool, error) {
	instance, err := tx.LockInstance(ctx)
	if err != nil || instance.SetupDone {
		return false, err
	}
	instance.SetupDone = true
	if err := tx.SaveInstance(ctx, instance); err != nil {
		return false, err
	}
	return true, s.audit.Record(ctx, tx, audit.Event{Type: audit.SetupDone, UserID: adminID, By: by})
}
