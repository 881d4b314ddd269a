package keycloak

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file says how a user looks in Keycloak, field by field. sync.go keeps the two in step.

// noName stands in for a name that the realm requires and the user lacks. Without one they could not sign in.
const noName = "-"

// mirrored is one thing that both sides hold, each as a string.
type mirrored struct {
	// name is Keycloak's name for it.
	name   string
	ours   func(*identity.User) string
	theirs func(*User) string
	push   func(*identity.User, *User)
	// pull is nil for what goes to Keycloak only. Users can edit their profile there, so it is no source of rights.
	pull func(*identity.User, string)
}

const emailField = "email"

var mirror = []mirrored{
	{
		// An address counts once it is verified.
		name:   emailField,
		ours:   (*identity.User).ConfirmedEmail,
		theirs: func(k *User) string { return keeper.IfTrue(keeper.ValueOr(k.EmailVerified, false), k.Email) },
		push: func(u *identity.User, k *User) {
			if u.EmailVerified {
				k.Email, k.EmailVerified = u.Email, new(true)
				k.RequiredActions = slices.DeleteFunc(k.RequiredActions, func(action string) bool { return action == VerifyEmail })
			}
		},
		pull: func(u *identity.User, value string) {
			if email, err := identity.ParseEmail(value); err == nil {
				u.Email, u.EmailVerified = email, true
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
	outward("avatar", func(u *identity.User) string { return u.Avatar }),
	outward("role", func(u *identity.User) string {
		return cmp.Or(u.ClaimedRole, u.Role, keeper.IfTrue(u.IsAdmin, "admin"), "user")
	}),
	{
		// Only a lock or unlock here is sent. So a user whom Keycloak's admin disabled stays disabled.
		name:   "enabled",
		ours:   func(u *identity.User) string { return keeper.IfTrue(u.Status == identity.Locked, "locked") },
		theirs: func(*User) string { return "" },
		push:   func(u *identity.User, k *User) { k.Enabled = new(u.Status == identity.Active) },
	},
}

func outward(name string, ours func(*identity.User) string) mirrored {
	return mirrored{
		name: name, ours: ours,
		theirs: func(k *User) string { return k.Get(name) },
		push:   func(u *identity.User, k *User) { k.Set(name, ours(u)) },
	}
}

func attribute(name string, field func(*identity.User) *string) mirrored {
	m := outward(name, func(u *identity.User) string { return *field(u) })
	m.pull = func(u *identity.User, value string) { *field(u) = identity.CleanText(value, 255) }
	return m
}

// nameField gives Keycloak a whole name in two parts, for a user who has only that.
func nameField(name string, field func(*identity.Profile) *string) mirrored {
	m := outward(name, func(u *identity.User) string { return *field(withNameSplit(u.Profile)) })
	m.pull = func(u *identity.User, value string) {
		if value = identity.CleanText(keeper.IfTrue(value != noName, value), 255); value != m.ours(u) {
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

// inStep records the two sides as agreeing.
func inStep(u *identity.User, k *User) map[string]store.SyncedField {
	fields := map[string]store.SyncedField{}
	for _, m := range mirror {
		fields[m.name] = store.SyncedField{Ours: m.ours(u), Theirs: m.theirs(k)}
	}
	return fields
}

// writeFitted sends k to Keycloak by write. A field that the realm's profile refuses, such as a name with
// a bracket in it, falls back to its value in otherwise: it must not keep a user from signing in.
func (s *Service) writeFitted(ctx context.Context, k, otherwise *User, write func() error) error {
	profile, err := s.Keycloak.Profile(ctx)
	if err != nil {
		return err
	}
	for retried := false; ; retried = true {
		for _, name := range []string{"firstName", "lastName"} {
			if a := profile.Attribute(name); a != nil && a.Required != nil && k.Get(name) == "" {
				k.Set(name, noName)
			}
		}
		err := write()
		refusal, refused := errors.AsType[*Refusal](err)
		if !refused || retried || len(refusal.Fields) == 0 {
			return err
		}
		s.Settings.Logger.WarnContext(ctx, "Keycloak's user profile refuses some of a user's fields; leaving them out", "fields", refusal.Fields, "reason", refusal.Reason)
		for _, name := range refusal.Fields {
			if k.Set(name, otherwise.Get(name)); name == emailField {
				k.EmailVerified = otherwise.EmailVerified // Our word was for another address.
			}
		}
	}
}

// InWords turns Keycloak's refusal into one for the user. field is the input that held the password.
func InWords(err error, field string) error {
	switch refusal, refused := errors.AsType[*Refusal](err); {
	case !refused:
		return err
	case len(refusal.Fields) > 0:
		return identity.Invalid(refusal.Fields[0], "Keycloak refuses the %s: %s.", refusal.Fields[0], refusal.Reason)
	default:
		return identity.ErrWeakPassword.On(field).Saying("%s", refusal.Reason)
	}
}
