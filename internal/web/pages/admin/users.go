package admin

import (
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/plan"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/account"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

func (p *Pages) usersPage(v *gate.Visit) (*kit.Page, error) {
	users, next, err := p.DB.Users(v, kit.AskedPage(v))
	if err != nil {
		return nil, err
	}
	overviews, err := p.Users.Overviews(v, users)
	s := kit.List(v, "Search by email, name or ID", next, "There are no users yet.", "User", "Role", "Plan", "Tenant", "Created")
	for _, u := range overviews {
		who := kit.Cell{Text: account.NameOf(&u.User), URL: p.ItemPath(kit.UsersPath, u.ID), Note: u.Name, Badges: userBadges(&u.User)}
		s.Table.Add(who, kit.Text(u.Role), kit.Text(plan.Highest(p.Settings, u.Plan).Name), kit.Text(u.Tenant), kit.Text(kit.Date(u.CreatedAt)))
	}
	return &kit.Page{Title: "Users", Button: p.LinkTo("New user", kit.UsersPath+"/new"), Sections: []*kit.Section{s}}, err
}

func userBadges(u *identity.User) (badges []kit.Badge) {
	if u.IsAdmin {
		badges = append(badges, kit.Badge{Text: "Admin", Tone: kit.Good})
	}
	if u.Status == identity.Locked {
		badges = append(badges, kit.Badge{Text: "Locked", Tone: kit.Bad})
	}
	if !u.EmailVerified {
		badges = append(badges, kit.Badge{Text: "Unconfirmed", Tone: kit.Plain})
	}
	return badges
}

func (p *Pages) newUserPage(*gate.Visit) (*kit.Page, error) {
	s := &kit.Section{Title: "Account", Intro: "They sign in at the identity provider, with this address."}
	fields := []kit.Field{kit.EmailField("Email", "", "off").HalfWidth(), kit.Optional("name", "Name", "").HalfWidth()}
	if !p.Settings.ProviderKeepsAccounts() {
		password := kit.NewPasswordField("Password")
		password.Optional = true
		s.Intro, fields = "Without a password, they are invited by mail to choose one.", append(fields, password)
	}
	fields = append(fields, kit.Checkbox("email_verified", "The address is known to be theirs", false))
	s.Form = kit.Button("create", "Create user", append(fields, p.accessFields(new(identity.User), "")...)...)
	return &kit.Page{Title: "New user", Up: p.LinkTo("Users", kit.UsersPath), Sections: []*kit.Section{s}}, nil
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
func (p *Pages) accessFields(u *identity.User, tenant string) (fields []kit.Field) {
	if roles := []kit.Choice{{Value: "", Label: "Default"}}; len(p.Settings.Roles) > 0 {
		for _, role := range p.Settings.Roles {
			roles = append(roles, kit.Choice{Value: role.Name, Label: role.Name})
		}
		fields = append(fields, kit.OneOf("role", "Role", u.Role, roles...).HalfWidth())
	}
	if plans := []kit.Choice{{Value: "", Label: "None"}}; len(p.Settings.Plans) > 0 {
		for _, each := range p.Settings.Plans {
			plans = append(plans, kit.Choice{Value: each.ID, Label: each.Name})
		}
		fields = append(fields, kit.OneOf("plan", "Plan, free of charge", u.GrantedPlan, plans...).HalfWidth())
	}
	return append(fields, tenantField(tenant), kit.Checkbox("is_admin", "System admin", u.IsAdmin))
}

func postedAccess(v *gate.Visit) users.Change {
	return users.Change{Role: kit.Given(v, "role"), Plan: kit.Given(v, "plan"), Tenant: kit.Given(v, "tenant"), IsAdmin: new(kit.Ticked(v, "is_admin"))}
}
