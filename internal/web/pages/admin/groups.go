package admin

import (
	"cmp"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/feature/group"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/account"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

func (p *Pages) groupsPage(v *gate.Visit) (*kit.Page, error) {
	groups, next, err := p.DB.Groups(v, kit.AskedPage(v))
	s := kit.List(v, "Search groups", next, "There are no groups yet.", "Group", "Tenant", "Created")
	for _, g := range groups {
		s.Table.Add(kit.Cell{Text: g.Name, URL: p.ItemPath(kit.GroupsPath, g.ID), Note: g.Slug}, kit.Text(g.Tenant), kit.Text(kit.Date(g.CreatedAt)))
	}
	fields := []kit.Field{
		kit.Optional("name", "Name", "").Required().HalfWidth(),
		kit.Optional("slug", "Slug", "").Verbatim().HalfWidth().WithHint("What rules and the app call it. It follows from the name, and never changes."),
	}
	tenant, tenantErr := p.TenantField(v, "")
	if tenant != nil {
		fields = append(fields, *tenant)
	}
	create := &kit.Section{Title: "New group", Intro: "Rules can ask for its members, and it can have an API key.", Form: kit.Button("create", "Create group", fields...)}
	return &kit.Page{Title: "Groups", Sections: []*kit.Section{s, create}}, cmp.Or(err, tenantErr)
}

// groupPage is a group as a system admin sees it.
func (p *Pages) groupPage(v *gate.Visit) (*kit.Page, error) {
	pg, err := p.Account.GroupPage(v)
	if err != nil {
		return nil, err
	}
	g, err := p.Groups.Get(v, kit.PathID(v))
	if err != nil {
		return nil, err
	}
	if p.Settings.ReadsGroups() || len(g.From) > 0 {
		pg.Add(sourcesSection(g))
	}
	pg.Up = p.LinkTo("Groups", kit.GroupsPath)
	pg.Add(account.RenameAndDelete(pg.Title)...)
	return pg, nil
}

func (p *Pages) createGroup(v *gate.Visit) (kit.Outcome, error) {
	g, err := p.Groups.Create(v, kit.Posted(v, "slug"), kit.Posted(v, "name"), kit.Posted(v, "tenant"), nil, v.Caller())
	if err != nil {
		return kit.Outcome{}, err
	}
	return kit.Outcome{Notice: "created", Next: p.ItemPath(kit.GroupsPath, g.ID)}, nil
}

// sourcesSection lists the provider's groups whose members a group takes. A name can have any sign in it, so each has a row.
func sourcesSection(g *store.Group) *kit.Section {
	s := &kit.Section{
		Title: "Members from the provider", Intro: "Whoever's token names one of these groups is a member too. The list above does not show them.",
		Table: &kit.Table{Columns: []string{"The provider's group", ""}, Empty: "This group takes none of the provider's groups."},
		Form:  kit.Button("add-source", "Add", kit.Optional("from", "The provider's group", "").Required().Verbatim().WithHint("Exactly as the token has it.")),
	}
	for _, name := range g.From {
		remove := kit.Button("remove-source", "Remove", kit.Hidden("from", name))
		remove.Of = name
		s.Table.Add(kit.Text(name), kit.Cell{Buttons: []*kit.Form{remove}})
	}
	return s
}

func (p *Pages) addSource(v *gate.Visit) (kit.Outcome, error) {
	return p.changeSources(v, func(from []string) []string { return append(from, strings.TrimSpace(kit.Posted(v, "from"))) })
}

func (p *Pages) removeSource(v *gate.Visit) (kit.Outcome, error) {
	return p.changeSources(v, func(from []string) []string {
		return slices.DeleteFunc(from, func(name string) bool { return name == kit.Posted(v, "from") })
	})
}

func (p *Pages) changeSources(v *gate.Visit, change func([]string) []string) (kit.Outcome, error) {
	g, err := p.Groups.Get(v, kit.PathID(v))
	if err == nil {
		_, err = p.Groups.Update(v, g.ID, group.Change{From: new(change(g.From))}, v.Caller())
	}
	return kit.Say("saved"), err
}
