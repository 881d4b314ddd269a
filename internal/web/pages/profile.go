package pages

import (
	"cmp"

	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// profileLabels has the label of each field of a profile, and what a browser may fill in there.
var profileLabels = map[string]struct{ label, autocomplete string }{
	"name": {"Display name", "name"}, "preferred_username": {"Username", "nickname"},
	"first_name": {"First name", "given-name"}, "last_name": {"Last name", "family-name"},
	"phone_number": {"Phone", "tel"}, "avatar": {"Picture URL", "photo"},
	"address": {"Address", "street-address"}, "zip_code": {"Postcode", "postal-code"},
	"city": {"City", "address-level2"}, "country": {"Country", "country-name"},
}

// profileForm lets the browser fill in only its owner's own profile.
func profileForm(profile identity.Profile, own bool) *form {
	f := &form{Does: "profile", Submit: "Save profile"}
	for _, part := range profile.Fields() {
		field := optional(part.Name, profileLabels[part.Name].label, *part.Value)
		if field.Half = part.Name != "name" && part.Name != "avatar"; own {
			field.Autocomplete = profileLabels[part.Name].autocomplete
		}
		f.Fields = append(f.Fields, field)
	}
	return f
}

func postedProfile(v *gate.Visit) users.ProfilePatch {
	patch := users.ProfilePatch{}
	for name := range profileLabels {
		if value := given(v, name); value != nil {
			patch[name] = *value
		}
	}
	return patch
}

// addressField is of type text, since browsers' own check refuses addresses that are not ASCII.
func addressField(label, value, autocomplete string) field {
	return field{Name: "email", Label: label, Type: "text", InputMode: "email", Autocomplete: autocomplete, Value: value}
}

func (p *Pages) profilePage(v *gate.Visit) (*page, error) {
	u, err := p.Users.Get(v, v.Identity().UserID)
	if err != nil {
		return nil, err
	}
	email := &section{Title: "Email", Intro: "Your identity provider keeps it.", Facts: []fact{{"Address", cmp.Or(u.Email, "None")}}}
	if p.Settings.Method != config.MethodOIDC {
		email.Intro = "A new address takes effect once you enter the code that we mail to it."
		email.Form = button("email", "Change email", addressField("New address", "", "email"))
	}
	if !u.EmailVerified {
		email.Badges = []badge{{"Unconfirmed", plain}}
	}
	return &page{Title: "Profile", Intro: "Signed in as " + nameOf(u) + ".", Sections: []*section{
		{Title: "About you", Intro: "All of this is optional.", Form: profileForm(u.Profile, true)},
		email,
		irreversible("delete", "Delete account", "This signs you out everywhere, cancels any subscription, and erases what is stored about you here."),
	}}, nil
}

// nameOf is the best way to tell a person which account is meant.
func nameOf(u *identity.User) string { return cmp.Or(u.Email, u.DisplayName(), u.ID) }

func (p *Pages) saveProfile(v *gate.Visit) (outcome, error) {
	_, _, err := p.Profiles.Update(v, postedProfile(v), nil, v.Caller())
	return say("saved"), err
}

func (p *Pages) changeEmail(v *gate.Visit) (outcome, error) {
	email := posted(v, "email")
	_, pending, err := p.Profiles.Update(v, nil, &email, v.Caller())
	if !pending {
		return say("saved"), err
	}
	return outcome{Next: p.href(v, "/auth/confirm", "email", email)}, err
}

func (p *Pages) deleteAccount(v *gate.Visit) (outcome, error) {
	err := p.Manage.DeleteSelf(v, v.Caller())
	if err == nil {
		v.ClearSession()
	}
	return outcome{Notice: "gone", Next: p.Settings.Path(signedOutPath)}, err
}
