package signup

import (
	"cmp"
	"context"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account/admission"
	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/account/notice"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Create makes an account at an admin's request. Without a password, its user is invited by mail to choose one.
func (s *Service) Create(ctx context.Context, email string, c users.Change, by identity.Caller) (*identity.User, error) {
	user, err := s.draftForAdmin(ctx, email, c)
	if err != nil {
		return nil, err
	}
	task := keeper.CreateUser
	if c.Password == nil {
		task = keeper.InviteUser
	}
	k, err := s.keepers.For(ctx, task, user)
	if err != nil {
		return nil, err
	}
	account, err := k.Create(ctx, user, c.Password)
	if err != nil {
		return nil, err
	}

	origin, err := notice.OriginFor(ctx, s.settings, s.db.Reader, user, user.TenantID)
	if err != nil {
		account.Undo(err)
		return nil, err
	}
	welcome := notice.Email{Site: notice.Site{TenantID: user.TenantID, Origin: origin}}
	var invitation *store.Invitation
	switch {
	case !s.settings.ManagesAccounts(), account.Existed:
	case c.Password == nil:
		invitation = admission.NewInvitation(s.settings, user.Email, by)
		invitation.ByAdmin, invitation.TenantID, invitation.UserID, invitation.Stamp = true, user.TenantID, user.ID, s.codes.Stamp(user)
		welcome.Kind, welcome.InvitationCode = notice.Invite, notice.Renew(s.settings, invitation).InvitationCode
	case !user.EmailVerified:
		welcome.Kind = notice.Confirm
	}
	if err := s.db.Write(ctx, func(tx *store.Tx) error {
		if err := tx.LockMaker(ctx, by.Person()); err != nil {
			return err
		}
		if user.IsAdmin {
			if _, err := s.admission.FinishSetup(ctx, tx, user.ID, by); err != nil {
				return err
			}
		}
		if invitation != nil {
			if err := tx.AddInvitation(ctx, invitation); err != nil {
				return err
			}
		}
		return s.add(ctx, tx, user, account, welcome, audit.Event{Type: audit.UserCreated, UserID: user.ID, By: by, Detail: describeRights(user)})
	}); err != nil {
		account.Undo(err)
		return nil, err
	}
	return user, nil
}

// draftForAdmin is draft, with the rights that the admin has chosen.
func (s *Service) draftForAdmin(ctx context.Context, email string, c users.Change) (*identity.User, error) {
	var profile identity.Profile
	if err := cmp.Or(c.CheckMethod(s.settings), c.Profile.Apply(&profile)); err != nil {
		return nil, err
	}
	user, err := s.draft(email, c.Password, profile)
	if err != nil {
		return nil, err
	}
	// Under a provider, a user without a password either has an account at the provider already or is invited by it.
	user.EmailVerified = s.settings.UsesSSO() && c.Password == nil
	if c.EmailVerified != nil {
		user.EmailVerified = *c.EmailVerified
	}
	return user, s.users.SetRights(ctx, s.db.Reader, user, c)
}

// describeRights names, for the audit log, the rights that a new user starts with.
func describeRights(u *identity.User) string {
	var rights []string
	if u.IsAdmin {
		rights = append(rights, "admin")
	}
	if u.GrantedPlan != "" {
		rights = append(rights, "plan="+u.GrantedPlan)
	}
	return strings.Join(rights, " ")
}
