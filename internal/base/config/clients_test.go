package config

import (
	"slices"
	"testing"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// OpenSSL encrypted these with the passphrase example-key.
const (
	encryptedJSON = "U2FsdGVkX1/FT8GtXjskJQJd/NrrHOxZ9YmEM8yE7yw="                     // "demo-client", with the quotes
	encryptedBare = "U2FsdGVkX189r1b0MmrxL2yhiAI1jmDWj1m0WpUMqUSxpeTAPYtWWzmyFqyL932O" // a-secret-of-more-than-one-block
)

var clientVariables = []string{
	"KEYCLOAK_URL=http://kc", "KEYCLOAK_REALM=r", "SUPPORTED_SSO_CLIENTS=SHOP, desk",
	"SHOP_CLIENT_ALIAS=Shop", "SHOP_DOMAIN=https://shop.test/home",
	"SHOP_KEYCLOAK_MANAGEMENT_CLIENT_ID=" + encryptedJSON, "SHOP_KEYCLOAK_MANAGEMENT_CLIENT_SECRET=" + encryptedBare,
	"DESK_CLIENT_ALIAS=desk", "DESK_KEYCLOAK_MANAGEMENT_CLIENT_ID=plain-id", "DESK_KEYCLOAK_MANAGEMENT_CLIENT_SECRET=plain-secret",
	"CRYPTO_PRIVATE_KEY=example-key",
}

func TestClientsComeFromVariablesEncryptedOrPlain(t *testing.T) {
	loaded, err := load(t, "sso: {clients: [{alias: replaced}]}", clientVariables...)
	if err != nil {
		t.Fatal(err)
	}
	expect(t, "[{Shop https://shop.test/home demo-client a-secret-of-more-than-one-block} {desk  plain-id plain-secret}]", loaded.Settings.SSO.Clients)
	if len(loaded.Borrowed) != len(clientVariables) {
		t.Errorf("borrowed %q", loaded.Borrowed)
	}
}

func TestAFaultInAClientsVariableNamesIt(t *testing.T) {
	for variable, want := range map[string]string{
		"CRYPTO_PRIVATE_KEY=wrong": `SHOP_KEYCLOAK_MANAGEMENT_CLIENT_ID: sso.clients[0].client_id: cannot be decrypted with CRYPTO_PRIVATE_KEY; check both, or give the plain value
SHOP_KEYCLOAK_MANAGEMENT_CLIENT_SECRET: sso.clients[0].client_secret: cannot be decrypted with CRYPTO_PRIVATE_KEY; check both, or give the plain value`,
		"CRYPTO_PRIVATE_KEY=": `SHOP_KEYCLOAK_MANAGEMENT_CLIENT_ID: sso.clients[0].client_id: is encrypted, and CRYPTO_PRIVATE_KEY is not set; set it, or give the plain value
SHOP_KEYCLOAK_MANAGEMENT_CLIENT_SECRET: sso.clients[0].client_secret: is encrypted, and CRYPTO_PRIVATE_KEY is not set; set it, or give the plain value`,
		"DESK_CLIENT_ALIAS=SHOP":              "DESK_CLIENT_ALIAS: sso.clients[1].alias: is the same as an earlier one; change or remove one of the two",
		"DESK_DOMAIN=desk.test":               "DESK_DOMAIN: sso.clients[1].domain: has no scheme; write http://desk.test or https://desk.test",
		"DESK_KEYCLOAK_MANAGEMENT_CLIENT_ID=": "DESK_KEYCLOAK_MANAGEMENT_CLIENT_ID: sso.clients[1].client_id: is missing; give the client's id at the provider",
	} {
		_, err := load(t, "", append(slices.Clone(clientVariables), variable)...)
		expect(t, want, err)
	}
}

func TestTheFirstClientIsTheDefaultUnlessThereIsOne(t *testing.T) {
	const file = "sso: {url: 'http://kc', realm: r, clients: [{alias: a, client_id: first, client_secret: one}]}"
	s := mustLoad(t, file)
	expect(t, "first one", s.SSO.ClientID, s.SSO.ClientSecret)
	s = mustLoad(t, file, "SSO_CLIENT_ID=own", "SSO_CLIENT_SECRET=two")
	expect(t, "own two", s.SSO.ClientID, s.SSO.ClientSecret)
	_, err := load(t, file, "SSO_CLIENT_SECRET=two")
	expect(t, "gatehouse.yaml:1: sso.client_id: is missing, so sso.client_secret would be ignored; give both, or neither to use the first of sso.clients", err)
}

func TestABorrowedRedirectURIImpliesThePublicURL(t *testing.T) {
	const uri = "=https://App.test/api/auth/callback"
	expect(t, "https://app.test", mustLoad(t, "method: users", "SSO_REDIRECT_URI"+uri).PublicURL)
	expect(t, "https://own.test", mustLoad(t, "method: users\npublic_url: https://own.test", "SSO_REDIRECT_URI"+uri).PublicURL)
	expect(t, "http://localhost:8420", mustLoad(t, "method: users", "GATEHOUSE_SSO_REDIRECT_URL"+uri).PublicURL)
}

func FuzzCryptoJS(f *testing.F) {
	f.Add(encryptedJSON, "example-key")
	f.Add(encryptedBare, "wrong")
	f.Add("U2FsdGVkX1/FT8GtXjskJQ==", "")
	f.Fuzz(func(t *testing.T, encoded, passphrase string) {
		if text, ok := decryptCryptoJS(encoded, passphrase); ok && (text == "" || !identity.IsText(text)) {
			t.Fatalf("got %q", text)
		}
	})
}
