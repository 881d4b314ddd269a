package account

import (
	"cmp"

	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

// profileLabels has the label of each field of a profile, and what a browser may fill in there.
var profileLabels = map[string]struct{ label, autocomplete string }{
	"name": {"Display name", "name"}, "preferred_username": {"Username", "nickname"},
	"first_name": {"First name", "given-name"}, "last_name": {"Last name", "family-name"},
	"phone_number": {"Phone", "tel"}, "avatar": {"Picture URL", "photo"},
	"address": {"Street address", "street-address"}, "zip_code": {"Postcode", "postal-code"},
	"city": {"City", "address-level2"}, "country": {"Country", "country-name"},
}

// ProfileForm shows the name, and what else has a value. It lets the browser fill in only its owner's own profile.
func ProfileForm(profile identity.Profile, own bool) *kit.Form {
	f := &kit.Form{Does: "profile", Submit: "Save profile", Fold: "More details"}
	for _, part := range profile.Fields() {
		field := kit.Optional(part.Name, profileLabels[part.Name].label, *part.Value)
		field.Folded = part.Name != "name" && field.Value == ""
		if field.Half = part.Name != "name" && part.Name != "avatar"; own {
			field.Autocomplete = profileLabels[part.Name].autocomplete
		}
		f.Fields = append(f.Fields, field)
	}
	return f
}

// PostedProfile reads what ProfileForm sent.
func PostedProfile(v *gate.Visit) users.ProfilePatch {
	patch := users.ProfilePatch{}
	for name := range profileLabels {
		if value := kit.Given(v, name); value != nil {
			patch[name] = *value
		}
	}
	return patch
}

func (p *Pages) profilePage(v *gate.Visit) (*kit.Page, error) {
	u, err := p.Users.Get(v, v.Identity().UserID)
	if err != nil {
		return nil, err
	}
	email := &kit.Section{Title: "Email", Intro: "Your identity provider keeps it.", Facts: []kit.Fact{{Name: "Address", Value: cmp.Or(u.Email, "None")}}}
	if !p.Settings.ProviderKeepsAccounts() {
		email.Intro = "A new address takes effect once you enter the code that we mail to it."
		email.Form = kit.Button("email", "Change email", kit.EmailField("New address", "", "email"))
		if !p.Settings.SendsMail() {
			email.Intro = "Mail is off on this site, so the code that confirms a new address cannot reach you. Ask an administrator to change it, or for the code."
			if u.IsAdmin {
				email.Intro = "Mail is off on this site, so the code that confirms a new address only goes to the server's console. As an admin, you need no code."
				email.Links = []kit.Link{{Text: "Change it on your user page", URL: p.ItemPath(kit.UsersPath, u.ID)}}
			}
		}
	}
	if !u.EmailVerified {
		email.Badges = []kit.Badge{{Text: "Unconfirmed", Tone: kit.Plain}}
	}
	return &kit.Page{Title: "Profile", Intro: "Signed in as " + NameOf(u) + ".", Sections: []*kit.Section{
		{Title: "About you", Intro: "All of this is optional.", Form: ProfileForm(u.Profile, true)},
		email,
		kit.Irreversible("delete", "Delete account", "This signs you out everywhere, cancels any subscription, and erases what is stored about you here."),
	}}, nil
}

// NameOf is the best way to tell a person which account is meant.
func NameOf(u *identity.User) string { return cmp.Or(u.Email, u.DisplayName(), u.ID) }

func (p *Pages) saveProfile(v *gate.Visit) (kit.Outcome, error) {
	_, _, err := p.Profiles.Update(v, PostedProfile(v), nil, v.Caller())
	return kit.Say("saved"), err
}

func (p *Pages) changeEmail(v *gate.Visit) (kit.Outcome, error) {
	email := kit.Posted(v, "email")
	_, pending, err := p.Profiles.Update(v, nil, &email, v.Caller())
	if !pending {
		return kit.Say("saved"), err
	}
	return kit.Outcome{Next: p.Href(v, "/auth/confirm", "email", email)}, err
}

// DeleteAccount deletes the visitor's own account.
func (p *Pages) DeleteAccount(v *gate.Visit) (kit.Outcome, error) {
	err := p.Manage.DeleteSelf(v, v.Caller())
	if err == nil {
		v.ClearSession()
	}
	return kit.Outcome{Notice: "gone", Next: p.Settings.Path(kit.SignedOutPath)}, err
}
