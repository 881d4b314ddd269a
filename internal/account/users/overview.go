package users

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/plan"
)

// Overview is a user with all that they may do, as the API and the commands show them.
type Overview struct {
	identity.User
	Role        string                `json:"role"`
	Permissions []string              `json:"permissions"`
	Plan        string                `json:"plan" doc:"The highest of the first plan, the role's, granted_plan and paid_plan. Empty if there are no plans."`
	Groups      []identity.Membership `json:"groups"`
	Tenant      string                `json:"tenant" doc:"The tenant's slug, or empty for the default tenant."`
	Attributes  map[string]any        `json:"attributes" doc:"The provider's claims that sso.claims names."`
	Customer    string                `json:"stripe_customer_id" doc:"Their customer at Stripe. Empty if they have none, or Stripe is not set up."`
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
	var customers map[string]string
	var customersErr error
	if s.settings.Stripe.SecretKey != "" {
		customers, customersErr = s.db.CustomerIDs(ctx, userIDs)
	}
	list := []*Overview{}
	for _, u := range users {
		role := s.settings.LastRole(&u)
		o := &Overview{
			User: u, Role: role.Name, Permissions: append([]string{}, role.Permissions...), Plan: plan.Of(s.settings, &u).ID,
			Groups: append([]identity.Membership{}, groups[u.ID].In(u.LastTenantID())...), Tenant: tenants[u.LastTenantID()], Attributes: map[string]any{},
		}
		o.Name, o.Customer = u.DisplayName(), customers[u.ID]
		_ = json.Unmarshal([]byte(u.ClaimedAttributes), &o.Attributes) // It is empty if there are none.
		list = append(list, o)
	}
	return list, cmp.Or(groupsErr, tenantsErr, customersErr)
}

// Overview describes the user that a call returned, unless that failed.
func (s *Service) Overview(ctx context.Context, u *identity.User, err error) (*Overview, error) {
	if err != nil {
		return nil, err
	}
	list, err := s.Overviews(ctx, []identity.User{*u})
	return list[0], err
}
