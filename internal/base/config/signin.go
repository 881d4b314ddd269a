package config

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// resolveProviderURLs settles where the provider is.
func (r resolver) resolveProviderURLs() {
	sso := &r.SSO
	r.normalize("sso.url", &sso.URL, r.splitRealm)
	r.normalize("sso.public_url", &sso.PublicURL, r.splitRealm)
	sso.PublicURL = cmp.Or(sso.PublicURL, sso.URL)
	if strings.ContainsAny(sso.Realm, `/\?#`) || !identity.IsText(sso.Realm) {
		r.fault("sso.realm", "is not a realm's name; give the name alone, and the address in sso.url")
	}
	r.normalize("sso.issuer", &sso.Issuer, parseIssuer)
	if sso.Issuer != "" && (sso.URL != "" || sso.Realm != "") {
		r.fault("sso.issuer", "is given together with sso.url or sso.realm; keep those two for Keycloak, or sso.issuer for another provider")
	}
}

// adminConsole is the rest of the address that someone who is setting Keycloak up has in their browser.
var adminConsole = regexp.MustCompile(`/admin/[^/]+/console\b.*`)

// splitRealm returns Keycloak's base URL. A URL that goes on into a realm also sets sso.realm.
func (r resolver) splitRealm(text string) (string, error) {
	u, err := parseBaseURL(adminConsole.ReplaceAllString(text, ""))
	if err != nil {
		return "", err
	}
	base, inRealm, _ := strings.Cut(u.EscapedPath()+"/", "/realms/")
	escaped, _, _ := strings.Cut(inRealm, "/")
	if realm, err := url.PathUnescape(escaped); err == nil && realm != "" {
		if r.SSO.Realm != "" && r.SSO.Realm != realm {
			return "", fmt.Errorf("names the realm %q, but sso.realm is %q; make them agree", realm, r.SSO.Realm)
		}
		r.SSO.Realm = realm
	}
	return originOf(u) + strings.TrimRight(base, "/"), nil
}

func (r resolver) resolveMethod() {
	if r.Method == "" {
		r.Method = r.impliedMethod()
	}
	r.checkChoice("method", r.Method, methods)

	need := func(key, value, what string) {
		if value == "" {
			r.fault(key, "is required when method is %s; give %s", r.Method, what)
		}
	}
	switch r.Method {
	case MethodKeycloak:
		need("sso.url", r.SSO.URL, "Keycloak's address, like https://sso.example.com")
		need("sso.realm", r.SSO.Realm, "the realm's name")
	case MethodOIDC:
		need("sso.issuer", r.SSO.Issuer, "the provider's issuer URL")
	case MethodAPIKey:
		need("static_api_key", r.StaticAPIKey, "a key made with `openssl rand -hex 32`")
	}
	if r.UsesSSO() {
		if r.SSO.ClientID != "" || len(r.SSO.Clients) == 0 {
			need("sso.client_id", r.SSO.ClientID, "the id of Gatehouse's client at the provider")
			need("sso.client_secret", r.SSO.ClientSecret, "the secret of Gatehouse's client at the provider")
		}
		need("public_url", cmp.Or(r.PublicURL, r.Listen), "the origin that the provider sends browsers back to")
	}
}

// resolveKeys checks the secrets that let a caller in by themselves.
func (r resolver) resolveKeys() {
	r.checkKey("static_api_key", r.StaticAPIKey, minAPIKey)
	r.checkKey("internal_api_key", r.InternalAPIKey, minAPIKey)
	if r.InternalAPIKey != "" && r.InternalAPIKey == r.StaticAPIKey {
		r.fault("internal_api_key", "is the same as static_api_key, which would make its holders admins; make another with `openssl rand -hex 32`")
	}
	r.checkKey("shared_secret", r.SharedSecret, minAPIKey)
	if r.SharedSecret != "" && r.Method == MethodAPIKey {
		r.fault("shared_secret", "would be ignored, since its tokens name users and method api-key has none; remove it")
	}
}

// impliedMethod refuses half a provider: falling back to local accounts would open a door that nobody asked for.
func (r resolver) impliedMethod() string {
	switch sso := r.SSO; {
	case sso.Realm != "":
		return MethodKeycloak
	case sso.Issuer != "":
		return MethodOIDC
	case r.faulty["sso.url"]: // it may be the one to name the realm
	case cmp.Or(sso.PublicURL, sso.ClientID, sso.ClientSecret, sso.RedirectURL, sso.PostLogoutURL, sso.EmailClaim, sso.GroupsClaim, sso.CAFile) != "",
		len(sso.Audiences)+len(sso.Claims)+len(sso.Clients)+len(sso.Scopes)+len(sso.Params)+len(sso.TrustEmail)+len(sso.RolesClaims) > 0,
		!*boolOr(sso.PasswordLogin, true), !*boolOr(sso.ManageUsers, true):
		r.fault("sso.realm", "is missing, so the other sso settings would be ignored; give it (or sso.issuer), or set method to users")
	}
	return MethodUsers
}

// resolveProviderClient settles what the provider knows Gatehouse by.
func (r resolver) resolveProviderClient() {
	const callback = "/api/auth/callback"
	sso := &r.SSO
	r.link("sso.redirect_url", &sso.RedirectURL, callback, func(text string) (string, error) {
		u, err := parseBaseURL(text)
		if err != nil {
			return "", err
		}
		if !strings.HasSuffix(strings.TrimSuffix(u.Path, "/"), r.Path(callback)) {
			return "", fmt.Errorf("does not lead to Gatehouse's callback; end it in %s", r.Path(callback))
		}
		return strings.TrimSuffix(identity.ASCIIURL(text), "/"), nil
	})
	r.link("sso.post_logout_url", &sso.PostLogoutURL, "/auth/signed-out", keepHTTPURL)
	sso.Audiences = r.normalizeList("sso.audiences", sso.Audiences, keepText)
	sso.Claims = r.normalizeList("sso.claims", sso.Claims, keepText)
	sso.Provision = boolOr(sso.Provision, true)
	sso.PasswordLogin, sso.ManageUsers = boolOr(sso.PasswordLogin, true), boolOr(sso.ManageUsers, true)
	sso.Introspect = cmp.Or(sso.Introspect, IntrospectSensitive)
	r.checkChoice("sso.introspect", sso.Introspect, introspectModes)
}

// link defaults a URL to one of Gatehouse's own routes, and checks any other.
func (r resolver) link(key string, value *string, route string, parse func(string) (string, error)) {
	if *value = cmp.Or(*value, r.Link(route)); *value != r.Link(route) {
		r.normalize(key, value, parse)
	}
}

func (r resolver) resolveSignup() {
	r.FirstAdmin = cmp.Or(r.FirstAdmin, FirstAdminSetupCode)
	r.checkChoice("first_admin", r.FirstAdmin, firstAdminModes)

	r.GroupCreation = cmp.Or(r.GroupCreation, GroupCreationAdmins)
	r.checkChoice("group_creation", r.GroupCreation, groupCreators)

	signup := &r.Signup
	signup.InvitedBy = cmp.Or(signup.InvitedBy, InvitedByAdmins)
	r.checkChoice("signup.invited_by", signup.InvitedBy, inviters)
	signup.Allow = r.normalizeList("signup.allow", signup.Allow, parseAllowed)
	listed := len(signup.Allow) > 0
	if listed {
		signup.Mode = cmp.Or(signup.Mode, SignupAllowlist)
	}
	signup.Mode = cmp.Or(signup.Mode, SignupClosed)
	r.checkChoice("signup.mode", signup.Mode, signupModes)

	switch {
	case signup.Mode == SignupOpen && listed:
		r.fault("signup.mode", "is open, so signup.allow would be ignored; write allowlist, or remove the list")
	case signup.Mode == SignupAllowlist && !listed:
		r.fault("signup.allow", "is required when signup.mode is allowlist; list addresses or @domains")
	case r.Method == MethodOIDC && signup.Mode != SignupOpen && !listed:
		r.fault("signup.allow", "is required when method is oidc, since a public provider vouches for everyone; list addresses or @domains, or set signup.mode to open")
	}
}

// parseAllowed reads an address or an @domain, and spells it as addresses are stored.
func parseAllowed(text string) (string, error) {
	var someone string
	if text = strings.TrimSpace(text); strings.HasPrefix(text, "@") {
		someone = "someone"
	}
	email, err := identity.ParseEmail(someone + text)
	if err != nil || strings.Contains(email, "*") {
		return "", errors.New(`is not an address or a domain; write it like ada@example.com or "@example.com"`)
	}
	return email[len(someone):], nil
}
