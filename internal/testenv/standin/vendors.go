package standin

import (
	"net/url"
	"slices"
	"strconv"
	"strings"
)

// Vendor is how a provider departs from the plainest OpenID Connect. A test may change a copy.
type Vendor struct {
	Name string
	// IssuerPath follows the origin in the issuer, and EndpointPath in each endpoint.
	IssuerPath, EndpointPath string
	// Scopes are advertised, and any other is refused.
	Scopes []string
	// Discovery, IDToken and UserInfo change the standard's answer.
	Discovery         func(document Claims)
	IDToken, UserInfo func(Account, Claims)
	// AccessToken fills in a JWT. Without it, access tokens are opaque.
	AccessToken func(Account, Claims)

	// GivesRefreshToken is asked about the query that began the sign-in.
	GivesRefreshToken func(asked url.Values) bool
	// Rotates makes each refresh token good for one use.
	Rotates, RefreshWithoutIDToken bool
	// DeadRefreshError replaces invalid_grant.
	DeadRefreshError string

	RefusesUserInfo, RefusesIntrospection bool
	// UserInfoKnowsRemovals refuses a removed account's access token at once.
	UserInfoKnowsRemovals bool
	// UserInfoLimit is after how many calls userinfo answers 429.
	UserInfoLimit int
	// LogoutParameter names where to go after signing out. Without it there is no sign-out.
	LogoutParameter string

	// These are how one installation is set up. RedirectURI is the only one registered, unless it is empty.
	// The secret is taken in the header only, unless SecretInFormOnly.
	// Host replaces the origin wherever a browser does not go, for a server that is reached through a proxy.
	TLS, SecretInFormOnly bool
	RedirectURI, Host     string
}

// Tenant is the id of the Entra stand-in's tenant.
const Tenant = "11111111-2222-3333-4444-555555555555"

const standardLogout = "post_logout_redirect_uri"

var (
	plainScopes   = []string{"openid", "profile", "email"}
	offlineScopes = []string{"openid", "profile", "email", "offline_access", "groups"}
)

// Always gives a refresh token unasked.
func Always(url.Values) bool { return true }

// Never gives no refresh token.
func Never(url.Values) bool { return false }

func forOfflineAccess(asked url.Values) bool {
	return slices.Contains(strings.Fields(asked.Get("scope")), "offline_access")
}

func without(names ...string) func(Account, Claims) {
	return func(_ Account, c Claims) {
		for _, name := range names {
			delete(c, name)
		}
	}
}

func listsNoVerifiedEmail(document Claims) {
	document["claims_supported"] = []string{"sub", "name", "email"}
}

func hostedDomain(a Account, c Claims) {
	if _, domain, _ := strings.Cut(a.Email, "@"); domain != "gmail.com" {
		c["hd"] = domain
	}
}

// The vendors.
var (
	// Google marks a Workspace account with hd, refuses offline_access, and has no sign-out.
	Google = Vendor{
		Name: "Google", Scopes: plainScopes, IDToken: hostedDomain, UserInfo: hostedDomain,
		GivesRefreshToken: func(asked url.Values) bool { return asked.Get("access_type") == "offline" },
	}
	// GitHub has no OpenID Connect at all: see github.go.
	GitHub = Vendor{Name: "GitHub", Scopes: []string{"user:email", "read:org"}, SecretInFormOnly: true}
	// Entra has no email_verified, and its sub differs for each app registration.
	Entra = Vendor{
		Name: "Entra", IssuerPath: "/" + Tenant + "/v2.0", Scopes: offlineScopes, GivesRefreshToken: forOfflineAccess, Rotates: true,
		Discovery: listsNoVerifiedEmail, LogoutParameter: standardLogout, UserInfo: without("email_verified"),
		IDToken: func(a Account, c Claims) {
			c["tid"], c["oid"], c["preferred_username"], c["email_verified"] = Tenant, "object-"+a.ID, a.Email, nil
		},
	}
	// GitLab rotates refresh tokens, which it always gives, and has no sign-out.
	GitLab = Vendor{Name: "GitLab", EndpointPath: "/oauth", Scopes: plainScopes, GivesRefreshToken: Always, Rotates: true}
	// Okta's ID token is thin, and its access token has the login as sub.
	Okta = Vendor{
		Name: "Okta", IssuerPath: "/oauth2/default", EndpointPath: "/oauth2/default/v1", Scopes: offlineScopes,
		GivesRefreshToken: forOfflineAccess, LogoutParameter: standardLogout, IDToken: without("email_verified", "name"),
		AccessToken: func(a Account, c Claims) {
			c["sub"], c["uid"], c["cid"], c["aud"] = a.Email, a.ID, ClientID, "api://default"
		},
	}
	// Auth0's issuer ends in a slash, and its userinfo has a rate limit.
	Auth0 = Vendor{
		Name: "Auth0", IssuerPath: "/", Scopes: offlineScopes, GivesRefreshToken: forOfflineAccess, Rotates: true, UserInfoLimit: 10,
		IDToken:  func(a Account, c Claims) { c["sub"], c["updated_at"] = "auth0|"+a.ID, "2026-01-01T00:00:00.000Z" },
		UserInfo: func(a Account, c Claims) { c["sub"] = "auth0|" + a.ID },
	}
	// Cognito's access token has no audience, its userinfo has booleans as text, and its sign-out wants logout_uri.
	Cognito = Vendor{
		Name: "Cognito", IssuerPath: "/eu-west-1_pool", EndpointPath: "/oauth2", Scopes: plainScopes, GivesRefreshToken: Always,
		LogoutParameter: "logout_uri", Discovery: func(document Claims) { delete(document, "claims_supported") },
		IDToken:     func(_ Account, c Claims) { c["token_use"] = "id" },
		UserInfo:    func(a Account, c Claims) { c["email_verified"] = strconv.FormatBool(!a.Unverified) },
		AccessToken: func(a Account, c Claims) { c["sub"], c["token_use"], c["client_id"] = a.ID, "access", ClientID },
	}
	// ADFS refuses its own access token at userinfo, has no email_verified, and gives no ID token with a refresh.
	ADFS = Vendor{
		Name: "ADFS", IssuerPath: "/adfs", EndpointPath: "/adfs/oauth2", Scopes: plainScopes, GivesRefreshToken: Always,
		RefreshWithoutIDToken: true, RefusesUserInfo: true, LogoutParameter: standardLogout,
		Discovery: listsNoVerifiedEmail, IDToken: without("email_verified"),
	}
	// Dex calls a dead refresh token an invalid request, and has no sign-out.
	Dex = Vendor{
		Name: "Dex", IssuerPath: "/dex", EndpointPath: "/dex", Scopes: offlineScopes, GivesRefreshToken: forOfflineAccess, Rotates: true,
		DeadRefreshError: "invalid_request",
	}
	// Authentik calls no email verified until its admin says otherwise.
	Authentik = Vendor{
		Name: "authentik", IssuerPath: "/application/o/app/", EndpointPath: "/application/o", Scopes: offlineScopes,
		GivesRefreshToken: forOfflineAccess, Rotates: true, LogoutParameter: standardLogout,
		IDToken:  func(_ Account, c Claims) { c["email_verified"] = false },
		UserInfo: func(_ Account, c Claims) { c["email_verified"] = false },
	}
	// Zitadel has the person only in userinfo, names the project's other clients as audience, and keeps introspection for APIs.
	Zitadel = Vendor{
		Name: "Zitadel", EndpointPath: "/oauth/v2", Scopes: offlineScopes, GivesRefreshToken: forOfflineAccess, Rotates: true,
		LogoutParameter: standardLogout, RefusesIntrospection: true,
		IDToken: func(a Account, c Claims) {
			without("email", "email_verified", "name")(a, c)
			c["aud"], c["azp"] = []string{"project", "another-client", ClientID}, ClientID
		},
	}
)

// Vendors lists them all.
func Vendors() []Vendor {
	return []Vendor{Google, GitHub, Entra, GitLab, Okta, Auth0, Cognito, ADFS, Dex, Authentik, Zitadel}
}

// AnyEntraTenant is Entra's endpoint for all tenants, whose issuer is a template. An account's claims must have its iss and tid.
func AnyEntraTenant() Vendor {
	v := Entra
	v.IssuerPath = "/common/v2.0"
	v.Discovery = func(document Claims) {
		listsNoVerifiedEmail(document)
		document["issuer"] = strings.Replace(document["issuer"].(string), "common", "{tenantid}", 1)
	}
	return v
}
