// Package keycloak knows what is particular to Keycloak, beyond OpenID Connect.
package keycloak

import (
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/config"
)

// SecretVariable stands for the client secret in a realm import. Keycloak fills it in from its own environment.
const SecretVariable = "${GATEHOUSE_SSO_CLIENT_SECRET}" //nolint:gosec // It is a name.

type object = map[string]any

// Realm returns a realm import that fits the settings, with secret as the client's secret.
// It lists no client scopes: a realm that does gets none of the built-in ones, and its tokens no sub.
func Realm(s *config.Settings, secret string) any {
	return object{
		"realm": s.SSO.Realm, "enabled": true,
		"loginWithEmailAllowed": true, "duplicateEmailsAllowed": false, "registrationAllowed": false,
		"bruteForceProtected": true, "revokeRefreshToken": true, "refreshTokenMaxReuse": 0,
		"ssoSessionIdleTimeout": int(s.Session.Idle.Seconds()), "ssoSessionMaxLifespan": int(s.Session.TTL.Seconds()),
		"clients": []object{client(s, secret)},
	}
}

func client(s *config.Settings, secret string) object {
	return object{
		"clientId": s.SSO.ClientID, "name": "Gatehouse", "enabled": true, "protocol": "openid-connect",
		"publicClient": false, "clientAuthenticatorType": "client-secret", "secret": secret,
		"standardFlowEnabled": true, "directAccessGrantsEnabled": true, "frontchannelLogout": false,
		"baseUrl": s.PublicURL, "redirectUris": []string{s.SSO.RedirectURL},
		"attributes": object{
			"pkce.code.challenge.method": "S256",
			"post.logout.redirect.uris":  strings.Join(slices.Compact([]string{s.SSO.PostLogoutURL, s.Link("/auth/signed-out")}), "##"),
		},
		"protocolMappers": audienceMappers(s),
	}
}

// audienceMappers put the client into its own tokens' aud. From 26.6.2, Keycloak introspects a token only for its audience.
func audienceMappers(s *config.Settings) []object {
	mapper := func(name, key, audience string) object {
		return object{
			"name": name, "protocol": "openid-connect", "protocolMapper": "oidc-audience-mapper",
			"config": object{key: audience, "access.token.claim": "true", "introspection.token.claim": "true", "id.token.claim": "false"},
		}
	}
	mappers := []object{mapper("gatehouse-audience", "included.client.audience", s.SSO.ClientID)}
	for _, audience := range s.SSO.Audiences {
		if audience != s.SSO.ClientID {
			mappers = append(mappers, mapper("audience "+audience, "included.custom.audience", audience))
		}
	}
	return mappers
}
