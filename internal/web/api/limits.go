package api

import (
	"encoding/base64"
	"maps"
	"slices"

	"github.com/danielgtaylor/huma/v2"

	"github.com/gatehouse/gatehouse/internal/account/delegation"
	"github.com/gatehouse/gatehouse/internal/account/passkey"
	"github.com/gatehouse/gatehouse/internal/account/passwords"
	"github.com/gatehouse/gatehouse/internal/account/signin"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/feature/group"
	"github.com/gatehouse/gatehouse/internal/feature/plan"
	"github.com/gatehouse/gatehouse/internal/feature/tenant"
)

// This file tells the document of the limits that the features enforce. Those that bind enforces are in the types' tags.
// The document may accept more than the server does, and never less. So a limit in bytes is stated in characters.

// fieldLimits holds limits by the name of a request's field.
type fieldLimits map[string]limit

// limitedSchemas returns the schemas with their limits. They are copies: bind must go on leaving these checks to the
// features, whose refusals have their own codes and words.
func (a *API) limitedSchemas() huma.Registry {
	limited := huma.NewMapRegistry(schemaPrefix, schemaName)
	maps.Copy(limited.Map(), a.schemas.Map())
	for name, fields := range a.requestLimits() {
		if original := a.schemas.Map()[name]; original != nil { // The settings may have left its route out.
			request := *original
			request.Properties = maps.Clone(original.Properties)
			for field, apply := range fields {
				request.Properties[field] = new(*original.Properties[field])
				apply(request.Properties[field])
			}
			limited.Map()[name] = &request
		}
	}
	return limited
}

// limitedParam returns a copy of a parameter, with its limits.
func (a *API) limitedParam(p huma.Param) *huma.Param {
	p.Schema = new(*p.Schema)
	if p.Name == "clientAlias" {
		var aliases []string
		for _, client := range a.Settings.SSO.Clients {
			aliases = append(aliases, client.Alias)
		}
		oneOfOrEmpty(aliases)(p.Schema)
	}
	if p.Schema.Format == "date-time" { // setParam also takes a date.
		p.Schema.AnyOf = []*huma.Schema{{Format: "date-time"}, {Format: "date"}}
		p.Schema.Format = ""
	}
	return &p
}

// requestLimits returns the limits by the name of a request's schema.
// AcceptRequest has none, since its password and profile are ignored for someone who has an account.
func (a *API) requestLimits() map[string]fieldLimits {
	var (
		email       = all(matching(`^[^@]+@[^@]+$`), trimmedLength(identity.MaxEmail))
		newPassword = length(passwords.MinLength, passwords.MaxLength)
		name        = trimmedLength(identity.MaxName)
		keyName     = all(notBlank, trimmedLength(delegation.MaxKeyName))
		sources     = listOf(group.MaxSources, length(1, group.MaxSourceLength))
		slug        = all(matching(identity.SlugFormat.String()), notMatching(identity.IDFormat.String()))
		pathPrefix  = all(matching(`^(/|%2[Ff])[^?#]*$`), decodedLength(policy.MaxPrefix))
	)
	login := fieldLimits{"password": length(0, signin.MaxPassword)}
	if !a.Settings.UsesSSO() { // A provider also takes usernames.
		login["email"] = email
	}
	user := withProfile(fieldLimits{
		"email": email, "password": newPassword, "role": oneOfOrEmpty(a.userRoles()), "plan": oneOfOrEmpty(a.planIDs(anyPlan)),
		"stripe_customer_id": all(matching(identity.StripeCustomerFormat.String()), orEmpty, length(0, identity.MaxStripeCustomer)),
	})
	changedTenant := fieldLimits{
		"name": name, "brand_name": name, "domain": hostName(tenant.MaxHost), "custom_domain": hostName(tenant.MaxHost),
		"brand_color": unless(padded, all(matching(config.ColorPattern), orEmpty)),
		"brand_logo":  length(0, base64.StdEncoding.EncodedLen(identity.MaxLogo)),
	}
	newTenant := fieldLimits{"slug": slug, "id": all(matching(identity.IDFormat.String()), orEmpty)}
	maps.Copy(newTenant, changedTenant)

	return map[string]fieldLimits{
		"LoginRequest":             login,
		"RegisterRequest":          withProfile(fieldLimits{"email": email, "password": newPassword}),
		"MailRequest":              {"email": email},
		"ConfirmRequest":           {"email": email},
		"ResetRequest":             {"email": email, "password": newPassword, "new_password": newPassword},
		"ChangePasswordRequest":    {"new_password": newPassword},
		"UpdateMeRequest":          withProfile(fieldLimits{"email": email}),
		"CreateUserRequest":        user,
		"UpdateUserRequest":        user,
		"InvitationRequest":        {"email": email, "role": oneOfOrEmpty(a.roleNames())},
		"RegisterPasskeyRequest":   {"name": trimmedLength(passkey.MaxName)},
		"RenamePasskeyRequest":     {"name": all(notBlank, trimmedLength(passkey.MaxName))},
		"CreatePersonalKeyRequest": {"name": keyName, "path_prefix": all(pathPrefix, orEmpty)},
		"LaunchRequest":            {"path_prefix": pathPrefix},
		"CreateGroupRequest":       {"name": name, "from": sources, "slug": all(slug, orEmpty)},
		"RenameGroupRequest":       {"name": name, "from": sources},
		"CreateTenantRequest":      newTenant,
		"UpdateTenantRequest":      changedTenant,
		"CheckoutRequest":          {"plan_id": oneOf(a.planIDs(a.Billing.Sells))},
		"UsageRequest": {
			"meter":  oneOf(slices.Sorted(maps.Keys(a.Settings.Meters))),
			"amount": between(-plan.MaxAmount, plan.MaxAmount), "idempotency_key": length(1, plan.MaxKey),
		},
	}
}

func withProfile(limits fieldLimits) fieldLimits {
	for _, field := range new(identity.Profile).Fields() {
		limits[field.Name] = trimmedLength(field.Max)
	}
	return limits
}

func (a *API) roleNames() (names []string) {
	for _, role := range a.Settings.Roles {
		names = append(names, role.Name)
	}
	return names
}

// userRoles returns what an admin can give a user as their role.
func (a *API) userRoles() []string {
	if a.Settings.AdminIsRole() {
		return []string{config.RoleAdmin, config.RoleUser}
	}
	return a.roleNames()
}

func anyPlan(config.Plan) bool { return true }

func (a *API) planIDs(keep func(config.Plan) bool) (ids []string) {
	for _, p := range a.Settings.Plans {
		if keep(p) {
			ids = append(ids, p.ID)
		}
	}
	return ids
}
