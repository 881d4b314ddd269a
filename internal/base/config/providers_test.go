package config

import (
	"strings"
	"testing"
)

const withProviders = "public_url: https://app.test\nproviders:\n"

func TestAVendorsTypeNeedsOnlyItsClient(t *testing.T) {
	s := mustLoad(t, withProviders+`
- {id: google, type: google, client_id: a, client_secret: b}
- {id: github, type: github, client_id: a, client_secret: b}
- {id: work, type: microsoft, tenant: 11111111-AAAA-3333-4444-555555555555, client_id: a, client_secret: b}
- {id: corp, type: oidc, issuer: "https://id.test/realm/.well-known/openid-configuration", client_id: a, client_secret: b, trust_email: ["@Corp.test"]}`)
	for i, want := range []string{
		"Google https://accounts.google.com", "GitHub https://github.com",
		"Microsoft https://login.microsoftonline.com/11111111-aaaa-3333-4444-555555555555/v2.0", "corp https://id.test/realm",
	} {
		expect(t, want, s.Providers[i].Name, s.Providers[i].Issuer+s.Providers[i].URL)
	}
	expect(t, "users https://app.test/api/auth/callback/corp [@corp.test]", s.Method, s.RedirectURL(s.Providers[3]), s.Providers[3].TrustEmail)
}

func TestAFaultInAProviderIsNamed(t *testing.T) {
	provider := func(keys string) string {
		return withProviders + "- {client_id: a, client_secret: hunter2, " + keys + "}\n"
	}
	const google, realm = "id: g, type: google", "sso: {url: 'http://kc', realm: r, client_id: a, client_secret: b, "
	for file, want := range map[string]string{
		provider("type: google"):                       "providers[0].id",
		provider("id: A/b, type: google"):              "providers[0].id: is not a plain name",
		provider("id: g, type: apple"):                 "providers[0].type",
		provider("id: g, type: oidc"):                  "providers[0].issuer: is required",
		provider("id: g, type: microsoft"):             "providers[0].tenant: is not a tenant's id",
		provider(google + ", tenant: common"):          "providers[0].tenant: would be ignored",
		provider(google + ", params: {state: x}"):      "providers[0].params.state: is set by Gatehouse",
		provider(google + ", trust_email: [a@b.test]"): "is not a domain",
		provider(google + ", ca_file: missing.pem"):    "providers[0].ca_file: cannot be read",
		provider(google) + "method: api-key":           "providers: would be ignored",

		provider("id: g, type: github, groups_claim: teams"):                         "providers[0].groups_claim: would be ignored",
		provider("id: g, type: microsoft, tenant: common, trust_email: ['@a.test']"): "takes any organisation",
		provider(google) + "- {id: g, type: github, client_id: a, client_secret: b}": "providers[1].id: is the same as an earlier one",
		provider(google) + realm + "password_login: false}":                          "add them to the realm",
		provider(google) + realm + "manage_users: false}":                            "add them to the realm",
		withProviders + "- {id: g, type: google, client_id: a}":                      "providers[0].client_secret: is required",
	} {
		if _, err := load(t, file); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s\ngave %v, want %q", file, err, want)
		}
	}
	_, err := Resolve(Config{Providers: []Provider{{ID: "g", Type: ProviderGoogle, ClientID: "a", ClientSecret: "b"}}})
	if err == nil || !strings.Contains(err.Error(), "public_url: is required with providers") {
		t.Errorf("without public_url: %v", err)
	}
}
