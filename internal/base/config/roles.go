package config

import (
	"cmp"
	"slices"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// Role is what a user is in the app.
type Role struct {
	Name string `yaml:"name"`
	// From lists the provider's roles that give this one. The role that has none is the default.
	From        []string `yaml:"from"`
	Permissions []string `yaml:"permissions"`
	// Plan is the id of the lowest plan that a user with this role has.
	Plan string `yaml:"plan"`
}

// RoleFor returns the first role that one of a user's roles at the provider gives, else the default role, else nil.
func (s *Settings) RoleFor(providerRoles []string) *Role {
	held := func(name string) bool { return slices.Contains(providerRoles, name) }
	return cmp.Or(
		find(s.Roles, func(r Role) bool { return slices.ContainsFunc(r.From, held) }),
		find(s.Roles, func(r Role) bool { return len(r.From) == 0 }),
	)
}

// RoleNamed returns the role of that name, or nil.
func (s *Settings) RoleNamed(name string) *Role {
	return find(s.Roles, func(r Role) bool { return r.Name == name })
}

// FirstRole returns the claimed role if the settings have it, or else the one that was set, or else the default role,
// or else the zero Role.
func (s *Settings) FirstRole(claimed, set string) *Role {
	if role := cmp.Or(s.RoleNamed(claimed), s.RoleNamed(set), s.RoleFor(nil)); role != nil {
		return role
	}
	return new(Role)
}

// ClaimedRole returns the name of the first role that a token's roles map to. No token claims the default role.
func (s *Settings) ClaimedRole(providerRoles []string) string {
	if role := s.RoleFor(providerRoles); role != nil && len(role.From) > 0 {
		return role.Name
	}
	return ""
}

// LastRole returns a user's role by the last token of theirs that was seen.
func (s *Settings) LastRole(u *identity.User) *Role { return s.FirstRole(u.ClaimedRole, u.Role) }

// The two roles that the API and the tokens have while AdminIsRole.
const (
	RoleAdmin = "admin"
	RoleUser  = "user"
)

// AdminIsRole reports whether a user's role is another spelling of is_admin, as the clients of /api/users expect.
// No rule reads such a role.
func (s *Settings) AdminIsRole() bool { return *s.UsersAlias && len(s.Roles) == 0 }

// AdminRole returns that spelling, or "" unless AdminIsRole.
func (s *Settings) AdminRole(admin bool) string {
	switch {
	case !s.AdminIsRole():
		return ""
	case admin:
		return RoleAdmin
	}
	return RoleUser
}

// find returns the first item that matches, or nil.
func find[T any](list []T, matches func(T) bool) *T {
	if i := slices.IndexFunc(list, matches); i >= 0 {
		return &list[i]
	}
	return nil
}

func (r resolver) resolveRoles() {
	r.Roles = slices.Clone(r.Roles)
	var plans []string
	for _, plan := range r.Plans {
		plans = append(plans, plan.ID)
	}
	names, hasDefault := map[string]bool{}, false
	for i := range r.Roles {
		role, key := &r.Roles[i], itemKey("roles", i)
		r.checkName(key+".name", role.Name, names)
		role.Permissions = r.checkNames(key+".permissions", role.Permissions)
		r.checkKnown(key+".plan", role.Plan, "plan", plans, "plans")
		role.From = r.normalizeList(key+".from", role.From, keepText)
		if len(role.From) == 0 && hasDefault {
			r.fault(key+".from", "is missing, and an earlier role is the default already; list the provider's roles that give this one")
		}
		hasDefault = hasDefault || len(role.From) == 0
	}
}
