package factor

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// UnlinkProviders removes a user's links to all the providers, one of which may be a thief's. The user's row must be locked.
func (s *Service) UnlinkProviders(ctx context.Context, tx *store.Tx, u *identity.User, by identity.Caller) error {
	if had, err := tx.RemoveProviderLinks(ctx, u.ID); !had {
		return err
	}
	return s.Changed(ctx, tx, u, audit.ProviderUnlinked, by)
}
