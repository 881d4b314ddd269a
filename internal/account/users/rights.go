package users

import (
	"context"
	"encoding/json"
	"slices"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/plan"
	"github.com/gatehouse/gatehouse/internal/feature/tenant"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// A user's role and tenant are what their provider's token says, and otherwise what an admin has set in Gatehouse.
// A request goes by its own token. The user's row remembers the last one's, for when there is none at hand.

// NoteRights remembers on a user what a token says. The user's row must be locked.
func (s *Service) NoteRights(ctx context.Context, db store.Reader, u *identity.User, r sso.Rights) error {
	t, err := tenant.Claimed(ctx, db, r.Tenant)
	if err != nil {
		return err
	}
	u.ClaimedRole, u.ClaimedTenantID, u.ClaimedAttributes, u.ClaimedGroups = s.settings.ClaimedRole(r.Roles), t.ID, "", ""
	if len(r.Groups) > 0 {
		data, _ := json.Marshal(slices.Sorted(slices.Values(r.Groups))) // Providers list them in any order.
		u.ClaimedGroups = string(data)
	}
	if r.Attributes != nil {
		data, _ := json.Marshal(r.Attributes) // It came from JSON.
		u.ClaimedAttributes = string(data)
	}
	return s.NoteUsername(ctx, db, u, r.Username)
}

// UpdateRights remembers what a newer token says about a user.
func (s *Service) UpdateRights(ctx context.Context, userID string, r sso.Rights) error {
	user, err := s.Get(ctx, userID)
	if err != nil {
		return err
	}
	was := *user
	if err := s.NoteRights(ctx, s.db.Reader, user, r); err != nil || was == *user {
		return err
	}
	_, err = s.Update(ctx, userID, func(tx *store.Tx, u *identity.User) error { return s.NoteRights(ctx, tx.Reader, u, r) })
	return err
}

// SetRights applies an admin's choice of who is an admin, and of role, plan and tenant. The empty name is the default one.
func (s *Service) SetRights(ctx context.Context, r store.Reader, u *identity.User, c Change) error {
	if c.IsAdmin != nil {
		u.IsAdmin = *c.IsAdmin
	}
	if c.Role != nil {
		if u.Role = *c.Role; u.Role != "" && s.settings.RoleNamed(u.Role) == nil {
			return identity.Invalid("role", "role names none of the roles in the settings.")
		}
	}
	if c.Plan != nil {
		if _, err := plan.Named(s.settings, "plan", *c.Plan); err != nil && *c.Plan != "" {
			return err
		}
		u.GrantedPlan = *c.Plan
	}
	if c.Tenant != nil {
		t, err := tenant.Named(ctx, r, "tenant", *c.Tenant)
		if err != nil {
			return err
		}
		u.TenantID = t.ID
	}
	return nil
}
