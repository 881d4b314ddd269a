package config

import (
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// Provider is a sign-in button beside the method's own way in.
type Provider struct {
	// ID is in the redirect URI, and names the provider in each user's link to it. It must never change.
	ID string `yaml:"id"`
	// Type is "google", "github", "microsoft" or "oidc".
	Type string `yaml:"type"`
	// Name is what the button says. The default is the vendor's name, or else ID.
	Name string `yaml:"name"`
	// Tenant is the GUID of a Microsoft tenant, or "common", "organizations" or "consumers".
	Tenant string `yaml:"tenant"`
	// URL is the address of a GitHub Enterprise server.
	URL string `yaml:"url"`
	// Issuer is required for the type oidc, and replaces Google's or Microsoft's own.
	Issuer       string `yaml:"issuer"`
	ClientID     string `yaml:"client_id"`
	ClientSecret string `yaml:"client_secret"`

	// These mean what they do in SSO, except that RolesClaims has no default.
	Scopes      []string          `yaml:"scopes"`
	Params      map[string]string `yaml:"params"`
	TrustEmail  []string          `yaml:"trust_email"`
	EmailClaim  string            `yaml:"email_claim"`
	RolesClaims []string          `yaml:"roles_claims"`
	GroupsClaim string            `yaml:"groups_claim"`
	CAFile      string            `yaml:"ca_file"`
}

// The types of provider.
const (
	ProviderGoogle    = "google"
	ProviderGitHub    = "github"
	ProviderMicrosoft = "microsoft"
	ProviderOIDC      = "oidc"
)

// The vendors' own addresses.
const (
	GoogleIssuer = "https://accounts.google.com"
	GitHubURL    = "https://github.com"
)

// ProviderByID returns the provider with that id, or nil.
func (s *Settings) ProviderByID(id string) *Provider {
	return find(s.Providers, func(p Provider) bool { return p.ID == id })
}

// RedirectURL returns the redirect URI to register at one of Providers.
func (s *Settings) RedirectURL(p Provider) string { return s.Link("/api/auth/callback/" + p.ID) }

// ReadsGroups reports whether any provider has a groups_claim.
func (s *Settings) ReadsGroups() bool {
	return s.SSO.GroupsClaim != "" || slices.ContainsFunc(s.Providers, func(p Provider) bool { return p.GroupsClaim != "" })
}

// anyTenant reports whether a Microsoft button takes the accounts of more than one organisation.
func (p Provider) anyTenant() bool {
	return slices.Contains([]string{"common", "organizations", "consumers"}, p.Tenant)
}

var guid = regexp.MustCompile(`^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)

// IsGUID reports whether text is a GUID in lower case, as Microsoft writes them.
func IsGUID(text string) bool { return guid.MatchString(text) }

func (r resolver) resolveProviders() {
	r.Providers = slices.Clone(r.Providers)
	switch {
	case len(r.Providers) == 0:
		return
	case r.Method == MethodAPIKey:
		r.fault("providers", "would be ignored, since method api-key has no users; remove them, or set method to users")
	case r.Method == MethodKeycloak && !*r.SSO.PasswordLogin:
		r.fault("providers", "cannot be used while sso.password_login is false, which sends every sign-in to Keycloak's pages; add them to the realm as identity providers")
	case r.Method == MethodKeycloak && !*r.SSO.ManageUsers:
		r.fault("providers", "cannot be used while sso.manage_users is false, since their users need accounts in the realm; add them to the realm as identity providers")
	case r.PublicURL == "":
		r.fault("public_url", "is required with providers; give the origin that they send browsers back to")
	}
	taken := map[string]bool{}
	for i := range r.Providers {
		key, p := itemKey("providers", i), &r.Providers[i]
		if p.ID != "" && (!identity.IsMadeOf(p.ID, "-_") || p.ID != strings.ToLower(p.ID)) {
			r.fault(key+".id", `is not a plain name; use lower-case letters, digits, "-" and "_"`)
		} else {
			r.checkName(key+".id", p.ID, taken)
		}
		r.checkChoice(key+".type", p.Type, providerTypes)
		for name, value := range map[string]string{"client_id": p.ClientID, "client_secret": p.ClientSecret} {
			if value == "" {
				r.fault(childKey(key, name), "is required; the provider shows it when you register Gatehouse as an app")
			}
		}
		r.resolveVendor(key, p)
		p.Scopes, p.Params = r.resolveRequest(key, p.Scopes, p.Params)
		p.TrustEmail = r.normalizeList(key+".trust_email", p.TrustEmail, parseTrustedDomain)
		p.RolesClaims = r.normalizeList(key+".roles_claims", p.RolesClaims, keepText)
		p.EmailClaim = cmp.Or(p.EmailClaim, "email")
		r.checkCAFile(key, p.CAFile)
	}
}

// resolveVendor fills in what a provider's type implies, and refuses the keys that the type has no use for.
func (r resolver) resolveVendor(key string, p *Provider) {
	unused := map[string]bool{"tenant": p.Tenant != "", "url": p.URL != ""}
	r.normalize(key+".issuer", &p.Issuer, parseIssuer)
	switch p.Type {
	case ProviderGoogle:
		p.Name, p.Issuer = cmp.Or(p.Name, "Google"), cmp.Or(p.Issuer, GoogleIssuer)
	case ProviderGitHub:
		r.normalize(key+".url", &p.URL, trimBaseURL)
		p.Name, p.URL = cmp.Or(p.Name, "GitHub"), cmp.Or(p.URL, GitHubURL)
		maps.Copy(unused, map[string]bool{
			"url": false, "issuer": p.Issuer != "", "email_claim": cmp.Or(p.EmailClaim, "email") != "email",
			"roles_claims": len(p.RolesClaims) > 0, "groups_claim": p.GroupsClaim != "",
		})
	case ProviderMicrosoft:
		unused["tenant"], p.Tenant = false, strings.ToLower(p.Tenant)
		p.Name, p.Issuer = cmp.Or(p.Name, "Microsoft"), cmp.Or(p.Issuer, "https://login.microsoftonline.com/"+p.Tenant+"/v2.0")
		if !p.anyTenant() && !IsGUID(p.Tenant) {
			r.fault(key+".tenant", `is not a tenant's id; give the GUID that Entra shows as "Directory (tenant) ID", or common, organizations or consumers`)
		}
		if p.anyTenant() && len(p.TrustEmail)+len(p.RolesClaims)+len(p.GroupsClaim) > 0 {
			r.fault(key+".tenant", "takes any organisation, whose admin could claim any email, role or group; give your tenant's GUID, or remove trust_email, roles_claims and groups_claim")
		}
	case ProviderOIDC:
		p.Name = cmp.Or(p.Name, p.ID)
		if p.Issuer == "" {
			r.fault(key+".issuer", "is required when type is oidc; give the provider's issuer URL")
		}
	default:
		return
	}
	for _, name := range sortedKeys(unused) {
		if unused[name] {
			r.fault(childKey(key, name), "would be ignored when type is %s; remove it", p.Type)
		}
	}
}

// resolveClaims settles what is asked of the sso provider, and how its answer is read.
func (r resolver) resolveClaims() {
	sso := &r.SSO
	sso.Scopes, sso.Params = r.resolveRequest("sso", sso.Scopes, sso.Params)
	sso.TrustEmail = r.normalizeList("sso.trust_email", sso.TrustEmail, parseTrustedDomain)
	sso.EmailClaim = cmp.Or(sso.EmailClaim, "email")
	r.checkCAFile("sso", sso.CAFile)
	if sso.RolesClaims = r.normalizeList("sso.roles_claims", sso.RolesClaims, keepText); len(sso.RolesClaims) == 0 {
		sso.RolesClaims = []string{"realm_access.roles"}
	}
}

// ownParams are the parts of an authorization request on which its safety rests.
var ownParams = []string{
	"client_id", "redirect_uri", "response_type", "response_mode", "scope", "state", "nonce", "code_challenge", "code_challenge_method",
}

// resolveRequest checks what the settings add to a provider's authorization request.
func (r resolver) resolveRequest(key string, scopes []string, params map[string]string) ([]string, map[string]string) {
	for _, name := range sortedKeys(params) {
		if slices.Contains(ownParams, name) {
			r.fault(childKey(key+".params", name), "is set by Gatehouse; remove it, and put more scopes in %s.scopes", key)
		}
	}
	return strings.Fields(strings.Join(r.normalizeList(key+".scopes", scopes, keepText), " ")), maps.Clone(params)
}

func (r resolver) checkCAFile(key, path string) {
	if path == "" {
		return
	}
	if _, err := ReadCAFile(path); err != nil {
		r.fault(key+".ca_file", "%v", err)
	}
}

// ReadCAFile returns the system's certificate authorities, and those in a PEM file.
func ReadCAFile(path string) (*x509.CertPool, error) {
	pem, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("cannot be read: %w", err)
	}
	roots, err := x509.SystemCertPool()
	if err != nil {
		roots = x509.NewCertPool()
	}
	if !roots.AppendCertsFromPEM(pem) {
		return nil, errors.New(`holds no certificate; give a PEM file, which has the line "BEGIN CERTIFICATE"`)
	}
	return roots, nil
}

// parseIssuer drops only the discovery document's path: an issuer is compared with that of tokens byte for byte.
func parseIssuer(text string) (string, error) {
	_, err := parseBaseURL(text)
	return strings.TrimSuffix(text, "/.well-known/openid-configuration"), err
}

func parseTrustedDomain(text string) (string, error) {
	domain, err := parseAllowed(text)
	if err != nil || !strings.HasPrefix(domain, "@") {
		return "", errors.New(`is not a domain; write it like "@example.com"`)
	}
	return domain, nil
}
