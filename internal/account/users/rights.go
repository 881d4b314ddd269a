package users

import (
	"cmp"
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

// NoteRights remembers on a locked user what a token says.
func (s *Service) NoteRights(ctx context.Context, db store.Reader, u *identity.User, r sso.Rights) error {
	t, err := tenant.Claimed(ctx, db, r.Tenant)
	if err != nil {
		return err
	}
	u.ClaimedRole, u.ClaimedTenantID, u.ClaimedAttributes = s.settings.ClaimedRole(r.Roles), t.ID, ""
	if r.Attributes != nil {
		data, _ := json.Marshal(r.Attributes) // It came from JSON.
		u.ClaimedAttributes = string(data)
	}
	return nil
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

// SetRights applies an admin's choice of role, plan and tenant. The empty name is the default one.
func (s *Service) SetRights(ctx context.Context, r store.Reader, u *identity.User, c Change) error {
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

// Overview is a user with all that they may do, as the API and the commands show them.
type Overview struct {
	identity.User
	Role        string                `json:"role"`
	Permissions []string              `json:"permissions"`
	Plan        string                `json:"plan" doc:"The highest of the first plan, the role's, granted_plan and paid_plan. Empty if there are no plans."`
	Groups      []identity.Membership `json:"groups"`
	Tenant      string                `json:"tenant" doc:"The tenant's slug, or empty for the default tenant."`
	Attributes  map[string]any        `json:"attributes" doc:"The provider's claims that sso.claims names."`
}

// Overviews describes up to a page of users.
func (s *Service) Overviews(ctx context.Context, users []identity.User) ([]*Overview, error) {
	var userIDs, tenantIDs []string
	for _, u := range users {
		userIDs, tenantIDs = append(userIDs, u.ID), append(tenantIDs, u.LastTenantID())
	}
	slices.Sort(tenantIDs)
	groups, groupsErr := s.db.Memberships(ctx, userIDs...)
	tenants, tenantsErr := s.db.TenantSlugs(ctx, slices.Compact(tenantIDs))
	list := []*Overview{}
	for _, u := range users {
		role := s.settings.LastRole(&u)
		o := &Overview{
			User: u, Role: role.Name, Permissions: append([]string{}, role.Permissions...), Plan: plan.Of(s.settings, &u).ID,
			Groups: append([]identity.Membership{}, groups[u.ID].In(u.LastTenantID())...), Tenant: tenants[u.LastTenantID()], Attributes: map[string]any{},
		}
		o.Name = u.DisplayName()
		_ = json.Unmarshal([]byte(u.ClaimedAttributes), &o.Attributes) // It is empty if there are none.
		list = append(list, o)
	}
	return list, cmp.Or(groupsErr, tenantsErr)
}

// Overview describes the user that a call returned, unless that failed.
func (s *Service) Overview(ctx context.Context, u *identity.User, err error) (*Overview, error) {
	if err != nil {
		return nil, err
	}
	list, err := s.Overviews(ctx, []identity.User{*u})
	return list[0], err
}
