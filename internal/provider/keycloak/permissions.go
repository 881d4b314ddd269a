package keycloak

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
)

// inputNames has Gatehouse's name for each field that Keycloak names otherwise.
var inputNames = map[string]string{"firstName": "first_name", "lastName": "last_name"}

// MayEdit refuses a user's change to a field that the realm does not let them edit.
func (k *Keeper) MayEdit(ctx context.Context, before, after *identity.User) error {
	changed := slices.DeleteFunc(slices.Clone(syncedFields), func(m syncedField) bool { return m.pull == nil || m.ours(before) == m.ours(after) })
	link, err := k.Link(ctx, k.db.Reader, before.ID)
	if link == nil || len(changed) == 0 {
		return err
	}
	isClosed, err := k.admin.closedFields(ctx, link.Subject)
	if err != nil {
		return err
	}
	for _, m := range changed {
		if isClosed(m.name) {
			input := cmp.Or(inputNames[m.name], m.name)
			return identity.ErrForbidden.On(input).Saying("The identity provider keeps your %s, and it cannot be changed here.", strings.ReplaceAll(input, "_", " "))
		}
	}
	return nil
}

// closedFields returns a test for the fields that an account's user may not edit. In an outage, it goes by the
// last user profile that was read.
func (a *Admin) closedFields(ctx context.Context, subject string) (func(name string) bool, error) {
	profile, err := a.Profile(ctx)
	if errors.Is(err, sso.ErrAdminDenied) {
		// Nothing reaches the realm, whose tokens go on giving the names and the email.
		return func(name string) bool { return a.unused && !slices.Contains(UserAttributes, name) }, nil
	}
	var fixed []string
	if err == nil {
		fixed, err = a.readOnlyFields(ctx, subject)
	}
	if err != nil {
		a.mu.Lock()
		defer a.mu.Unlock()
		if profile = a.profile.value; profile == nil {
			return nil, err
		}
	}
	return func(name string) bool {
		isKept := profile.Attribute(name) != nil || profile.Unmanaged != "" // Otherwise the field is Gatehouse's alone.
		return isKept && (!profile.UserMayEdit(name) || slices.Contains(fixed, name))
	}, nil
}

// readOnlyFields returns the fields of one account that no one can edit, such as those from a read-only directory.
func (a *Admin) readOnlyFields(ctx context.Context, subject string) (names []string, err error) {
	var remote struct {
		Metadata struct {
			Attributes []struct {
				Name     string
				ReadOnly bool
			}
		} `json:"userProfileMetadata"`
	}
	err = a.do(ctx, http.MethodGet, userPath(subject)+"?userProfileMetadata=true", nil, &remote)
	for _, attribute := range remote.Metadata.Attributes {
		if attribute.ReadOnly {
			names = append(names, attribute.Name)
		}
	}
	return names, err
}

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

// RequiredOfAdmins returns the attributes without which the admin API makes or changes no account.
func (p *Profile) RequiredOfAdmins() []string { return p.requiredOf("admin", nil) }

// RequiredOfUsers returns the attributes that the realm asks a user for when they sign in.
func (p *Profile) RequiredOfUsers() []string {
	return p.requiredOf("user", []string{"openid", "basic", "profile", "email", "roles"})
}

// requiredOf goes by Keycloak's rule: by scope if an attribute names any, and else by role. No role means all.
func (p *Profile) requiredOf(role string, scopes []string) (names []string) {
	for _, a := range p.Attributes {
		if a.Required == nil || !slices.Contains(a.Permissions.Edit, role) {
			continue
		}
		byRole := len(a.Required.Scopes) == 0 && (len(a.Required.Roles) == 0 || slices.Contains(a.Required.Roles, role))
		if byRole || slices.ContainsFunc(a.Required.Scopes, func(scope string) bool { return slices.Contains(scopes, scope) }) {
			names = append(names, a.Name)
		}
	}
	return names
}
