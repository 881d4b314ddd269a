package invite

import (
	"cmp"
	"context"
	"slices"

	"github.com/gatehouse/gatehouse/internal/account/admission"
	"github.com/gatehouse/gatehouse/internal/account/notice"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/group"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// SenderRole says whether the caller acts as a system admin or as a group's admin. That they are a system admin has been decided by the gate, or by their shell.
type SenderRole bool

// The standings. Operator is a system admin.
const (
	GroupAdmin SenderRole = false
	Operator   SenderRole = true
)

var (
	errNoInvitation  = identity.ErrNotFound.Saying("There is no such open invitation.")
	errNotGroupAdmin = identity.ErrForbidden.Saying("This needs an admin of the group.")
)

// Request is what an invitation is to offer. Group and Tenant are ids or slugs.
type Request struct {
	Email, Group string
	GroupRole    identity.GroupRole
	Role, Tenant string
}

// Created is an invitation that has just been sent. Only an Operator gets its Link.
type Created struct {
	Invitation Summary
	Link       string
}

// Create sends an invitation, in place of any that is open for the same email and group.
// For a group's admin it does the same work whether or not the email has an account.
func (s *Service) Create(ctx context.Context, r Request, as SenderRole, by identity.Caller) (created *Created, err error) {
	if s.settings.Method == config.MethodAPIKey {
		return nil, identity.ErrWrongMethod.Saying("Nobody signs in here: the method is api-key.")
	}
	email, err := identity.ParseEmail(r.Email)
	if err != nil {
		return nil, err
	}
	i := admission.NewInvitation(s.settings, email, by)
	i.ByAdmin = as == Operator
	err = s.db.Write(ctx, func(tx *store.Tx) error {
		if err := s.chooseGroup(ctx, tx, i, r, by); err != nil {
			return err
		}
		if err := tx.LockMaker(ctx, by.Person()); err != nil {
			return err
		}
		if err := s.chooseRights(ctx, tx, i, r); err != nil {
			return err
		}
		if err := s.refuseNeedless(ctx, tx, i); err != nil {
			return err
		}
		if err := s.replace(ctx, tx, i, by); err != nil {
			return err
		}
		created, err = s.send(ctx, tx, i, tx.AddInvitation, as, by)
		return err
	})
	return created, err
}

// replace revokes the invitations that i stands in for. A group admin's leaves those of system admins, which may give
// more. A system admin's also leads into the account that an admin has made for the email, while that awaits its owner.
func (s *Service) replace(ctx context.Context, tx *store.Tx, i *store.Invitation, by identity.Caller) error {
	if !i.ByAdmin {
		return tx.RevokeGroupAdminsInvitations(ctx, i.Email, i.GroupID)
	}
	open, err := tx.AdminsInvitations(ctx, i.Email)
	if err != nil {
		return err
	}
	if at := slices.IndexFunc(open, func(other store.Invitation) bool { return other.UserID != "" }); at >= 0 {
		i.UserID, i.Stamp = open[at].UserID, open[at].Stamp
	}
	if err := s.guardAdminsAccount(ctx, tx, i, by); err != nil {
		return err
	}
	return tx.RevokeInvitations(ctx, i.Email, i.GroupID)
}

// chooseGroup locks the group, so that the sender cannot be removed from it meanwhile.
func (s *Service) chooseGroup(ctx context.Context, tx *store.Tx, i *store.Invitation, r Request, by identity.Caller) error {
	g, err := store.OrNil(tx.LockGroup(ctx, identity.CleanText(r.Group, 100)))
	switch {
	case err != nil:
		return err
	case g == nil && !i.ByAdmin:
		return errNotGroupAdmin
	case g == nil && r.Group != "":
		return identity.Invalid("group", "group names no group.")
	case g == nil && r.GroupRole != "":
		return identity.Invalid("group_role", "group_role needs a group.")
	case g == nil:
		return nil
	case !i.ByAdmin:
		if err := requireGroupAdmin(ctx, tx, g.ID, by); err != nil {
			return err
		}
	}
	i.GroupID, i.TenantID = g.ID, g.TenantID
	i.GroupRole, err = group.ParseRole("group_role", r.GroupRole)
	return err
}

func requireGroupAdmin(ctx context.Context, tx *store.Tx, groupID string, by identity.Caller) error {
	role, err := tx.RoleInGroup(ctx, groupID, by.Person())
	if err == nil && role != identity.GroupAdmin {
		return errNotGroupAdmin
	}
	return err
}

// chooseRights sets the role and the tenant. A tenant's group decides the tenant.
func (s *Service) chooseRights(ctx context.Context, tx *store.Tx, i *store.Invitation, r Request) error {
	offered := identity.User{TenantID: i.TenantID}
	change := users.Change{Role: &r.Role}
	if r.Tenant != "" {
		change.Tenant = &r.Tenant
	}
	switch err := s.users.SetRights(ctx, tx.Reader, &offered, change); {
	case identity.IsOutage(err):
		return err
	case !i.ByAdmin && (err != nil || offered.Role != "" || offered.TenantID != i.TenantID):
		return identity.ErrForbidden.Saying("Only a system admin can give a role, or another tenant than the group's.")
	case err != nil:
		return err
	case i.TenantID != "" && offered.TenantID != i.TenantID:
		return identity.Invalid("tenant", "The group belongs to another tenant.")
	}
	i.Role, i.TenantID = offered.Role, offered.TenantID
	return nil
}

// refuseNeedless refuses an invitation that could give nothing. A group's admin learns only what the list of members shows.
func (s *Service) refuseNeedless(ctx context.Context, tx *store.Tx, i *store.Invitation) error {
	holder, err := store.OrNil(tx.UserByEmail(ctx, i.Email))
	if err != nil {
		return err
	}
	holder = cmp.Or(holder, new(identity.User))
	switch role, err := tx.RoleInGroup(ctx, i.GroupID, holder.ID); {
	case i.ByAdmin && holder.Status == identity.Locked:
		return identity.ErrEmailTaken.Saying("This address has an account that is locked. Unlock it on the user's page.")
	case err != nil || !holder.EmailVerified:
		return err
	case role != "":
		return identity.Invalid("email", "This person is in the group already.")
	case !i.ByAdmin:
		return nil
	case admission.CheckTenant(holder, i) != nil:
		return identity.ErrEmailTaken.Saying("This address has an account in another tenant. Move it on the user's page.")
	case i.GroupID == "" && i.Role == "":
		return identity.ErrEmailTaken
	}
	return nil
}

// send gives an invitation a new code, stores it with save, and mails it.
func (s *Service) send(ctx context.Context, tx *store.Tx, i *store.Invitation, save func(context.Context, *store.Invitation) error, as SenderRole, by identity.Caller) (*Created, error) {
	e := notice.Renew(s.settings, i)
	if err := save(ctx, i); err != nil {
		return nil, err
	}
	i, err := tx.Invitation(ctx, i.ID)
	if err != nil {
		return nil, err
	}
	created := &Created{Invitation: s.summarize(i)}
	if as == Operator {
		if created.Link, err = notice.InvitationLink(ctx, s.settings, tx.Reader, i, e.InvitationCode); err == nil {
			err = s.emails.Add(ctx, tx, e)
		}
	} else if err = s.count(ctx, tx, i, by); err == nil {
		err = s.emails.AddLimited(ctx, tx, e)
	}
	if err != nil {
		return nil, err
	}
	return created, s.audit.Record(ctx, tx, audit.Event{Type: audit.InvitationSent, By: by, Detail: i.GroupSlug})
}
