package keycloak

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/infra/mail"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
)

// object is a piece of Keycloak's JSON.
type object = map[string]any

// ServiceRoles are the realm-management roles that the client's service account needs.
var ServiceRoles = []string{"manage-users", "view-users", "query-users"}

// ViewRealmRole is optional. With it, Gatehouse sees the realm's browser flow and mail server, and need not assume the worst.
const ViewRealmRole = "view-realm"

// The attributes that Gatehouse keeps in step, by who may edit them.
var (
	UserAttributes  = []string{"phone_number", "country", "city", "address", "zip_code"}
	AdminAttributes = []string{"role", "avatar"}
)

// standardClaims are in Keycloak's tokens already, or are the user's own to edit.
var standardClaims = []string{
	"sub", "name", "email", "email_verified", "given_name", "family_name", "preferred_username", "locale",
	"iss", "aud", "azp", "exp", "iat", "jti", "sid", "typ", "acr", "auth_time", "scope", "realm_access", "resource_access",
}

// claimAttributes are the attributes that the realm must put into tokens.
func claimAttributes(s *config.Settings) []string {
	names := slices.Sorted(slices.Values(append([]string{sso.TenantClaim}, s.SSO.Claims...)))
	return slices.DeleteFunc(slices.Compact(names), func(name string) bool { return slices.Contains(standardClaims, name) })
}

// AdminOnlyAttributes are those that users must not be able to edit, since rights or the app depend on them.
func AdminOnlyAttributes(s *config.Settings) []string {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(AdminAttributes, claimAttributes(s)))))
}

// Realm returns a realm import that fits the settings. Without secrets, it names variables of Keycloak's in their place.
// It lists no client scopes: a realm that does gets none of the built-in ones, and its tokens no sub.
func Realm(s *config.Settings, keys *secret.Keys, withSecrets bool) any {
	orVariable := func(value, variable string) string {
		if withSecrets {
			return value
		}
		return "${GATEHOUSE_" + variable + "}"
	}
	clients := []object{client(s, config.SSOClient{ClientID: s.SSO.ClientID, ClientSecret: orVariable(s.SSO.ClientSecret, "SSO_CLIENT_SECRET")})}
	clients[0]["serviceAccountsEnabled"] = *s.SSO.ManageUsers
	made := []string{s.SSO.ClientID}
	for i, c := range s.SSO.Clients {
		if !slices.Contains(made, c.ClientID) {
			c.ClientSecret = orVariable(c.ClientSecret, fmt.Sprint("SSO_CLIENT_SECRET_", i+1))
			clients, made = append(clients, client(s, c)), append(made, c.ClientID)
		}
	}
	realm := object{
		"realm": s.SSO.Realm, "enabled": true,
		"loginWithEmailAllowed": true, "duplicateEmailsAllowed": false, "registrationAllowed": false,
		// Keycloak's quick check would lock a user out for a minute after one double click with a wrong password.
		"bruteForceProtected": true, "quickLoginCheckMilliSeconds": 0,
		"revokeRefreshToken": true, "refreshTokenMaxReuse": 0,
		"ssoSessionIdleTimeout": int(s.Session.Idle.Seconds()), "ssoSessionMaxLifespan": int(s.Session.TTL.Seconds()),
		"clients": clients, "roles": object{"realm": realmRoles(s)},
		"identityProviders": []object{grantProvider(keys)},
		"components": object{"org.keycloak.userprofile.UserProfileProvider": []object{{
			"providerId": "declarative-user-profile", "subComponents": object{},
			"config": object{"kc.user.profile.config": []string{text(userProfile(s))}},
		}}},
	}
	if *s.SSO.ManageUsers {
		realm["users"] = []object{{
			"username": "service-account-" + strings.ToLower(s.SSO.ClientID), "enabled": true, "serviceAccountClientId": s.SSO.ClientID,
			"clientRoles": object{"realm-management": append([]string{ViewRealmRole}, ServiceRoles...)},
		}}
	}
	if server, err := mail.ServerOf(s.SMTP); err == nil && server != nil {
		realm["resetPasswordAllowed"], realm["smtpServer"] = true, smtpServer(server, orVariable(server.Password, "SMTP_PASSWORD"))
	}
	return realm
}

func client(s *config.Settings, c config.SSOClient) object {
	return object{
		"clientId": c.ClientID, "name": cmp.Or(c.Alias, "Gatehouse"), "enabled": true, "protocol": "openid-connect",
		"publicClient": false, "clientAuthenticatorType": "client-secret", "secret": c.ClientSecret,
		"standardFlowEnabled": true, "directAccessGrantsEnabled": *s.SSO.PasswordLogin,
		"frontchannelLogout": false, // With it, Keycloak would skip the back channel.
		"baseUrl":            cmp.Or(c.Domain, s.PublicURL), "redirectUris": []string{s.SSO.RedirectURL},
		"attributes": object{
			"pkce.code.challenge.method":          "S256",
			"post.logout.redirect.uris":           strings.Join(slices.Compact([]string{s.SSO.PostLogoutURL, s.Link("/auth/signed-out")}), "##"),
			"backchannel.logout.url":              s.Link("/api/auth/backchannel-logout"),
			"backchannel.logout.session.required": "true",

			"oauth2.jwt.authorization.grant.enabled": strconv.FormatBool(*s.SSO.PasswordLogin && *s.SSO.ManageUsers),
			"oauth2.jwt.authorization.grant.idp":     sso.GrantAlias,
		},
		"protocolMappers": append(audienceMappers(s, c.ClientID), claimMappers(s)...),
	}
}

// userProfile declares Gatehouse's attributes, since Keycloak drops the undeclared. It asks for no names, since its users need none.
func userProfile(s *config.Settings) object {
	anyone := []string{"admin", "user"}
	attribute := func(name, label string, editors []string, validations ...string) object {
		checks := object{"length": object{"max": 255}}
		for _, v := range validations {
			checks[v] = object{}
		}
		return object{"name": name, "displayName": label, "validations": checks, "permissions": object{"view": editors, "edit": editors}}
	}
	list := []object{
		attribute("username", "${username}", anyone, "username-prohibited-characters", "up-username-not-idn-homograph"),
		attribute("email", "${email}", anyone, "email"),
		attribute("firstName", "${firstName}", anyone, "person-name-prohibited-characters"),
		attribute("lastName", "${lastName}", anyone, "person-name-prohibited-characters"),
	}
	list[1]["required"] = object{"roles": []string{"user"}}
	label := func(name string) string { return strings.ToUpper(name[:1]) + strings.ReplaceAll(name[1:], "_", " ") }
	for _, name := range UserAttributes {
		if !slices.Contains(AdminOnlyAttributes(s), name) {
			list = append(list, attribute(name, label(name), anyone))
		}
	}
	for _, name := range AdminOnlyAttributes(s) {
		a := attribute(name, label(name), []string{"admin"})
		a["validations"] = object{}
		list = append(list, a)
	}
	return object{"attributes": list}
}

func smtpServer(server *mail.Server, password string) object {
	settings := object{
		"host": server.Host, "port": strconv.Itoa(server.Port), "from": server.From.Address, "fromDisplayName": server.From.Name,
		"ssl": strconv.FormatBool(server.Security == mail.ImplicitTLS), "starttls": strconv.FormatBool(server.Security == mail.StartTLS),
	}
	if server.User != "" {
		settings["auth"], settings["user"], settings["password"] = "true", server.User, password
	}
	return settings
}

// audienceMappers put the client into its own tokens' aud. From 26.6.2, Keycloak introspects a token only for its audience.
func audienceMappers(s *config.Settings, clientID string) []object {
	mapper := func(name, key, audience string) object {
		return object{
			"name": name, "protocol": "openid-connect", "protocolMapper": "oidc-audience-mapper",
			"config": object{key: audience, "access.token.claim": "true", "introspection.token.claim": "true", "id.token.claim": "false"},
		}
	}
	mappers := []object{mapper("gatehouse-audience", "included.client.audience", clientID)}
	for _, audience := range s.SSO.Audiences {
		if audience != clientID {
			mappers = append(mappers, mapper("audience "+audience, "included.custom.audience", audience))
		}
	}
	return mappers
}

func claimMappers(s *config.Settings) (mappers []object) {
	for _, name := range claimAttributes(s) {
		mappers = append(mappers, object{
			"name": "claim " + name, "protocol": "openid-connect", "protocolMapper": "oidc-usermodel-attribute-mapper",
			"config": object{
				"user.attribute": name, "claim.name": name, "jsonType.label": "String",
				"access.token.claim": "true", "id.token.claim": "true", "introspection.token.claim": "true",
			},
		})
	}
	return mappers
}

// realmRoles creates the roles that the roles setting maps from.
func realmRoles(s *config.Settings) []object {
	var names []string
	for _, role := range s.Roles {
		names = append(names, role.From...)
	}
	roles := []object{}
	for _, name := range slices.Compact(slices.Sorted(slices.Values(names))) {
		roles = append(roles, object{"name": name})
	}
	return roles
}
