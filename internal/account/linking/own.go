package linking

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file is what signed-in users do with their own links.

// Link is a user's account at a provider, as they see it.
type Link struct {
	ID        string    `json:"id" doc:"The provider's id."`
	Name      string    `json:"name" doc:"The provider's name."`
	Email     string    `json:"email" doc:"The address that the provider gave when it was linked, if any."`
	CreatedAt time.Time `json:"created_at"`
}

// List returns a user's links, oldest first.
func (s *Service) List(ctx context.Context, userID string) ([]Link, error) {
	rows, err := s.db.ProviderLinks(ctx, userID)
	list := []Link{}
	for _, row := range rows {
		list = append(list, Link{ID: row.Provider, Name: s.nameOf(row.Provider), Email: row.Email, CreatedAt: row.CreatedAt})
	}
	return list, err
}

// MayLink refuses a caller who may not give their account another way in now.
func (s *Service) MayLink(ctx context.Context, by identity.Caller) error {
	user, err := s.users.Get(ctx, by.UserID)
	if err != nil {
		return err
	}
	return s.factors.MayAddWayIn(ctx, s.db.Reader, user, by)
}

// Add links a person's account at a provider to the caller's.
func (s *Service) Add(ctx context.Context, p *sso.Person, by identity.Caller) error {
	_, err := s.users.Update(ctx, by.UserID, func(tx *store.Tx, u *identity.User) error {
		if err := s.factors.MayAddWayIn(ctx, tx.Reader, u, by); err != nil {
			return err
		}
		return s.linkAndTell(ctx, tx, u, p, by)
	})
	return err
}

// Remove unlinks one of the caller's providers, unless that is their last way in.
// It may be a thief's, so the other sessions that it could have begun end too.
func (s *Service) Remove(ctx context.Context, providerID string, by identity.Caller) error {
	user, err := s.users.Get(ctx, by.UserID)
	if err != nil {
		return err
	}
	atDirectory, directoryErr := s.directory.HasWayIn(ctx, user)
	_, err = s.users.Update(ctx, by.UserID, func(tx *store.Tx, u *identity.User) error {
		links, err := tx.ProviderLinks(ctx, u.ID)
		if err != nil {
			return err
		}
		if !slices.ContainsFunc(links, func(l store.ProviderLink) bool { return l.Provider == providerID }) {
			return identity.ErrNotFound.Saying("That provider is not linked to your account.")
		}
		if err := s.sessions.RequireRecent(ctx, tx.Reader, by); err != nil {
			return err
		}
		byButton := slices.ContainsFunc(links, func(l store.ProviderLink) bool {
			return l.Provider != providerID && s.settings.ProviderByID(l.Provider) != nil
		})
		if own, err := s.hasOwnWayIn(ctx, tx.Reader, u); !own && !byButton && !atDirectory {
			return cmp.Or(err, directoryErr, error(identity.ErrLastWayIn))
		}
		if err := tx.RemoveProviderLink(ctx, providerID, u.ID); err != nil {
			return err
		}
		if err := s.sessions.RevokeButtonSessions(ctx, tx, by, string(audit.ProviderUnlinked)); err != nil {
			return err
		}
		return s.factors.Tell(ctx, tx, u, audit.Event{Type: audit.ProviderUnlinked, By: by, Detail: providerID})
	})
	return err
}

// HasPassword reports whether a user has a password, in Gatehouse or at the method's provider.
func (s *Service) HasPassword(ctx context.Context, userID string) (bool, error) {
	user, err := s.users.Get(ctx, userID)
	if err != nil || user.PasswordHash != "" {
		return err == nil, err
	}
	return s.directory.HasWayIn(ctx, user)
}

// hasOwnWayIn reports whether a user has a password or a passkey in Gatehouse, and the method takes those.
func (s *Service) hasOwnWayIn(ctx context.Context, r store.Reader, u *identity.User) (bool, error) {
	if !s.settings.ManagesAccounts() {
		return false, nil
	}
	passkeys, err := r.Passkeys(ctx, u.ID)
	return u.PasswordHash != "" || len(passkeys) > 0, err
}
