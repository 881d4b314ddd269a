package keycloak

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// This file asks the realm what it would make of a new account, and changes nothing. A user is moved only if they
// can sign in afterwards, and a dry run goes by the same answers as the real one.

// forecast is what would come of making a user's account.
type forecast struct {
	// emailTaken says that Keycloak has an account with their email. Nothing else is known then.
	emailTaken bool
	// account is what the user profile would accept of them.
	account *User
	// demands are what they would have to do on Keycloak's pages before their password worked anywhere else.
	demands []string
}

// incomplete returns the refusal to move a user of whom the realm has demands, or nil.
func (f *forecast) incomplete() error {
	if len(f.demands) == 0 {
		return nil
	}
	return identity.ErrAccountIncomplete.Saying("Before they could sign in, Keycloak would ask in a browser for %s.", strings.Join(f.demands, ", "))
}

// foresee returns a refusal if the user profile would not take the user at all.
func (k *Keeper) foresee(ctx context.Context, u *identity.User) (*forecast, error) {
	if taken, err := k.HasEmail(ctx, u.Email); taken || err != nil {
		return &forecast{emailTaken: true}, err
	}
	profile, err := k.admin.Profile(ctx)
	if err != nil {
		return nil, err
	}
	f := &forecast{account: accountFor(u)}
	if err := k.writeWithinProfile(ctx, f.account, spareFields(u), func() error {
		err := k.admin.validate(ctx, profile, f.account)
		if errors.Is(err, ErrExists) { // Someone has the email as a username.
			f.account.Username = spareFields(u).Username
			err = k.admin.validate(ctx, profile, f.account)
		}
		if errors.Is(err, ErrExists) {
			f.emailTaken, err = true, nil // An account has been made meanwhile.
		}
		return err
	}); err != nil {
		return nil, publicError(err, "password")
	}
	f.demands, err = k.admin.demandsOn(ctx, profile, f.account)
	return f, err
}

// validate returns the user profile's refusal of an account, and creates none. Keycloak has no call for that, but
// lists every fault of a new account at once. So the account is sent with a name that is too long to be stored.
func (a *Admin) validate(ctx context.Context, profile *Profile, remote *User) error {
	names := slices.DeleteFunc([]string{"lastName", "firstName"}, func(name string) bool {
		return profile.Attribute(name) == nil || !profile.AdminMayEdit(name)
	})
	if len(names) == 0 {
		return nil
	}
	spoiled := *remote
	spoiled.Attributes = maps.Clone(remote.Attributes)
	spoiled.Set(names[0], strings.Repeat(probePrefix, 256))
	id, err := a.CreateUser(ctx, &spoiled)
	if err == nil {
		return a.DeleteUser(ctx, id)
	}
	refusal, refused := errors.AsType[*Refusal](err)
	if !refused || len(refusal.Fields) == 0 {
		return err
	}
	others := new(Refusal)
	for i, name := range refusal.Fields {
		if name != names[0] {
			others.add(name, refusal.Reasons[i])
		}
	}
	if len(others.Fields) == 0 {
		return nil
	}
	return others
}

// demandsOn returns the default actions, and the attributes that the realm would ask a new account's user for.
func (a *Admin) demandsOn(ctx context.Context, profile *Profile, remote *User) ([]string, error) {
	demands, err := a.DefaultActions(ctx)
	if err != nil {
		return nil, err
	}
	actions, err := a.requiredActions(ctx)
	if _, verifies := actions[verifyProfile]; verifies {
		demands = append(demands, slices.DeleteFunc(profile.RequiredOfUsers(), func(name string) bool { return remote.Get(name) != "" })...)
	}
	return demands, err
}
