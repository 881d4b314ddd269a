package factor

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// RemovePasskeysAndProviders removes the ways in that need no password, one of which may be a thief's.
// The user's row must be locked.
func (s *Service) RemovePasskeysAndProviders(ctx context.Context, tx *store.Tx, u *identity.User, by identity.Caller) error {
	if err := s.removePasskeys(ctx, tx, u, by); err != nil {
		return err
	}
	if had, err := tx.RemoveProviderLinks(ctx, u.ID); !had {
		return err
	}
	return s.Changed(ctx, tx, u, audit.ProviderUnlinked, by)
}

// ProveEmail notes that the caller has proved a user's email. If until now only a provider's word stood for it, and the
// caller did not make the account, its maker may be a stranger, and loses every way in. The user's row must be locked.
func (s *Service) ProveEmail(ctx context.Context, tx *store.Tx, u *identity.User, by identity.Caller) error {
	mayBeStrangers := u.EmailUnproved && !by.MadeAccount(u)
	if u.EmailUnproved = false; !mayBeStrangers {
		return nil
	}
	if err := s.RemovePasskeysAndProviders(ctx, tx, u, by); err != nil {
		return err
	}
	return s.TakeBack(ctx, tx, u, by, true, "email_proved")
}

// TakeBack is session.Service.RevokeAll for an account that someone else may have had. It also ends what they could
// have made to outlast their session: invitations, and the keys of self-serve teams. The user's row must be locked.
func (s *Service) TakeBack(ctx context.Context, tx *store.Tx, u *identity.User, by identity.Caller, spareCaller bool, why string) error {
	if err := tx.ExpireInvitationsFrom(ctx, u.ID, s.settings.Timestamp()); err != nil {
		return err
	}
	if err := tx.DeleteTeamKeysOf(ctx, u.ID); err != nil {
		return err
	}
	return s.sessions.RevokeAll(ctx, tx, u, by, spareCaller, why)
}
