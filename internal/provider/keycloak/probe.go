package keycloak

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"time"

	"github.com/google/uuid"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
)

// A Keycloak in FIPS mode takes an Argon2id hash without a word, and can then never check it. So before a process
// gives up any real hash, it signs a throwaway account in with one. Each has its own, since several may try at once.

const (
	trialPrefix = "gatehouse-trial-"
	trialDomain = "@example.invalid"
	// strayAge is when a trial account can only be one that a crash left behind.
	strayAge = 10 * time.Minute
)

var trialName = regexp.MustCompile(`^` + trialPrefix + `[0-9a-f]{8}(` + regexp.QuoteMeta(trialDomain) + `)?$`)

// proveHashesCarryOver makes the trial, unless this process has seen it succeed.
func (s *Service) proveHashesCarryOver(ctx context.Context) error {
	_, err, _ := s.migrations.Do(" trial", func() (_ any, err error) { // No user's id has a space.
		if !s.hashesCarryOver.Load() {
			err = s.signInOnTrial(context.WithoutCancel(ctx))
			s.hashesCarryOver.Store(err == nil)
		}
		return nil, err
	})
	return err
}

func (s *Service) signInOnTrial(ctx context.Context) error {
	s.removeStrayTrials(ctx)
	password := secret.NewToken()
	hash, err := s.hasher.Hash(ctx, password)
	if err != nil {
		return err
	}

	// Some realms want the address as the username, and some allow only their own domain.
	name := trialPrefix + uuid.NewString()[:8]
	k := &User{Username: name + trialDomain, Email: name + trialDomain, Enabled: new(true), Credentials: Carried(hash)}
	var id string
	if err := s.writeFitted(ctx, k, &User{Username: name}, func() (err error) {
		id, err = s.Keycloak.CreateUser(ctx, k)
		return err
	}); err != nil {
		return fmt.Errorf("create a trial user at Keycloak: %w", err)
	}
	switch _, err = s.Provider.Password(ctx, "", k.Username, password); {
	case errors.Is(err, identity.ErrAccountIncomplete):
		err = nil // Keycloak asks for what is missing from a profile only once the password has passed.
	case errors.Is(err, identity.ErrInvalidCredentials):
		err = errors.New("a trial user's Argon2id hash did not work at Keycloak, so no one was moved; turn its FIPS mode off, and let a password suffice for direct grants")
	}
	return errors.Join(err, s.Keycloak.DeleteUser(ctx, id))
}

// removeStrayTrials is only tidiness: no one knows their passwords.
func (s *Service) removeStrayTrials(ctx context.Context) {
	found, _ := s.Keycloak.SearchUsernames(ctx, trialPrefix)
	for _, k := range found {
		if trialName.MatchString(k.Username) && s.Settings.Timestamp().Sub(time.UnixMilli(k.CreatedAt)) > strayAge {
			_ = s.Keycloak.DeleteUser(ctx, k.ID)
		}
	}
}
