package admission

import (
	"cmp"
	"context"

	"github.com/google/uuid"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file says whether an invitation holds, and gives what it offers. Every way of accepting one ends in Accept.

const askAgain = " Ask whoever invited you for a new one."

// Why an invitation does not hold.
var (
	ErrUnknownInvitation = identity.ErrInvalidCode.Saying("This invitation is not known. Its link may be cut short, or a newer one has replaced it.")
	ErrUsedInvitation    = identity.ErrInvalidCode.Saying("This invitation has been used. If that was you, sign in.")
	errRevoked           = identity.ErrInvalidCode.Saying("This invitation has been revoked." + askAgain)
	errExpired           = identity.ErrInvalidCode.Saying("This invitation has expired." + askAgain)
	errSenderMayNot      = identity.ErrInvalidCode.Saying("This invitation no longer works: its sender has lost the right to send it. Ask an administrator for a new one.")
	errOfferGone         = identity.ErrInvalidCode.Saying("This invitation no longer works: the group, tenant or role that it offers has been deleted.")

	errOtherTenant = identity.ErrWrongTenant.Saying("This invitation is for another tenant than your account's. Ask an administrator.")
	errNoNewUsers  = identity.ErrSignupNotAllowed.Saying("This invitation is for someone who has an account here, and it cannot make one. Ask an administrator of the site to invite you.")
)

// NewInvitation returns an invitation from the caller that offers nothing yet, and has no code.
func NewInvitation(s *config.Settings, email string, by identity.Caller) *store.Invitation {
	return &store.Invitation{ID: uuid.NewString(), Email: email, SenderID: by.Person(), CreatedAt: s.Timestamp()}
}

// CheckInvitation says why an invitation cannot be accepted now, or returns nil.
func (s *Service) CheckInvitation(i *store.Invitation) error {
	switch {
	case i.Outcome == store.Accepted:
		return ErrUsedInvitation
	case i.Outcome == store.Revoked:
		return errRevoked
	case !s.settings.Now().Before(i.ExpiresAt):
		return errExpired
	case i.GroupID != "" && i.GroupSlug == "", i.TenantID != "" && i.TenantSlug == "", i.Role != "" && s.settings.RoleNamed(i.Role) == nil:
		return errOfferGone
	case !i.SenderMay:
		return errSenderMayNot
	}
	return nil
}

// MayBringNewUser refuses a group admin's invitation for someone who could not sign up, unless signup.invited_by allows it.
func (s *Service) MayBringNewUser(ctx context.Context, r store.Reader, i *store.Invitation) error {
	if i.ByAdmin || s.settings.Signup.InvitedBy == config.InvitedByGroupAdmins {
		return nil
	}
	at := identity.Caller{TenantID: i.TenantID}
	if i.TenantID != "" {
		t, err := r.Tenant(ctx, i.TenantID)
		if err != nil {
			return err
		}
		at.OpenSignup = t.OpenSignup
	}
	if s.MaySignUpByButton(i.Email, at) != nil {
		return errNoNewUsers
	}
	return nil
}

// enoughInvitations bounds the search among those of groups' admins, of which strangers can send many.
const enoughInvitations = 50

// InvitationFor returns the invitation that gives an account to someone who has proved an email without following a
// link, or nil. A group admin's counts only if they could not get one without it, and only on its tenant's host:
// nobody is put into a group or a tenant just because a stranger has typed their email.
func (s *Service) InvitationFor(ctx context.Context, r store.Reader, email string, maySignUp bool, by identity.Caller) (*store.Invitation, error) {
	list, err := r.AdminsInvitations(ctx, email)
	if err == nil && !maySignUp && s.settings.Signup.InvitedBy == config.InvitedByGroupAdmins {
		var all []store.Invitation
		all, _, err = r.OpenInvitations(ctx, store.InvitationFilter{Email: email}, store.Page{Limit: enoughInvitations})
		list = append(list, all...)
	}
	for _, i := range list {
		if s.CheckInvitation(&i) == nil && (i.TenantID == by.TenantID || (i.ByAdmin && by.TenantID == "")) {
			return &i, nil
		}
	}
	return nil, err
}

// Prepare gives a user who is not stored yet the tenant and the role of their invitation.
func Prepare(u *identity.User, i *store.Invitation) { u.TenantID, u.Role = i.TenantID, i.Role }

// CheckTenant refuses a user who is in another tenant than their invitation's. The default tenant's groups take anyone.
func CheckTenant(u *identity.User, i *store.Invitation) error {
	if i.TenantID != "" && i.TenantID != u.LastTenantID() {
		return errOtherTenant
	}
	return nil
}

// LockInvitation reads an invitation again, under its lock, and refuses it unless it holds and still has the same code.
func (s *Service) LockInvitation(ctx context.Context, tx *store.Tx, read *store.Invitation) (*store.Invitation, error) {
	i, err := store.OrNil(tx.LockInvitation(ctx, read.ID))
	if i == nil || i.Digest != read.Digest {
		return nil, cmp.Or(err, error(ErrUnknownInvitation))
	}
	return i, s.CheckInvitation(i)
}

// Welcome is AcceptAll for a user who has just been through Prepare and been stored.
func (s *Service) Welcome(ctx context.Context, tx *store.Tx, i *store.Invitation, u *identity.User, by identity.Caller) error {
	was := *u
	if err := s.AcceptAll(ctx, tx, i, u, by); err != nil {
		return err
	}
	return tx.SaveUser(ctx, &was, u)
}

// AcceptAll is Accept for a newcomer. They also accept the other invitations that system admins have sent them, so
// that one link is enough. One that would replace their role is left open.
func (s *Service) AcceptAll(ctx context.Context, tx *store.Tx, i *store.Invitation, u *identity.User, by identity.Caller) error {
	if err := s.Accept(ctx, tx, i, u, by); err != nil {
		return err
	}
	others, err := tx.AdminsInvitations(ctx, u.Email)
	for _, other := range others {
		keepsRole := other.Role == "" || u.Role == "" || other.Role == u.Role
		if err == nil && keepsRole && cmp.Or(s.CheckInvitation(&other), CheckTenant(u, &other)) == nil {
			err = s.Accept(ctx, tx, &other, u, by)
		}
	}
	return err
}

// Accept spends an invitation on a user who has its email, and whose row is locked and is about to be saved.
// Lock the group before that row.
func (s *Service) Accept(ctx context.Context, tx *store.Tx, read *store.Invitation, u *identity.User, by identity.Caller) error {
	if _, err := store.OrNil(tx.LockGroup(ctx, read.GroupID)); err != nil {
		return err
	}
	i, err := s.LockInvitation(ctx, tx, read)
	if err != nil {
		return err
	}
	if err := cmp.Or(u.Usable(), CheckTenant(u, i)); err != nil {
		return err
	}
	u.Role = cmp.Or(i.Role, u.Role)
	if err := s.join(ctx, tx, i, u); err != nil {
		return err
	}
	i.Outcome, i.UserID = store.Accepted, u.ID
	if err := tx.SaveInvitation(ctx, i); err != nil {
		return err
	}
	if err := tx.RevokeGroupAdminsInvitations(ctx, i.Email, i.GroupID); err != nil {
		return err
	}
	by.UserID = u.ID
	return s.audit.Record(ctx, tx, audit.Event{Type: audit.InvitationAccepted, UserID: u.ID, By: by, Detail: i.GroupSlug})
}

// join puts a user into an invitation's group. It demotes no one.
func (s *Service) join(ctx context.Context, tx *store.Tx, i *store.Invitation, u *identity.User) error {
	if i.GroupID == "" {
		return nil
	}
	role, err := tx.RoleInGroup(ctx, i.GroupID, u.ID)
	if err != nil || role == i.GroupRole || role == identity.GroupAdmin {
		return err
	}
	if _, err := tx.PutMember(ctx, i.GroupID, u.ID, i.GroupRole, s.settings.Timestamp()); err != nil {
		return err
	}
	return s.audit.Record(ctx, tx, audit.Event{
		Type: audit.MemberPut, UserID: u.ID, By: identity.Caller{UserID: i.SenderID}, Detail: i.GroupSlug + " " + string(i.GroupRole),
	})
}
