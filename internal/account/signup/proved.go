package signup

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/account/admission"
	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/account/notice"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file is for people who come by a provider's button or by an invitation. Their email is proved already.

// AddProved makes the account of someone whose email is proved, if the sign-up settings or an invitation allow it.
// invitation may be nil.
func (s *Service) AddProved(ctx context.Context, tx *store.Tx, user *identity.User, claim admission.SetupClaim, invitation *store.Invitation, by identity.Caller) error {
	user.TenantID, user.EmailVerified = by.TenantID, true
	if invitation != nil {
		return s.AddInvited(ctx, tx, user, keeper.NoAccount(), invitation, by)
	}
	err := s.claimSetup(ctx, tx, user, claim, by)
	if err == nil && !user.IsAdmin {
		err = s.admission.MaySignUpByButton(user.Email, by)
	}
	if err != nil {
		return err
	}
	return s.add(ctx, tx, user, keeper.NoAccount(), notice.Email{}, audit.Event{Type: audit.Registered, UserID: user.ID, By: by})
}

// AddInvited makes the account of someone who accepts an invitation.
func (s *Service) AddInvited(ctx context.Context, tx *store.Tx, user *identity.User, account keeper.Account, i *store.Invitation, by identity.Caller) error {
	admission.Prepare(user, i)
	if err := s.add(ctx, tx, user, account, notice.Email{}, audit.Event{Type: audit.Registered, UserID: user.ID, By: by}); err != nil {
		return err
	}
	return s.admission.Welcome(ctx, tx, i, user, by)
}

// ConfirmProved confirms a user's email, for someone who has just read a code in that mailbox.
// If a stranger may have registered the account, their password goes. The user's row must be locked.
func (s *Service) ConfirmProved(ctx context.Context, tx *store.Tx, u *identity.User, by identity.Caller) error {
	if u.EmailVerified {
		return nil
	}
	if u.SelfRegistered {
		if err := s.evict(ctx, tx, u, by); err != nil {
			return err
		}
	}
	u.EmailVerified = true
	return s.audit.Record(ctx, tx, audit.Event{Type: audit.EmailConfirmed, UserID: u.ID, By: by})
}
