package users

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file is about whose an email is. Anyone can type one at a provider, so until it is confirmed it can change hands.

// RequireFreeEmail refuses an email that a user has.
func RequireFreeEmail(ctx context.Context, r store.Reader, email string) error {
	holder, err := store.OrNil(r.UserByEmail(ctx, email))
	if holder != nil {
		return identity.ErrEmailTaken
	}
	return err
}

// ClaimEmail acts for someone whose email a provider has verified. A user who only typed that email at a provider loses
// it, and keeps their account: otherwise the first to type it would shut its owner out. ClaimEmail returns the user
// who still has the email, or nil if it is free.
func (s *Service) ClaimEmail(ctx context.Context, tx *store.Tx, email string) (*identity.User, error) {
	holder, err := store.OrNil(tx.UserByEmail(ctx, email))
	if holder == nil || holder.EmailVerified {
		return holder, err
	}
	if issuer, err := s.EmailTypedAt(ctx, tx.Reader, holder); issuer == nil {
		return holder, err
	}
	if _, err := s.Edit(ctx, tx, holder.ID, func(u *identity.User) error {
		if u.EmailVerified || u.Email != holder.Email {
			return nil
		}
		u.Email = ""
		return s.audit.Record(ctx, tx, audit.Event{Type: audit.UserUpdated, UserID: u.ID, Detail: "lost_unconfirmed_email"})
	}); err != nil {
		return nil, err
	}
	return store.OrNil(tx.UserByEmail(ctx, email))
}

// EmailTypedAt returns the issuer from which a user's unconfirmed email came.
// It returns nil if an admin, an import or a registration gave it to them.
func (s *Service) EmailTypedAt(ctx context.Context, r store.Reader, u *identity.User) (*Issuer, error) {
	for _, issuer := range s.issuers {
		switch link, err := store.OrNil(r.Link(ctx, issuer.Name, u.ID)); {
		case err != nil:
			return nil, err
		case link == nil:
			continue
		case link.Synced.MadeHere:
			return nil, nil
		}
		return &issuer, nil
	}
	return nil, nil
}
