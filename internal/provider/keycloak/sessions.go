package keycloak

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/outbox"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
)

// Sessions does for sessions what OpenID Connect cannot. It is the session.ProviderAdmin of Keycloak.
type Sessions struct {
	admin *Admin
	keys  *secret.Keys
}

// NewSessions returns the Sessions of admin's realm.
func NewSessions(admin *Admin, keys *secret.Keys) *Sessions {
	return &Sessions{admin: admin, keys: keys}
}

// Mint returns a token for a Keycloak user whom Gatehouse has verified. It must go to session.Start before anyone else sees it.
func (s *Sessions) Mint(ctx context.Context, clientID, subject string) (*sso.Grant, error) {
	g, err := s.admin.provider.Mint(ctx, s.keys, clientID, subject)
	if errors.Is(err, identity.ErrLocked) {
		return nil, cmp.Or(s.admin.CannotReach(ctx, subject), err)
	}
	if !errors.Is(err, sso.ErrUnknownSubject) {
		return g, err
	}
	federated := s.admin.Federate(ctx, subject)
	if errors.Is(federated, ErrNotFound) {
		return nil, identity.ErrLocked.Saying("The identity provider has deleted this account. Ask an administrator.")
	}
	// Of two first sign-ins at once, Keycloak may fail one call. The other has then done the work.
	if g, err = s.admin.provider.Mint(ctx, s.keys, clientID, subject); errors.Is(err, sso.ErrUnknownSubject) && federated != nil {
		return nil, federated
	}
	return g, err
}

// Logout ends sessions by their id, and then those of one user.
func (s *Sessions) Logout(ctx context.Context, l session.AdminLogout) error {
	if s.admin.unused {
		return nil
	}
	err := s.logout(ctx, l)
	if errors.Is(err, sso.ErrAdminDenied) {
		return fmt.Errorf("%w: %w", outbox.ErrHopeless, err) // Gatehouse refuses their tokens all the same.
	}
	return err
}

func (s *Sessions) logout(ctx context.Context, l session.AdminLogout) error {
	for _, sid := range l.SIDs {
		if err := s.admin.EndSession(ctx, sid); err != nil {
			return err
		}
	}
	if l.Subject == "" {
		return nil
	}
	return s.admin.EndSessions(ctx, l.Subject, l.Except, l.Until)
}
