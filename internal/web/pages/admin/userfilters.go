package admin

import (
	"cmp"
	"errors"
	"slices"

	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

// This file is the filters of the list of users. Each is offered only where the site has something for it to choose.

// noTenant is the default tenant in a filter. It can be no one's slug.
const noTenant = "-"

// userFilters is what the address asks for: as the store takes it, and as fields.
type userFilters struct {
	store.UserFilter
	fields []kit.Field
}

// valid reports whether every filter names something. If not, no one matches, and the field says why.
func (f *userFilters) valid() bool {
	return !slices.ContainsFunc(f.fields, func(field kit.Field) bool { return field.Problem != "" })
}

// narrows reports whether any filter is set.
func (f *userFilters) narrows() bool {
	return slices.ContainsFunc(f.fields, func(field kit.Field) bool { return field.Value != "" })
}

// kindChoice is one choice of a filter whose choices are fixed.
type kindChoice struct {
	value, label string
	kind         store.Kind
}

func (p *Pages) userFilters(v *gate.Visit) (*userFilters, error) {
	f := &userFilters{UserFilter: store.UserFilter{Settings: p.Settings}}
	f.addKinds(v, "status", "Status",
		kindChoice{"active", "Active", store.ActiveUsers}, kindChoice{"locked", "Locked", store.LockedUsers},
		kindChoice{"unconfirmed", "Unconfirmed", store.UnconfirmedUsers}, kindChoice{"admin", "Admins", store.AdminUsers},
	)
	f.addKinds(v, "factor", "Second factor", kindChoice{"with", "Has one", store.UsersWithFactor}, kindChoice{"without", "Has none", store.UsersWithoutFactor})

	var roles, plans []kit.Choice
	for _, role := range p.Settings.Roles {
		roles = append(roles, kit.Choice{Value: role.Name, Label: role.Name})
	}
	for _, plan := range p.Settings.Plans {
		plans = append(plans, kit.Choice{Value: plan.ID, Label: plan.Name})
	}
	f.Role, f.Plan = f.addSelect(v, "role", "Role", roles), f.addSelect(v, "plan", "Plan", plans)
	return f, cmp.Or(p.addTenantFilter(v, f), p.addGroupFilter(v, f))
}

func (f *userFilters) addKinds(v *gate.Visit, name, label string, kinds ...kindChoice) {
	var choices []kit.Choice
	for _, k := range kinds {
		if choices = append(choices, kit.Choice{Value: k.value, Label: k.label}); k.value == kit.Searched(v, name) {
			f.Kinds = append(f.Kinds, k.kind)
		}
	}
	f.addSelect(v, name, label, choices)
}

// addSelect returns the value that is chosen.
func (f *userFilters) addSelect(v *gate.Visit, name, label string, choices []kit.Choice) string {
	value := kit.Searched(v, name)
	if len(choices) == 0 && value == "" {
		return ""
	}
	field := kit.OneOf(name, label, value, append([]kit.Choice{{Label: "Any"}}, choices...)...)
	if !slices.ContainsFunc(field.Choices, func(c kit.Choice) bool { return c.Value == value }) {
		field.Problem = "There is no choice “" + value + "”."
	}
	f.fields = append(f.fields, field)
	return value
}

func (p *Pages) addTenantFilter(v *gate.Visit, f *userFilters) error {
	slug := kit.Searched(v, "tenant")
	choices, err := p.TenantChoices(v)
	if err != nil || (len(choices) == 0 && slug == "") {
		return err
	}
	field := kit.Picker("tenant", "Tenant", slug, "Any", append(choices, kit.Choice{Value: noTenant, Label: "(None)"}))
	if slug == noTenant {
		f.Kinds = append(f.Kinds, store.UsersOfNoTenant)
	} else if slug != "" {
		switch t, err := p.DB.Tenant(v, slug); {
		case errors.Is(err, store.ErrNotFound):
			field.Problem = "There is no such tenant."
		case err != nil:
			return err
		default:
			f.TenantID = t.ID
		}
	}
	f.fields = append(f.fields, field)
	return nil
}

func (p *Pages) addGroupFilter(v *gate.Visit, f *userFilters) error {
	slug := kit.Searched(v, "group")
	names, err := p.DB.OldestGroupNames(v, kit.MaxSuggestions)
	if err != nil || (len(names) == 0 && slug == "") {
		return err
	}
	field := kit.Picker("group", "Group", slug, "Any", kit.ChoicesOf(names))
	if slug != "" {
		switch g, err := p.DB.Group(v, slug); {
		case errors.Is(err, store.ErrNotFound):
			field.Problem = "There is no such group."
		case err != nil:
			return err
		default:
			f.GroupID = g.ID
		}
	}
	f.fields = append(f.fields, field)
	return nil
}
