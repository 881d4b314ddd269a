package main

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/gatehouse/gatehouse/internal/core"
	"github.com/gatehouse/gatehouse/internal/provider/keycloak"
)

type realmCommand struct {
	WithoutSecrets bool `help:"Leave secrets to variables of Keycloak's, such as GATEHOUSE_SSO_CLIENT_SECRET, so that the file can be shared."`
}

func (c *realmCommand) Run(ctx context.Context, src *source) error {
	loaded, err := src.load(nil)
	if err != nil {
		return err
	}
	s := loaded.Settings
	if s.SSO.Realm == "" || s.SSO.ClientID == "" || s.SSO.ClientSecret == "" {
		return errors.New("set sso.url, sso.realm, sso.client_id and sso.client_secret first; the realm is made to fit them")
	}
	hadKey := s.SecretKey != "" || exists(core.SecretKeyPath(s))
	keys, err := core.Keys(ctx, s, true)
	if err != nil {
		return err
	}
	if !hadKey {
		fmt.Fprintf(os.Stderr, "Made a new secret key at %s. The realm fits only a server that has this key.\n", core.SecretKeyPath(s))
	}
	return printJSON(keycloak.Realm(s, keys, !c.WithoutSecrets))
}
