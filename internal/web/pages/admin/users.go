package admin

import (
	"cmp"
	"strings"

	"github.com/dustin/go-humanize/english"

	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/plan"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/account"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

func (p *Pages) usersPage(v *gate.Visit) (*kit.Page, error) {
	filters, err := p.userFilters(v)
	if err != nil {
		return nil, err
	}
	var found []identity.User
	var next string
	if filters.valid() {
		if found, next, err = p.DB.FilteredUsers(v, filters.UserFilter, kit.AskedPage(v)); err != nil {
			return nil, err
		}
	}
	s := kit.List(v, "Search by email, name or ID", next, "There are no users yet.", userColumns...)
	s.Narrow(filters.fields...)
	var invited []*kit.Section
	if !filters.narrows() && kit.Query(v, "cursor") == "" {
		invited, err = p.openInvitations(v, store.InvitationFilter{}, kit.Searched(v, "q"))
	}
	return &kit.Page{
		Title: "Users", Sections: append([]*kit.Section{s}, invited...),
		Button: p.LinkTo("Invite people", invitePath), MoreButtons: []kit.Link{*p.LinkTo("New user", kit.UsersPath+"/new")},
	}, cmp.Or(err, p.addUserRows(v, s.Table, found, true))
}

var userColumns = []string{"User", "Role", "Plan", "Tenant", "Factors", "Last sign-in", "Created"}

// addUserRows fills a table that has userColumns.
func (p *Pages) addUserRows(v *gate.Visit, t *kit.Table, found []identity.User, withTenant bool) error {
	var ids, tenantIDs []string
	for _, u := range found {
		if ids = append(ids, u.ID); withTenant {
			tenantIDs = append(tenantIDs, u.LastTenantID())
		}
	}
	signIns, signInsErr := p.DB.SignInsOf(v, ids)
	tenants, tenantsErr := p.DB.TenantNames(v, tenantIDs)
	invited, invitedErr := p.DB.InvitedUsers(v, ids)
	for _, u := range found {
		t.Add(
			kit.Cell{Text: account.NameOf(&u), URL: p.ItemPath(kit.UsersPath, u.ID), Note: u.DisplayName(), Badges: userBadges(&u, invited)},
			kit.Text(p.Settings.LastRole(&u).Name), kit.Text(plan.Of(p.Settings, &u).Name), kit.Text(tenants[u.LastTenantID()]),
			kit.Text(factorsOf(signIns[u.ID], "App")), kit.Text(p.LastUsed(signIns[u.ID].Last)), kit.Text(kit.Date(u.CreatedAt)),
		)
	}
	return cmp.Or(signInsErr, tenantsErr, invitedErr)
}

// factorsOf lists a user's second factors. app is what to call an authenticator app.
func factorsOf(s store.SignIns, app string) string {
	var factors []string
	if s.HasApp {
		factors = append(factors, app)
	}
	if s.Passkeys > 0 {
		factors = append(factors, english.Plural(s.Passkeys, "passkey", ""))
	}
	return cmp.Or(strings.Join(factors, ", "), "None")
}

// userBadges takes what InvitedUsers returns.
func userBadges(u *identity.User, invited map[string]string) (badges []kit.Badge) {
	if u.IsAdmin {
		badges = append(badges, kit.Badge{Text: "Admin", Tone: kit.Good})
	}
	if u.Status == identity.Locked {
		badges = append(badges, kit.Badge{Text: "Locked", Tone: kit.Bad})
	}
	if invited[u.ID] != "" {
		badges = append(badges, kit.Badge{Text: "Invited", Tone: kit.Plain})
	} else if !u.EmailVerified {
		badges = append(badges, kit.Badge{Text: "Unconfirmed", Tone: kit.Plain})
	}
	return badges
}

func (p *Pages) newUserPage(v *gate.Visit) (*kit.Page, error) {
	s := &kit.Section{Title: "Account", Intro: "They sign in at the identity provider, with this address."}
	fields := []kit.Field{kit.EmailField("Email", "", "off").HalfWidth(), kit.Optional("name", "Name", "").HalfWidth()}
	if !p.Settings.ProviderKeepsAccounts() {
		password := kit.NewPasswordField("Password")
		password.Optional = true
		s.Intro, fields = "Without a password, they are invited by mail to choose one.", append(fields, password)
		if !p.Settings.SendsMail() {
			s.Intro = "Mail is off, so they are told nothing. Give them a password and tick the address, or invite them, which makes a link to pass on."
			s.Links = []kit.Link{*p.LinkTo("Invite people", invitePath)}
		}
	}
	fields = append(fields, kit.Checkbox("email_verified", "The address is known to be theirs", false))
	access, err := p.accessFields(v, new(identity.User))
	s.Form = kit.Button("create", "Create user", append(fields, access...)...)
	return &kit.Page{Title: "New user", Up: p.LinkTo("Users", kit.UsersPath), Sections: []*kit.Section{s}}, err
}

func (p *Pages) createUser(v *gate.Visit) (kit.Outcome, error) {
	change := postedAccess(v)
	if err := p.requireRecentIf(v, *change.IsAdmin); err != nil {
		return kit.Outcome{}, err
	}
	change.Profile = account.PostedProfile(v)
	if kit.Ticked(v, "email_verified") {
		change.EmailVerified = new(true)
	}
	if kit.Posted(v, "password") != "" {
		change.Password = kit.Given(v, "password")
	}
	u, err := p.Signups.Create(v, kit.Posted(v, "email"), change, v.Caller())
	if err != nil {
		return kit.Outcome{}, err
	}
	return kit.Outcome{Notice: "created", Next: p.ItemPath(kit.UsersPath, u.ID)}, nil
}

// accessFields are a user's rights as they are set in Gatehouse. A provider's token may say otherwise.
func (p *Pages) accessFields(v *gate.Visit, u *identity.User) (fields []kit.Field, err error) {
	fields = p.roleField(u.Role)
	if plans := []kit.Choice{{Value: "", Label: "None"}}; len(p.Settings.Plans) > 0 {
		for _, each := range p.Settings.Plans {
			plans = append(plans, kit.Choice{Value: each.ID, Label: each.Name})
		}
		fields = append(fields, kit.OneOf("plan", "Plan, free of charge", u.GrantedPlan, plans...).HalfWidth())
	}
	slugs, slugsErr := p.DB.TenantSlugs(v, []string{u.TenantID})
	tenant, err := p.TenantField(v, slugs[u.TenantID])
	if tenant != nil {
		fields = append(fields, *tenant)
	}
	return append(fields, kit.Checkbox("is_admin", "System admin", u.IsAdmin)), cmp.Or(slugsErr, err)
}

// roleField is one field, or none on a site without roles.
func (p *Pages) roleField(chosen string) []kit.Field {
	if len(p.Settings.Roles) == 0 {
		return nil
	}
	roles := []kit.Choice{{Value: "", Label: "Default"}}
	for _, role := range p.Settings.Roles {
		roles = append(roles, kit.Choice{Value: role.Name, Label: role.Name})
	}
	return []kit.Field{kit.OneOf("role", "Role", chosen, roles...).HalfWidth()}
}

func postedAccess(v *gate.Visit) users.Change {
	return users.Change{Role: kit.Given(v, "role"), Plan: kit.Given(v, "plan"), Tenant: kit.Given(v, "tenant"), IsAdmin: new(kit.Ticked(v, "is_admin"))}
}
