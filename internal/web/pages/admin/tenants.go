package admin

import (
	"cmp"
	"errors"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/tenant"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

func (p *Pages) tenantsPage(v *gate.Visit) (*kit.Page, error) {
	tenants, next, err := p.DB.Tenants(v, kit.AskedPage(v))
	s := kit.List(v, "Search tenants", next, "There are no tenants yet.", "Tenant", "Hosts", "Created")
	for _, t := range tenants {
		name := kit.Cell{Text: t.Name, URL: p.ItemPath(kit.TenantsPath, t.ID), Note: t.Slug}
		if t.OpenSignup {
			name.Badges = []kit.Badge{{Text: "Open sign-up", Tone: kit.Plain}}
		}
		s.Table.Add(name, kit.Text(p.hostsOf(&t)), kit.Text(kit.Date(t.CreatedAt)))
	}
	slug := kit.Optional("slug", "Slug", "").Verbatim().WithHint("Left empty, it follows from the name. It never changes.")
	create := &kit.Section{
		Title: "New tenant", Intro: "A customer with hosts, users and a look of its own.",
		Form: kit.Button("create", "Create tenant", slices.Insert(tenantFields(new(identity.Tenant)), 1, slug)...),
	}
	return &kit.Page{Title: "Tenants", Sections: []*kit.Section{s, create}}, err
}

func (p *Pages) hostsOf(t *identity.Tenant) string {
	hosts := strings.Fields(t.Domain + " " + t.CustomDomain)
	if base := p.Settings.BaseDomain; base != "" {
		hosts = append(hosts, t.Slug+"."+base)
	}
	return strings.Join(hosts, ", ")
}

func tenantFields(t *identity.Tenant) []kit.Field {
	return []kit.Field{
		kit.Optional("name", "Name", t.Name).Required(),
		kit.Optional("domain", "Domain", t.Domain).Verbatim().HalfWidth(),
		kit.Optional("custom_domain", "Custom domain", t.CustomDomain).Verbatim().HalfWidth(),
		kit.Checkbox("open_signup", "Anyone may register on its hosts", t.OpenSignup),
	}
}

func postedTenant(v *gate.Visit) tenant.Change {
	return tenant.Change{Name: kit.Given(v, "name"), Domain: kit.Given(v, "domain"), CustomDomain: kit.Given(v, "custom_domain"), OpenSignup: new(kit.Ticked(v, "open_signup"))}
}

func (p *Pages) tenantPage(v *gate.Visit) (*kit.Page, error) {
	t, err := p.Tenants.Get(v, kit.PathID(v))
	if err != nil {
		return nil, err
	}
	users, usersErr := p.tenantUsers(v, t)
	groups, groupsErr := p.tenantGroups(v, t)
	if err := cmp.Or(usersErr, groupsErr); err != nil {
		return nil, err
	}
	brand := kit.Button("brand", "Save brand",
		kit.Optional("brand_name", "Name on the pages", t.BrandName).HalfWidth(),
		kit.Optional("brand_color", "Colour", t.BrandColor).Verbatim().HalfWidth().WithHint("Such as #1f6feb."),
		kit.Field{Name: "brand_logo", Label: "Logo", Type: "file", Optional: true, Hint: "PNG, JPEG, WebP or SVG, up to 256 KiB."},
	)
	if t.BrandLogoDigest != "" {
		brand.Fields = append(brand.Fields, kit.Checkbox("no_logo", "Remove the present logo", false))
	}
	return &kit.Page{Title: t.Name, Intro: p.hostsOf(t), Up: p.LinkTo("Tenants", kit.TenantsPath), Sections: []*kit.Section{
		users, groups,
		{
			Title: "Details", Intro: "Only its own users can sign in on its hosts.",
			Facts: []kit.Fact{{Name: "Slug", Value: t.Slug}, {Name: "ID", Value: t.ID}}, Form: kit.Button("save", "Save tenant", tenantFields(t)...),
		},
		{Title: "Brand", Intro: "How the pages look on its hosts. What is left empty stays as in the settings.", Form: brand},
		kit.Irreversible("delete", "Delete tenant", "It must have no users or groups. The slug cannot be used again."),
	}}, nil
}

// usersOnTenantPage is how many of its users a tenant's page shows. The list of users has the rest.
const usersOnTenantPage = 10

func (p *Pages) tenantUsers(v *gate.Visit, t *identity.Tenant) (*kit.Section, error) {
	users, next, err := p.DB.FilteredUsers(v, store.UserFilter{TenantID: t.ID}, store.Page{Limit: usersOnTenantPage})
	if err != nil {
		return nil, err
	}
	s := &kit.Section{Title: "Users", Table: &kit.Table{Columns: userColumns, Empty: "This tenant has no users yet."}}
	if next != "" {
		s.Button = p.LinkTo("See all its users", kit.UsersPath+"?tenant="+url.QueryEscape(t.Slug))
	}
	return s, p.addUserRows(v, s.Table, users, false)
}

func (p *Pages) tenantGroups(v *gate.Visit, t *identity.Tenant) (*kit.Section, error) {
	groups, next, err := p.DB.TenantGroups(v, t.ID, kit.AskedPage(v))
	table := kit.List(v, "", next, "This tenant has no groups yet.", "Group", "Created").Table
	for _, g := range groups {
		table.Add(kit.Cell{Text: g.Name, URL: p.ItemPath(kit.GroupsPath, g.ID), Note: g.Slug}, kit.Text(kit.Date(g.CreatedAt)))
	}
	return &kit.Section{Title: "Groups", Table: table}, err
}

func (p *Pages) createTenant(v *gate.Visit) (kit.Outcome, error) {
	slug := cmp.Or(kit.Posted(v, "slug"), identity.SlugOf(kit.Posted(v, "name")))
	if slug == "" {
		return kit.Outcome{}, identity.Invalid("slug", "No slug follows from this name. Give one of lower-case letters, digits and dashes.")
	}
	t, err := p.Tenants.Create(v, "", slug, postedTenant(v), v.Caller())
	if err != nil {
		return kit.Outcome{}, err
	}
	return kit.Outcome{Notice: "created", Next: p.ItemPath(kit.TenantsPath, t.ID)}, nil
}

func (p *Pages) saveTenant(v *gate.Visit) (kit.Outcome, error) {
	_, err := p.Tenants.Update(v, kit.PathID(v), postedTenant(v), v.Caller())
	return kit.Say("saved"), err
}

func (p *Pages) saveBrand(v *gate.Visit) (kit.Outcome, error) {
	logo, err := uploaded(v, "brand_logo")
	if err != nil {
		return kit.Outcome{}, err
	}
	change := tenant.Change{BrandName: kit.Given(v, "brand_name"), BrandColor: kit.Given(v, "brand_color")}
	if len(logo) > 0 || kit.Ticked(v, "no_logo") {
		change.BrandLogo = &logo
	}
	_, err = p.Tenants.Update(v, kit.PathID(v), change, v.Caller())
	return kit.Say("saved"), err
}

// uploaded reads a form with a file, and returns that if one was chosen. The gate bounds the body.
func uploaded(v *gate.Visit, name string) ([]byte, error) {
	file, _, err := v.R.FormFile(name)
	if errors.Is(err, http.ErrMissingFile) || errors.Is(err, http.ErrNotMultipart) {
		return nil, nil
	} else if err != nil {
		return nil, identity.Invalid(name, "The form is malformed.")
	}
	defer file.Close()
	return io.ReadAll(file)
}

func (p *Pages) deleteTenant(v *gate.Visit) (kit.Outcome, error) {
	return kit.Outcome{Notice: "deleted", Next: p.Settings.Path(kit.TenantsPath)}, p.Tenants.Delete(v, kit.PathID(v), v.Caller())
}
