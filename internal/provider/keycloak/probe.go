package keycloak

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
)

// A Keycloak in FIPS mode takes an Argon2id hash without a word, and can then never check it. So before a process
// gives up any real hash, it signs a throwaway account in with one. Each has its own, since several may try at once.

const (
	probePrefix = "gatehouse-trial-"
	probeDomain = "@example.invalid"
	// strayAge is when a probe account can only be one that a crash left behind.
	strayAge = 10 * time.Minute
)

var probeName = regexp.MustCompile(`^` + probePrefix + `[0-9a-f]{8}(` + regexp.QuoteMeta(probeDomain) + `)?$`)

// probeHashes signs such an account in, unless this process has seen it succeed.
// It takes the attributes that the realm requires from like, which the realm accepts.
func (k *Keeper) probeHashes(ctx context.Context, like *User) error {
	_, err, _ := k.flights.Do(" probe", func() (_ any, err error) { // No user's id has a space.
		if !k.hashesWork.Load() {
			err = k.signInAsProbe(context.WithoutCancel(ctx), like)
			k.hashesWork.Store(err == nil)
		}
		return nil, err
	})
	return err
}

func (k *Keeper) signInAsProbe(ctx context.Context, like *User) error {
	k.removeStrayProbes(ctx)
	password := secret.NewToken()
	hash, err := k.hasher.Hash(ctx, password)
	if err != nil {
		return err
	}

	// Some realms want the email as the username, and some allow only their own domain.
	name := probePrefix + uuid.NewString()[:8]
	remote := &User{Username: name + probeDomain, Email: name + probeDomain, Enabled: new(true), Credentials: hashCredentials(hash)}
	profile, err := k.admin.Profile(ctx)
	if err != nil {
		return err
	}
	otherwise := &User{Username: name}
	for _, attribute := range profile.RequiredOfAdmins() {
		if attribute == emailField {
			_, domain, _ := strings.Cut(like.Email, "@")
			otherwise.Email = name + "@" + domain
		} else if attribute != "username" {
			remote.Set(attribute, like.Get(attribute))
		}
	}
	var id string
	if err := k.writeWithinProfile(ctx, remote, otherwise, func() (err error) {
		id, err = k.admin.CreateUser(ctx, remote)
		return err
	}); err != nil {
		return fmt.Errorf("create a trial user at Keycloak: %w", err)
	}
	switch _, err = k.provider.Password(ctx, "", remote.Username, password); {
	case errors.Is(err, identity.ErrAccountIncomplete):
		err = nil // Keycloak asks for what is missing from a profile only once the password has passed.
	case errors.Is(err, identity.ErrInvalidCredentials):
		err = errors.New("a trial user's Argon2id hash did not work at Keycloak, so no one was moved; turn its FIPS mode off, and let a password suffice for direct grants")
	}
	return errors.Join(err, k.admin.DeleteUser(ctx, id))
}

// requireDirectGrants tells, without making an account, whether the realm would let one sign in with a password.
func (k *Keeper) requireDirectGrants(ctx context.Context) error {
	_, err := k.provider.Password(ctx, "", probePrefix+uuid.NewString(), secret.NewToken())
	if code, _ := sso.GrantRefusal(err); code == "unauthorized_client" || code == "invalid_client" {
		return fmt.Errorf("a trial sign-in must show that passwords carry over, so the client needs direct access grants, and no consent, while users move: %w", err)
	}
	if identity.IsOutage(err) {
		return err
	}
	return nil
}

// removeStrayProbes is only tidiness: no one knows their passwords.
func (k *Keeper) removeStrayProbes(ctx context.Context) {
	found, _ := k.admin.SearchUsernames(ctx, probePrefix)
	for _, remote := range found {
		if probeName.MatchString(remote.Username) && k.settings.Timestamp().Sub(time.UnixMilli(remote.CreatedAt)) > strayAge {
			_ = k.admin.DeleteUser(ctx, remote.ID)
		}
	}
}
