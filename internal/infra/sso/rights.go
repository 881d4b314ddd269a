package sso

import (
	"cmp"
	"encoding/json"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// TenantClaim names a user's tenant, by id or slug.
const TenantClaim = "tenant_id"

// Rights is what a token says that the app's rules can depend on.
type Rights struct {
	Roles      []string       `json:"roles,omitempty"`
	Groups     []string       `json:"groups,omitempty"`
	Tenant     string         `json:"tenant,omitempty"`
	Attributes map[string]any `json:"attributes,omitempty"`
	// Username is the preferred_username of the method's provider. It counts only once the user's row has it.
	Username string `json:"username,omitempty"`
	// MFA says that the sign-in had a second factor.
	MFA bool `json:"mfa,omitempty"`
	// SessionOnly marks rights to which a button's provider has added. They are not the user's in any other session.
	SessionOnly bool `json:"session_only,omitempty"`
}

// LastRights returns what a user's row remembers of their last token. The role is there already as one of the app's.
func LastRights(u *identity.User) Rights {
	r := Rights{Tenant: u.ClaimedTenantID}
	_ = json.Unmarshal([]byte(u.ClaimedGroups), &r.Groups) // Each is empty if there are none.
	_ = json.Unmarshal([]byte(u.ClaimedAttributes), &r.Attributes)
	return r
}

// SameAs reports whether both say the same.
func (r Rights) SameAs(other Rights) bool { return reflect.DeepEqual(r, other) }

// Rights reads the roles, the groups, the second factor, the tenant, the username and sso.claims from verified claims, of which any may be nil.
// Of several that have a claim, the first counts.
func (p *Provider) Rights(sources ...*Claims) (r Rights) {
	sources = slices.DeleteFunc(slices.Clone(sources), func(c *Claims) bool { return c == nil })
	namesIn := func(claim string) []string {
		for _, c := range sources {
			if list := names(c.all().find(claim)); len(list) > 0 {
				return list
			}
		}
		return nil
	}
	for _, claim := range p.cfg.RolesClaims {
		r.Roles = union(r.Roles, namesIn(claim))
	}
	if p.cfg.GroupsClaim != "" {
		r.Groups = namesIn(p.cfg.GroupsClaim)
	}
	m := p.metadata.Load()
	keycloak := p.keycloak || (m != nil && m.isKeycloaks())
	r.MFA = slices.ContainsFunc(sources, func(c *Claims) bool { return c.reportsSecondFactor(keycloak) })
	if p.button {
		return r // A button's provider does not know this site's tenants.
	}
	for _, c := range sources {
		r.Tenant, r.Username = cmp.Or(r.Tenant, string(c.Tenant)), cmp.Or(r.Username, c.PreferredUsername)
		for _, name := range p.cfg.Claims {
			var value any
			if r.Attributes[name] == nil && json.Unmarshal(c.all()[name], &value) == nil && value != nil {
				if r.Attributes == nil {
					r.Attributes = map[string]any{}
				}
				r.Attributes[name] = value
			}
		}
	}
	return r
}

// names reads a claim that lists roles or groups: a list, one string, or an object keyed by them, as Zitadel's is.
// Whatever is not a name is left out.
func names(claim json.RawMessage) (list []string) {
	var value any
	_ = json.Unmarshal(claim, &value) // A claim that is absent has no names.
	switch value := value.(type) {
	case string:
		list = []string{value}
	case map[string]any:
		for _, name := range slices.Sorted(maps.Keys(value)) {
			if value[name] != nil && value[name] != false {
				list = append(list, name)
			}
		}
	case []any:
		for _, item := range value {
			name, _ := item.(string)
			list = append(list, name)
		}
	}
	return slices.DeleteFunc(list, func(name string) bool { return name == "" })
}

// union adds to list the names that it lacks.
func union(list, more []string) []string {
	for _, name := range more {
		if !slices.Contains(list, name) {
			list = append(slices.Clip(list), name)
		}
	}
	return list
}

// or fills in what r lacks from other.
func (r Rights) or(other Rights) Rights {
	if r.Roles == nil {
		r.Roles = other.Roles
	}
	if r.Groups == nil {
		r.Groups = other.Groups
	}
	if r.Attributes == nil {
		r.Attributes = other.Attributes
	}
	r.Tenant = cmp.Or(r.Tenant, other.Tenant)
	return r
}

// looseText is a string, or a list of one. Anything else keeps its JSON, and so names no tenant.
type looseText string

func (t *looseText) UnmarshalJSON(data []byte) error {
	var list []string
	if json.Unmarshal(data, &list) == nil && len(list) <= 1 {
		*t = looseText(strings.Join(list, ""))
	} else if json.Unmarshal(data, (*string)(t)) != nil {
		*t = looseText(data)
	}
	return nil
}
