package group

import (
	"cmp"
	"context"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

var errNotMember = identity.ErrNotFound.Saying("That user is not in this group.")

// ParseRole reads a role in a group from an input field. The empty one is member.
func ParseRole(field string, role identity.GroupRole) (identity.GroupRole, error) {
	if role = cmp.Or(role, identity.GroupMember); role != identity.GroupMember && role != identity.GroupAdmin {
		return "", identity.Invalid(field, "The role must be member or admin.")
	}
	return role, nil
}

// PutMember adds a user to a group, or changes their role in it. A tenant's group takes only that tenant's users.
func (s *Service) PutMember(ctx context.Context, group, userID string, role identity.GroupRole, by identity.Caller) (m *store.Member, err error) {
	if role, err = ParseRole("role", role); err != nil {
		return nil, err
	}
	_, err = s.change(ctx, group, audit.Event{Type: audit.MemberPut, UserID: userID, By: by, Detail: string(role)}, func(tx *store.Tx, g *store.Group) error {
		if err := checkTeamChange(ctx, tx, g, userID, role, by); err != nil {
			return err
		}
		user, err := tx.LockExistingUser(ctx, userID)
		if err != nil {
			return err
		}
		if g.TenantID != "" && user.LastTenantID() != g.TenantID {
			return identity.ErrWrongTenant.Saying("That user is not in this group's tenant.")
		}
		if m, err = tx.PutMember(ctx, g.ID, userID, role, s.settings.Timestamp()); err != nil {
			return err
		}
		// An older invitation must not undo this change, nor a later removal.
		return tx.RevokeInvitations(ctx, user.ConfirmedEmail(), g.ID)
	})
	return m, err
}

// RemoveMember takes a user out of a group. A team that its last member leaves is deleted.
func (s *Service) RemoveMember(ctx context.Context, group, userID string, by identity.Caller) error {
	_, err := s.change(ctx, group, audit.Event{Type: audit.MemberRemoved, UserID: userID, By: by}, func(tx *store.Tx, g *store.Group) error {
		if err := checkTeamChange(ctx, tx, g, userID, "", by); err != nil {
			return err
		}
		if removed, err := tx.RemoveMember(ctx, g.ID, userID); !removed {
			return cmp.Or(err, error(errNotMember))
		}
		user, err := tx.User(ctx, userID)
		if err != nil {
			return err
		}
		if err := tx.RevokeInvitations(ctx, user.ConfirmedEmail(), g.ID); err != nil || userID != by.UserID {
			return err
		}
		return s.deleteIfEmptyTeam(ctx, tx, g, by)
	})
	return err
}
