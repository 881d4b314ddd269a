package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/core"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/provider/keycloak"
)

type keysCommand struct {
	Rotate       rotateCommand       `cmd:"" help:"Make a new signing key. The old one is honoured until its tokens expire."`
	ChangeSecret changeSecretCommand `cmd:"" help:"Move the database to a new secret key. Stop the servers first. With the setting secret_key, the new key comes from a prompt or standard input."`
}

type rotateCommand struct{}

func (rotateCommand) Run(ctx context.Context, src *source) error {
	return src.with(ctx, func(app *core.Core) error {
		id, err := app.RotateKeys(ctx, operator)
		if err == nil {
			fmt.Printf("Tokens are now signed with the key %s. The one before is honoured until its tokens have expired.\n", id)
		}
		return err
	})
}

type changeSecretCommand struct {
	EndTokens bool `help:"Refuse all access tokens from before, so that clients must refresh. Use it if a copy of the database has leaked too."`
}

func (c *changeSecretCommand) Run(ctx context.Context, src *source) error {
	loaded, err := src.load(nil)
	if err != nil {
		return err
	}
	s := loaded.Settings
	found, err := core.Existing(ctx, s)
	if err != nil {
		return err
	}
	change := core.SecretChange{EndTokens: c.EndTokens}
	if s.SecretKey != "" {
		if change.NewKey, err = readNewSecretKey(ctx, s); err != nil {
			return err
		}
		if keys, ok := core.Opens(change.NewKey, found.SigningKeys); ok {
			fmt.Println("The database has this secret key already.")
			sayWhatIsLeft(s, keys)
			return nil
		}
	}
	return workOn(ctx, s, func(app *core.Core) error {
		keys, err := app.ChangeSecret(ctx, change, operator)
		if err == nil {
			fmt.Println("The database has a new secret key. Sessions, passkeys, second factors and recovery codes keep working.")
			fmt.Println("Launch tokens, mailed codes and links, and sign-ins that were under way have ended.")
			sayWhatIsLeft(s, keys)
		}
		return err
	})
}

func readNewSecretKey(ctx context.Context, s *config.Settings) (string, error) {
	key, err := readSecret(ctx, "new secret key")
	switch {
	case err != nil:
		return "", fmt.Errorf("%w. Make the key with `openssl rand -hex 32`, and store it first", err)
	case key == "":
		return "", errors.New("the new secret key is empty")
	case key == s.SecretKey:
		return "", errors.New("that key is secret_key already; leave the old one in the settings, and give the new one here")
	}
	// The next start must accept it.
	next := s.Config
	next.SecretKey = key
	if _, err := config.Resolve(next); err != nil {
		return "", errors.New("the next start would refuse the new key. " + err.Error())
	}
	return key, nil
}

func sayWhatIsLeft(s *config.Settings, keys *secret.Keys) {
	if s.SecretKey != "" {
		fmt.Println("\nSet secret_key to the new key on every server. Keep the old one for the backups from before.")
	} else {
		fmt.Printf("\nThe new key is secret.key in %s: back it up. The old one is kept beside it, for the backups from before.\n", s.DataDir)
	}
	fmt.Printf(`
If a Keycloak realm has the identity provider %q, it trusts the old key, and whoever has that key and
a client's secret can get any user's tokens. Passkeys and second factors fail there until you replace it.
Set its "Validating public key" (publicKeySignatureVerifier) to this, and run "gatehouse check":

%s
`, sso.GrantAlias, keycloak.GrantKeys(keys))
}
