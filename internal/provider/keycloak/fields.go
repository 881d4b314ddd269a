package keycloak

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file says how a user looks in Keycloak, field by field. sync.go keeps the two in step.

// noName stands in for a name that the realm requires and the user lacks. Without one they could not sign in.
// It stands in for any required attribute when an account must be locked.
const noName = "-"

// syncedField is one thing that both Gatehouse (ours) and Keycloak (theirs) hold, each as a string.
type syncedField struct {
	// name is Keycloak's name for it.
	name   string
	ours   func(*identity.User) string
	theirs func(*User) string
	push   func(*identity.User, *User)
	// pull is nil for what goes to Keycloak only. Users can edit their profile in Keycloak, so it is no source of rights.
	pull func(*identity.User, string)
}

const emailField = "email"

var syncedFields = []syncedField{
	{
		// An email counts once it is verified.
		name:   emailField,
		ours:   (*identity.User).ConfirmedEmail,
		theirs: (*User).VerifiedEmail,
		push: func(u *identity.User, remote *User) {
			if u.EmailVerified {
				remote.Email, remote.EmailVerified = u.Email, new(true)
				remote.RequiredActions = slices.DeleteFunc(remote.RequiredActions, func(action string) bool { return action == VerifyEmail })
			}
		},
		pull: func(u *identity.User, value string) {
			if email, err := identity.ParseEmailAsSpelled(value); err == nil {
				u.SetEmail(email)
				u.EmailVerified = true
			}
		},
	},
	nameField("firstName", func(p *identity.Profile) *string { return &p.FirstName }),
	nameField("lastName", func(p *identity.Profile) *string { return &p.LastName }),
	attribute("phone_number", func(u *identity.User) *string { return &u.PhoneNumber }),
	attribute("country", func(u *identity.User) *string { return &u.Country }),
	attribute("city", func(u *identity.User) *string { return &u.City }),
	attribute("address", func(u *identity.User) *string { return &u.Address }),
	attribute("zip_code", func(u *identity.User) *string { return &u.ZipCode }),
	sendOnly("avatar", func(u *identity.User) string { return u.Avatar }),
	sendOnly("role", func(u *identity.User) string {
		if u.IsAdmin {
			return cmp.Or(u.ClaimedRole, u.Role, "admin")
		}
		return cmp.Or(u.ClaimedRole, u.Role, "user")
	}),
	{
		// Only a lock or unlock in Gatehouse is sent. So a user whom Keycloak's admin disabled stays disabled.
		name: "enabled",
		ours: func(u *identity.User) string {
			if u.Status == identity.Locked {
				return "locked"
			}
			return ""
		},
		theirs: func(*User) string { return "" },
		push:   func(u *identity.User, remote *User) { remote.Enabled = new(u.Status == identity.Active) },
	},
}

func sendOnly(name string, ours func(*identity.User) string) syncedField {
	return syncedField{
		name: name, ours: ours,
		theirs: func(remote *User) string { return remote.Get(name) },
		push:   func(u *identity.User, remote *User) { remote.Set(name, ours(u)) },
	}
}

func attribute(name string, field func(*identity.User) *string) syncedField {
	m := sendOnly(name, func(u *identity.User) string { return *field(u) })
	m.pull = func(u *identity.User, value string) { *field(u) = identity.CleanText(value, 255) }
	return m
}

// nameField gives Keycloak a whole name in two parts, for a user who has only that.
func nameField(name string, field func(*identity.Profile) *string) syncedField {
	m := sendOnly(name, func(u *identity.User) string { return *field(withNameSplit(u.Profile)) })
	m.pull = func(u *identity.User, value string) {
		if value == noName {
			value = ""
		}
		if value = identity.CleanText(value, 255); value != m.ours(u) {
			u.Profile = *withNameSplit(u.Profile)
			*field(&u.Profile), u.Name = value, ""
		}
	}
	return m
}

func withNameSplit(p identity.Profile) *identity.Profile {
	if p.FirstName == "" && p.LastName == "" {
		p.FirstName, p.LastName, _ = strings.Cut(p.Name, " ")
	}
	return &p
}

// asSynced records the two sides as agreeing.
func asSynced(u *identity.User, remote *User) map[string]store.SyncedField {
	fields := map[string]store.SyncedField{}
	for _, m := range syncedFields {
		fields[m.name] = store.SyncedField{Ours: m.ours(u), Theirs: m.theirs(remote)}
	}
	return fields
}

// writeWithinProfile sends remote to Keycloak by write. A field that the realm's profile refuses, such as a name with
// a bracket in it, falls back to its value in otherwise: it must not keep a user from signing in.
func (k *Keeper) writeWithinProfile(ctx context.Context, remote, otherwise *User, write func() error) error {
	profile, err := k.admin.Profile(ctx)
	if err != nil {
		return err
	}
	for retried := false; ; retried = true {
		for _, name := range []string{"firstName", "lastName"} {
			if a := profile.Attribute(name); a != nil && a.Required != nil && remote.Get(name) == "" {
				remote.Set(name, noName)
			}
		}
		err := write()
		refusal, refused := errors.AsType[*Refusal](err)
		if !refused || retried || len(refusal.Fields) == 0 {
			return err
		}
		k.settings.Logger.WarnContext(ctx, "Keycloak's user profile refuses some of a user's fields; leaving them out", "fields", refusal.Fields, "reason", refusal.Reason)
		for _, name := range refusal.Fields {
			if remote.Set(name, otherwise.Get(name)); name == emailField {
				remote.EmailVerified = otherwise.EmailVerified // It was another email that Gatehouse had confirmed.
			}
		}
	}
}

// publicError turns Keycloak's refusal into one for the user. field is the input that held the password.
func publicError(err error, field string) error {
	switch refusal, refused := errors.AsType[*Refusal](err); {
	case !refused:
		return err
	case len(refusal.Fields) > 0:
		return identity.Invalid(refusal.Fields[0], "Keycloak refuses the %s: %s.", refusal.Fields[0], refusal.Reasons[0])
	case strings.Contains(refusal.Reason, "read only"):
		return identity.ErrForbidden.Saying("The password is kept in a directory that Keycloak cannot write to. Change it there.")
	default:
		return identity.ErrWeakPassword.On(field).Saying("%s", refusal.Reason)
	}
}
