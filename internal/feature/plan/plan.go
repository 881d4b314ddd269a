// Package plan says which plan a user has, and counts what they spend of it.
package plan

import (
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// Of returns the highest of the first plan, the one that an admin gave, the one that is paid for, and that of the
// user's last known role. An id that the settings no longer have counts for nothing.
func Of(s *config.Settings, u *identity.User) config.Plan {
	return Highest(s, u.GrantedPlan, u.PaidPlan, s.FirstRole(u.ClaimedRole, u.Role).Plan)
}

// Highest returns the highest of these plans and the first one. With no plans in the settings, it returns the zero Plan.
func Highest(s *config.Settings, ids ...string) config.Plan {
	if len(s.Plans) == 0 {
		return config.Plan{}
	}
	rank := 0
	for _, id := range ids {
		rank = max(rank, s.PlanIndex(id))
	}
	return s.Plans[rank]
}

// Named returns the plan with an id. If there is none, the refusal blames an input field.
func Named(s *config.Settings, field, id string) (config.Plan, error) {
	if rank := s.PlanIndex(id); rank >= 0 {
		return s.Plans[rank], nil
	}
	if len(s.Plans) == 0 {
		return config.Plan{}, identity.Invalid(field, "The settings have no plans.")
	}
	var ids []string
	for _, p := range s.Plans {
		ids = append(ids, p.ID)
	}
	return config.Plan{}, identity.Invalid(field, "%s must be one of %s.", field, strings.Join(ids, ", "))
}

// Limit returns what a plan allows of a meter, or nil for no limit.
func Limit(p config.Plan, meter string) *int64 {
	if limit, ok := p.Limits[meter]; ok {
		return new(int64(limit))
	}
	return nil
}
