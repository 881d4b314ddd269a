package realm

import (
	"bytes"
	"crypto/rand"
	"crypto/rsa"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"testing"

	"github.com/go-jose/go-jose/v4"

	"github.com/gatehouse/gatehouse"
)

func TestCheckNamesTokensThatGatehouseCannotUse(t *testing.T) {
	w := start(t, gatehouse.Config{}, threeRoles)
	const tokens = "client gatehouse, tokens"
	w.says(w.check(), "ok    "+tokens, "skip  browser flow: it is hidden")
	own := fmt.Sprint("/clients/", w.find("/clients", "clientId", "gatehouse")["id"])
	attribute := func(name, value string) { w.admin("PUT", own, J{"attributes": J{name: value}}, nil) }

	w.admin("PUT", "", J{"defaultSignatureAlgorithm": "HS512"}, nil)
	w.says(w.check(tokens), "signed with HS512")
	w.admin("PUT", "", J{"defaultSignatureAlgorithm": "EdDSA"}, nil)
	w.check()
	w.admin("POST", "/components", J{
		"name": "ed448", "providerId": "eddsa-generated", "providerType": "org.keycloak.keys.KeyProvider",
		"config": J{"priority": []string{"200"}, "eddsaEllipticCurveKey": []string{"Ed448"}},
	}, nil)
	w.says(w.check(tokens), "signed with Ed448")
	w.admin("PUT", "", J{"defaultSignatureAlgorithm": "RS256"}, nil)

	attribute("id.token.signed.response.alg", "HS256")
	w.says(w.check(tokens), "signed with HS256")
	attribute("id.token.signed.response.alg", "")

	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		t.Fatal(err)
	}
	keys, _ := json.Marshal(jose.JSONWebKeySet{Keys: []jose.JSONWebKey{{Key: key.Public(), KeyID: "own", Use: "enc", Algorithm: "RSA-OAEP"}}})
	w.admin("PUT", own, J{"attributes": J{"use.jwks.string": "true", "jwks.string": string(keys), "id.token.encrypted.response.alg": "RSA-OAEP"}}, nil)
	w.says(w.check(tokens), "they are encrypted")
	attribute("id.token.encrypted.response.alg", "")

	w.admin("POST", own+"/protocol-mappers/models", J{
		"name": "pairwise", "protocol": "openid-connect", "protocolMapper": "oidc-sha256-pairwise-sub-mapper",
		"config": J{"pairwiseSubAlgorithmSalt": "salt", "access.token.claim": "true", "id.token.claim": "true"},
	}, nil)
	w.says(w.check(tokens), "pairwise")

	t.Log("Without the admin API, a pairwise subject is as good as any.")
	w.Config.SSO.ManageUsers = new(false)
	w.Restart()
	w.check()
	w.add("pat", password)
	w.inBrowser("pat").Get("/app").Want(200)
}

func TestCheckNamesAScopeThatTheClientLacks(t *testing.T) {
	w := start(t, gatehouse.Config{SSO: gatehouse.SSO{Scopes: []string{"phone", "groups"}}})
	w.says(w.check("client gatehouse, scopes"), "it lacks groups,")
}

// The proxy makes the real Keycloak answer as those versions do.
func TestCheckNamesAKeycloakThatIsTooOld(t *testing.T) {
	w := start(t, gatehouse.Config{})
	target, _ := url.Parse(w.Config.SSO.URL)
	pose := func(path string, edit func(body string) string) {
		proxy := httputil.NewSingleHostReverseProxy(target)
		proxy.ModifyResponse = func(res *http.Response) error {
			body, err := io.ReadAll(res.Body)
			if strings.HasSuffix(res.Request.URL.Path, path) {
				body = []byte(edit(string(body)))
			} else if strings.HasSuffix(res.Request.URL.Path, "/serverinfo") {
				body = []byte("{}")
			}
			res.Header.Del("Content-Length")
			res.Body = io.NopCloser(bytes.NewReader(body))
			return err
		}
		server := httptest.NewServer(proxy)
		t.Cleanup(server.Close)
		w.Config.SSO.URL = server.URL
	}
	pose("/serverinfo", func(string) string { return `{"systemInfo": {"version": "24.0.5"}}` })
	w.says(w.check("version"), "needs Keycloak 25 or later, and this is 24.0.5")
	pose("/openid-configuration", strings.NewReplacer("authorization_response_iss_parameter_supported", "unknown").Replace)
	w.says(w.check("version"), "22 or older")
}
