package sso_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestBearerTokens(t *testing.T) {
	t.Parallel()
	share(t, map[string]func(*testing.T, world){
		"a stock client's token passes, and another client's does not": stockClient,
		"sso.audiences replaces the client id":                         audiences,
		"only a genuine access token passes":                           onlyAccessTokens,
		"a logout token does not pass":                                 logoutToken,
		"a foreign issuer is never fetched":                            foreignIssuer,
		"a token ends with its life and the skew":                      tokenExpiry,
		"a service account is one user, with a session for each token": serviceAccount,
	})
}

func stockClient(t *testing.T, w world) {
	site, ada := w.start(t, func(c *gatehouse.Config) { c.SSO.ClientID = "stock" }), w.person(t)
	token := w.tokens(t, "stock", ada).String("access_token")
	if c := claims(token); c["aud"] != "account" || c["azp"] != "stock" {
		t.Fatalf("this is not a stock token: %v", c)
	}
	site.Bearer(token).Get("/app").Has(emailHeader, ada.email).Has("headers.X-Gatehouse-Credential", "token")
	site.Bearer(w.accessToken(t, ada)).Get("/app").Want(http.StatusUnauthorized, "invalid_token").Says("another client")
}

func audiences(t *testing.T, w world) {
	site, ada := w.start(t, func(c *gatehouse.Config) { c.SSO.Audiences = []string{"stock"} }), w.person(t)
	bearer(site, w.tokens(t, "stock", ada)).Get("/app").Want(http.StatusOK)
	site.Bearer(w.accessToken(t, ada)).Get("/app").Want(http.StatusUnauthorized, "invalid_token")
}

func segment(v any) string {
	data, _ := json.Marshal(v)
	return base64.RawURLEncoding.EncodeToString(data)
}

func onlyAccessTokens(t *testing.T, w world) {
	site := w.start(t)
	tokens := w.tokens(t, w.sso.ClientID, w.person(t))
	access := tokens.String("access_token")
	parts := strings.Split(access, ".")

	var header struct{ Kid string }
	data, _ := base64.RawURLEncoding.DecodeString(parts[0])
	_ = json.Unmarshal(data, &header)
	publicKey := site.Get(w.Issuer).Want(http.StatusOK).String("public_key")
	der, _ := base64.StdEncoding.DecodeString(publicKey)
	hs256 := func(key string) string {
		input := segment(rig.JSON{"alg": "HS256", "kid": header.Kid}) + "." + parts[1]
		mac := hmac.New(sha256.New, []byte(key))
		mac.Write([]byte(input))
		return input + "." + base64.RawURLEncoding.EncodeToString(mac.Sum(nil))
	}
	edited := claims(access)
	edited["email"] = "other@example.com"

	for name, token := range map[string]string{
		"ID token":           tokens.String("id_token"),
		"refresh token":      tokens.String("refresh_token"),
		"alg none":           segment(rig.JSON{"alg": "none", "kid": header.Kid}) + "." + parts[1] + ".",
		"HS256 with the DER": hs256(string(der)),
		"HS256 with the PEM": hs256("-----BEGIN PUBLIC KEY-----\n" + publicKey + "\n-----END PUBLIC KEY-----\n"),
		"no signature":       parts[0] + "." + parts[1] + ".",
		"edited claims":      parts[0] + "." + segment(edited) + "." + parts[2],
	} {
		t.Run(name, func(t *testing.T) {
			site.In(t).Bearer(token).Get("/app").Want(http.StatusUnauthorized, "invalid_token")
		})
	}
	wantUsers(site, 0)
	site.Bearer(access).Get("/app").Want(http.StatusOK)
}

func logoutToken(t *testing.T, w world) {
	var token atomic.Pointer[string]
	listener := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		token.Store(new(r.PostFormValue("logout_token")))
	}))
	defer listener.Close()
	w.admin(t, http.MethodPost, "/clients", rig.JSON{
		"clientId": "listener", "secret": w.sso.ClientSecret, "directAccessGrantsEnabled": true,
		"attributes": rig.JSON{"backchannel.logout.url": listener.URL, "backchannel.logout.session.required": "true"},
	}, nil)
	site, ada := w.start(t, func(c *gatehouse.Config) { c.SSO.ClientID = "listener" }), w.person(t)
	bearer(site, w.tokens(t, "listener", ada)).Get("/app").Want(http.StatusOK)

	w.admin(t, http.MethodPost, "/users/"+ada.sub+"/logout", nil, nil)
	testenv.Eventually(t, "Keycloak's logout token", func() bool { return token.Load() != nil })
	site.Bearer(*token.Load()).Get("/app").Want(http.StatusUnauthorized, "invalid_token").Says("not an access token")
}

func foreignIssuer(t *testing.T, w world) {
	foreign, site := w.tap(t), w.start(t)
	parts := strings.Split(w.accessToken(t, w.person(t)), ".")
	issuer := foreign.URL + "/realms/" + w.Name
	for _, token := range []string{
		parts[0] + "." + segment(rig.JSON{"iss": issuer, "typ": "Bearer", "azp": w.sso.ClientID}) + "." + parts[2],
		segment(rig.JSON{"alg": "RS256", "kid": "other", "jku": issuer + protocol + "/certs"}) + "." + parts[1] + "." + parts[2],
	} {
		site.Bearer(token).Get("/app").Want(http.StatusUnauthorized, "invalid_token")
		site.Post("/api/auth/refresh", rig.JSON{"refresh_token": token}).Want(http.StatusUnauthorized, "invalid_token")
	}
	wantCount(t, "requests to the foreign issuer", &foreign.fromServers, 0)
}

func tokenExpiry(t *testing.T, w world) {
	site, token := w.start(t), w.accessToken(t, w.person(t))
	expiry := time.Unix(int64(claims(token)["exp"].(float64)), 0)
	site.Clock.Advance(expiry.Sub(site.Clock.Now()) + 59*time.Second)
	site.Bearer(token).Get("/app").Want(http.StatusOK)
	site.Clock.Advance(time.Second)
	site.Bearer(token).Get("/app").Want(http.StatusUnauthorized, "invalid_token").Says("expired")
}

func serviceAccount(t *testing.T, w world) {
	site := w.start(t, func(c *gatehouse.Config) { c.FirstAdmin, c.Session.MaxPerUser = "first-user", 1 })
	robot := func() *rig.Client {
		return bearer(site, w.grant(t, "robot", url.Values{"grant_type": {"client_credentials"}}))
	}
	first, second := robot(), robot()
	id := first.Get("/api/auth/me").Want(http.StatusOK).Has("user.is_admin", false).String("user.id")
	second.Get("/app").Has(userHeader, id)
	first.Post("/api/auth/logout", nil).Want(http.StatusOK)
	first.Get("/app").Want(http.StatusUnauthorized, "invalid_token")
	second.Get("/app").Want(http.StatusOK)
}

func TestKeysBelongToOneRealmAndRotate(t *testing.T) {
	t.Parallel()
	w, other := newWorld(t), newWorld(t)
	site, ada := w.start(t), w.person(t)
	cookie, old, unseen := site.ByCookie(ada.email), w.accessToken(t, ada), w.accessToken(t, ada)
	site.Bearer(other.accessToken(t, other.add(t, testenv.User{Email: ada.email}))).Get("/app").Want(http.StatusUnauthorized, "invalid_token")

	var providers []struct{ ID, ParentID string }
	w.admin(t, http.MethodGet, "/components?name=rsa-generated", nil, &providers)
	w.admin(t, http.MethodPost, "/components", rig.JSON{
		"name": "next", "providerId": "rsa-generated", "providerType": "org.keycloak.keys.KeyProvider",
		"parentId": providers[0].ParentID, "config": rig.JSON{"priority": []string{"1000"}},
	}, nil)
	next := w.accessToken(t, ada)
	if strings.Split(next, ".")[0] == strings.Split(old, ".")[0] {
		t.Fatal("Keycloak still signs with the old key")
	}
	site.Bearer(next).Get("/app").Want(http.StatusOK)
	site.Bearer(old).Get("/app").Want(http.StatusOK)

	w.admin(t, http.MethodDelete, "/components/"+providers[0].ID, nil, nil)
	site.Restart()
	site.Clock.Advance(tokenLife)
	site.Bearer(unseen).Get("/app").Want(http.StatusUnauthorized, "invalid_token").Says("no key")
	cookie.Get("/app").Want(http.StatusOK)
}
