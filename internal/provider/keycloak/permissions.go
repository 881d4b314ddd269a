package keycloak

import "slices"

// AdminMayEdit reports whether Keycloak keeps an attribute that the admin API writes.
func (p *Profile) AdminMayEdit(name string) bool {
	return p.mayEdit(name, "admin", "ENABLED", "ADMIN_EDIT")
}

// UserMayEdit reports whether users can set an attribute of their own.
func (p *Profile) UserMayEdit(name string) bool { return p.mayEdit(name, "user", "ENABLED") }

// mayEdit goes by an attribute's declaration, or else by whether the realm has one of the policies.
func (p *Profile) mayEdit(name, who string, policies ...string) bool {
	if a := p.Attribute(name); a != nil {
		return slices.Contains(a.Permissions.Edit, who)
	}
	return slices.Contains(policies, p.Unmanaged)
}
