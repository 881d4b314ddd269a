package users

import (
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// Change is what an admin sets on a user. A nil field is left as it is.
type Change struct {
	Email, Password        *string
	EmailVerified, IsAdmin *bool
	// Role, Plan and Tenant are names. The empty one is the default.
	Role, Plan, Tenant *string
	Profile            ProfilePatch
}

// GivesAWayIn reports whether the change sets what an account is signed in to or recovered with.
func (c Change) GivesAWayIn(u *identity.User) bool {
	email, _ := ChangedEmail(u, c.Email)
	return c.Password != nil || email != ""
}

// CheckMethod refuses a password where the identity provider keeps them all.
func (c Change) CheckMethod(s *config.Settings) error {
	if c.Password != nil && s.ProviderKeepsAccounts() {
		return identity.ErrWrongMethod.Saying("Passwords are kept by the identity provider. Leave the password out.").On("password")
	}
	return nil
}

// ProfilePatch changes the profile fields that it names, by their names in identity.Profile.Fields.
type ProfilePatch map[string]string

// Apply changes a profile, and refuses it if it is then not valid.
func (p ProfilePatch) Apply(to *identity.Profile) error {
	// A name that only repeats the first and last name follows them.
	if _, named := p["name"]; !named && to.Name == to.FirstName+" "+to.LastName {
		to.Name = ""
	}
	for _, f := range to.Fields() {
		if value, ok := p[f.Name]; ok {
			*f.Value = value
		}
	}
	return to.Normalize()
}

// ChangedEmail returns the email that is asked for, or "" if that is no change.
func ChangedEmail(u *identity.User, email *string) (string, error) {
	if email == nil {
		return "", nil
	}
	if given, err := identity.ParseEmailAsSpelled(*email); err != nil || identity.SameEmail(given, u.Email) {
		return "", err
	}
	return identity.ParseEmail(*email)
}
