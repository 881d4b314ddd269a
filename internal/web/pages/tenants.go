package pages

import (
	"errors"
	"io"
	"net/http"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/tenant"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

func (p *Pages) tenantsPage(v *gate.Visit) (*page, error) {
	tenants, next, err := p.DB.Tenants(v, asked(v))
	s := list(v, "Search tenants", next, "There are no tenants yet.", "Tenant", "Hosts", "Created")
	for _, t := range tenants {
		name := cell{Text: t.Name, URL: p.at(tenantsPath, t.ID), Note: t.Slug}
		if t.OpenSignup {
			name.Badges = []badge{{"Open sign-up", plain}}
		}
		s.Table.add(name, text(p.hostsOf(&t)), text(date(t.CreatedAt)))
	}
	create := &section{
		Title: "New tenant", Intro: "A customer with hosts, users and a look of its own.",
		Form: button("create", "Create tenant", append([]field{slugField}, tenantFields(new(identity.Tenant))...)...),
	}
	return &page{Title: "Tenants", Sections: []*section{s, create}}, err
}

func (p *Pages) hostsOf(t *identity.Tenant) string {
	hosts := strings.Fields(t.Domain + " " + t.CustomDomain)
	if base := p.Settings.BaseDomain; base != "" {
		hosts = append(hosts, t.Slug+"."+base)
	}
	return strings.Join(hosts, ", ")
}

func tenantFields(t *identity.Tenant) []field {
	return []field{
		optional("name", "Name", t.Name),
		optional("domain", "Domain", t.Domain).verbatim().half(),
		optional("custom_domain", "Custom domain", t.CustomDomain).verbatim().half(),
		checkbox("open_signup", "Anyone may register on its hosts", t.OpenSignup),
	}
}

func postedTenant(v *gate.Visit) tenant.Change {
	return tenant.Change{Name: given(v, "name"), Domain: given(v, "domain"), CustomDomain: given(v, "custom_domain"), OpenSignup: new(ticked(v, "open_signup"))}
}

func (p *Pages) tenantPage(v *gate.Visit) (*page, error) {
	t, err := p.Tenants.Get(v, pathID(v))
	if err != nil {
		return nil, err
	}
	brand := button("brand", "Save brand",
		optional("brand_name", "Name on the pages", t.BrandName).half(),
		optional("brand_color", "Colour", t.BrandColor).verbatim().half().hint("Such as #1f6feb."),
		field{Name: "brand_logo", Label: "Logo", Type: "file", Optional: true, Hint: "PNG, JPEG, WebP or SVG, up to 256 KiB."},
	)
	if t.BrandLogoDigest != "" {
		brand.Fields = append(brand.Fields, checkbox("no_logo", "Remove the present logo", false))
	}
	return &page{Title: t.Name, Intro: p.hostsOf(t), Up: p.linkTo("Tenants", tenantsPath), Sections: []*section{
		{
			Title: "Details", Intro: "Only its own users can sign in on its hosts.",
			Facts: []fact{{"Slug", t.Slug}, {"ID", t.ID}}, Form: button("save", "Save tenant", tenantFields(t)...),
		},
		{Title: "Brand", Intro: "How the pages look on its hosts. What is left empty stays as in the settings.", Form: brand},
		irreversible("delete", "Delete tenant", "It must have no users or groups. The slug cannot be used again."),
	}}, nil
}

func (p *Pages) createTenant(v *gate.Visit) (outcome, error) {
	t, err := p.Tenants.Create(v, "", posted(v, "slug"), postedTenant(v), v.Caller())
	if err != nil {
		return outcome{}, err
	}
	return outcome{Notice: "created", Next: p.at(tenantsPath, t.ID)}, nil
}

func (p *Pages) saveTenant(v *gate.Visit) (outcome, error) {
	_, err := p.Tenants.Update(v, pathID(v), postedTenant(v), v.Caller())
	return say("saved"), err
}

func (p *Pages) saveBrand(v *gate.Visit) (outcome, error) {
	logo, err := uploaded(v, "brand_logo")
	if err != nil {
		return outcome{}, err
	}
	change := tenant.Change{BrandName: given(v, "brand_name"), BrandColor: given(v, "brand_color")}
	if len(logo) > 0 || ticked(v, "no_logo") {
		change.BrandLogo = &logo
	}
	_, err = p.Tenants.Update(v, pathID(v), change, v.Caller())
	return say("saved"), err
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

func (p *Pages) deleteTenant(v *gate.Visit) (outcome, error) {
	return outcome{Notice: "deleted", Next: p.Settings.Path(tenantsPath)}, p.Tenants.Delete(v, pathID(v), v.Caller())
}
