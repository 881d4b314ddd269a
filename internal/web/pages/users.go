package pages

import (
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/plan"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

func (p *Pages) usersPage(v *gate.Visit) (*page, error) {
	users, next, err := p.DB.Users(v, asked(v))
	if err != nil {
		return nil, err
	}
	overviews, err := p.Users.Overviews(v, users)
	s := list(v, "Search by email, name or ID", next, "There are no users yet.", "User", "Role", "Plan", "Tenant", "Created")
	for _, u := range overviews {
		who := cell{Text: nameOf(&u.User), URL: p.at(usersPath, u.ID), Note: u.Name, Badges: userBadges(&u.User)}
		s.Table.add(who, text(u.Role), text(plan.Highest(p.Settings, u.Plan).Name), text(u.Tenant), text(date(u.CreatedAt)))
	}
	return &page{Title: "Users", Button: p.linkTo("New user", usersPath+"/new"), Sections: []*section{s}}, err
}

func userBadges(u *identity.User) (badges []badge) {
	if u.IsAdmin {
		badges = append(badges, badge{"Admin", good})
	}
	if u.Status == identity.Locked {
		badges = append(badges, badge{"Locked", bad})
	}
	if !u.EmailVerified {
		badges = append(badges, badge{"Unconfirmed", plain})
	}
	return badges
}

func (p *Pages) newUserPage(*gate.Visit) (*page, error) {
	s := &section{Title: "Account", Intro: "They sign in at the identity provider, with this address."}
	fields := []field{addressField("Email", "", "off").half(), optional("name", "Name", "").half()}
	if p.Settings.Method != config.MethodOIDC {
		password := newPasswordField("Password")
		password.Optional = true
		s.Intro, fields = "Without a password, they are invited by mail to choose one.", append(fields, password)
	}
	fields = append(fields, checkbox("email_verified", "The address is known to be theirs", false))
	s.Form = button("create", "Create user", append(fields, p.accessFields(new(identity.User), "")...)...)
	return &page{Title: "New user", Up: p.linkTo("Users", usersPath), Sections: []*section{s}}, nil
}

func (p *Pages) createUser(v *gate.Visit) (outcome, error) {
	change := postedAccess(v)
	if err := p.requireRecentIf(v, *change.IsAdmin); err != nil {
		return outcome{}, err
	}
	change.Profile = postedProfile(v)
	if ticked(v, "email_verified") {
		change.EmailVerified = new(true)
	}
	if posted(v, "password") != "" {
		change.Password = given(v, "password")
	}
	u, err := p.Signups.Create(v, posted(v, "email"), change, v.Caller())
	if err != nil {
		return outcome{}, err
	}
	return outcome{Notice: "created", Next: p.at(usersPath, u.ID)}, nil
}

// accessFields are a user's rights as they are set here. A provider's token may say otherwise.
func (p *Pages) accessFields(u *identity.User, tenant string) (fields []field) {
	if roles := []choice{{"", "Default"}}; len(p.Settings.Roles) > 0 {
		for _, role := range p.Settings.Roles {
			roles = append(roles, choice{role.Name, role.Name})
		}
		fields = append(fields, oneOf("role", "Role", u.Role, roles...).half())
	}
	if plans := []choice{{"", "None"}}; len(p.Settings.Plans) > 0 {
		for _, each := range p.Settings.Plans {
			plans = append(plans, choice{each.ID, each.Name})
		}
		fields = append(fields, oneOf("plan", "Plan, free of charge", u.GrantedPlan, plans...).half())
	}
	return append(fields, tenantField(tenant), checkbox("is_admin", "System admin", u.IsAdmin))
}

func postedAccess(v *gate.Visit) users.Change {
	return users.Change{Role: given(v, "role"), Plan: given(v, "plan"), Tenant: given(v, "tenant"), IsAdmin: new(ticked(v, "is_admin"))}
}
