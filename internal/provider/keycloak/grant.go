package keycloak

import (
	"context"
	"errors"
	"net/http"

	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
)

// This file is about the JWT Authorization Grant, by which Keycloak issues tokens for users whom Gatehouse has verified.

// GrantKeys returns the key set that verifies Gatehouse's assertions, as Keycloak's "Validating public key" takes it.
func GrantKeys(keys *secret.Keys) string {
	return text(object{"keys": sso.GrantSigner(keys).PublicKeys().Keys})
}

// grantProvider stands for Gatehouse in the realm. Its type is oidc, which every Keycloak can import: one that is too
// old for the grant would refuse the whole realm over the type jwt-authorization-grant. No one can sign in through it.
func grantProvider(keys *secret.Keys) object {
	return object{
		"alias": sso.GrantAlias, "displayName": "Gatehouse", "providerId": "oidc", "enabled": true, "linkOnly": true,
		"config": object{
			"issuer": sso.GrantIssuer, "hideOnLoginPage": "true", "showInAccountConsole": "NEVER",
			"validateSignature": "true", "useJwksUrl": "false", "publicKeySignatureVerifier": GrantKeys(keys),
			"jwtAuthorizationGrantEnabled": "true", "jwtAuthorizationGrantAssertionSignatureAlg": "ES256", "jwtAuthorizationGrantAllowedClockSkew": "60",
		},
	}
}

// Federate lets the grant find a user, by their own id. A user who has that identity already is no error.
func (a *Admin) Federate(ctx context.Context, id string) error {
	err := a.do(ctx, http.MethodPost, userPath(id)+"/federated-identity/"+sso.GrantAlias, object{"userId": id, "userName": id}, nil)
	if errors.Is(err, ErrExists) {
		return nil
	}
	return err
}
