package sso

import (
	"encoding/json"
	"reflect"
	"strings"
)

// TenantClaim names a user's tenant, by id or slug.
const TenantClaim = "tenant_id"

// Rights is what a token says that the app's rules can depend on.
type Rights struct {
	Roles      []string       `json:"roles,omitempty"`
	Tenant     string         `json:"tenant,omitempty"`
	Attributes map[string]any `json:"attributes,omitempty"`
}

// SameAs reports whether both say the same.
func (r Rights) SameAs(other Rights) bool { return reflect.DeepEqual(r, other) }

// Rights reads the realm roles, the tenant and sso.claims from verified tokens. Of several, the first that has a claim counts.
func (p *Provider) Rights(tokens ...*Claims) (r Rights) {
	for _, c := range tokens {
		if c == nil {
			continue
		}
		if r.Roles == nil && len(c.RealmAccess.Roles) > 0 {
			r.Roles = c.RealmAccess.Roles
		}
		if r.Tenant == "" {
			r.Tenant = string(c.Tenant)
		}
		if len(p.cfg.Claims) == 0 {
			continue
		}
		var all map[string]any
		_ = json.Unmarshal(c.payload, &all) // It has been read once already.
		for _, name := range p.cfg.Claims {
			if value := all[name]; value != nil && r.Attributes[name] == nil {
				if r.Attributes == nil {
					r.Attributes = map[string]any{}
				}
				r.Attributes[name] = value
			}
		}
	}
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
