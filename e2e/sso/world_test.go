// Package sso_test signs in through a real Keycloak, and through a second provider that shares no code with it.
package sso_test

import (
	"bytes"
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

const (
	// tokenLife is short, so that a site's clock can pass it twice and still accept Keycloak's fresh tokens.
	tokenLife = 20 * time.Second

	userHeader  = "headers.X-Gatehouse-User"
	emailHeader = "headers.X-Gatehouse-Email"
	adminHeader = "headers.X-Gatehouse-Admin"
	protocol    = "/protocol/openid-connect"
)

// world is a generated realm that many sites share. Beside Gatehouse's client it has "stock", which has no mapper,
// and "robot", which has a service account and names Gatehouse as its audience.
type world struct {
	*testenv.Realm
	sso gatehouse.SSO
}

func newWorld(t *testing.T) world {
	t.Helper()
	w := world{sso: rig.SSO(t)}
	w.Realm = rig.ImportRealm(t, gatehouse.Config{PublicURL: "http://127.0.0.1", SSO: w.sso}, func(realm rig.JSON) {
		ours := realm["clients"].([]any)[0].(rig.JSON)
		ours["redirectUris"], ours["attributes"].(rig.JSON)["post.logout.redirect.uris"] = []string{"*"}, "*" // Each site has its own port.
		realm["clients"] = []rig.JSON{
			ours,
			{"clientId": "stock", "secret": w.sso.ClientSecret, "directAccessGrantsEnabled": true},
			{"clientId": "robot", "secret": w.sso.ClientSecret, "serviceAccountsEnabled": true, "protocolMappers": ours["protocolMappers"]},
		}
		realm["passwordPolicy"] = "hashAlgorithm(pbkdf2-sha256) and hashIterations(1)"
		realm["bruteForceProtected"] = false // It would refuse a user's sign-ins that follow closely by different ways.
		shortTokens(realm)
	})
	return w
}

func shortTokens(realm rig.JSON) { realm["accessTokenLifespan"] = tokenLife.Seconds() }

// catchUp moves a site's clock to Keycloak's time.
func catchUp(site *rig.Site) { site.Clock.Advance(time.Since(site.Clock.Now())) }

// share runs tests side by side in one realm.
func share(t *testing.T, tests map[string]func(*testing.T, world)) {
	t.Helper()
	w := newWorld(t)
	for name, test := range tests {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, w)
		})
	}
}

// start runs a site that signs in through the realm.
func (w world) start(t *testing.T, edits ...func(*gatehouse.Config)) *rig.Site {
	t.Helper()
	cfg := gatehouse.Config{SSO: w.sso}
	for _, edit := range edits {
		edit(&cfg)
	}
	return rig.Start(t, cfg)
}

// person is a user of the realm.
type person struct{ email, sub string }

func newEmail() string { return strings.ToLower(rand.Text()[:10]) + "@example.com" }

func (w world) person(t *testing.T) person {
	t.Helper()
	return w.add(t, testenv.User{Email: newEmail()})
}

func (w world) add(t *testing.T, user testenv.User) person {
	t.Helper()
	user.Password = rig.Password
	return person{user.Email, w.CreateUser(t, user)}
}

// admin calls Keycloak's admin API, which must agree.
func (w world) admin(t *testing.T, method, path string, body, out any) {
	t.Helper()
	if status := w.Admin(t, method, path, body, out); status/100 != 2 {
		t.Fatalf("%s %s: Keycloak answered %d", method, path, status)
	}
}

// sessions counts a person's sessions at Keycloak.
func (w world) sessions(t *testing.T, p person) int {
	t.Helper()
	var list []any
	w.admin(t, http.MethodGet, "/users/"+p.sub+"/sessions", nil, &list)
	return len(list)
}

func (w world) wantSessions(t *testing.T, p person, want int) {
	t.Helper()
	if got := w.sessions(t, p); got != want {
		t.Errorf("Keycloak has %d sessions, want %d", got, want)
	}
}

// grant asks Keycloak for tokens as one of its clients would, behind Gatehouse's back.
func (w world) grant(t *testing.T, client string, form url.Values) *rig.Reply {
	t.Helper()
	form.Set("client_id", client)
	form.Set("client_secret", w.sso.ClientSecret)
	return rig.NewClient(t, w.Issuer).Post(w.Issuer+protocol+"/token", form).Want(http.StatusOK)
}

func (w world) tokens(t *testing.T, client string, p person) *rig.Reply {
	t.Helper()
	return w.grant(t, client, url.Values{"grant_type": {"password"}, "username": {p.email}, "password": {rig.Password}, "scope": {"openid"}})
}

func (w world) accessToken(t *testing.T, p person) string {
	t.Helper()
	return w.tokens(t, w.sso.ClientID, p).String("access_token")
}

// relay is a way to Keycloak that can be cut.
func (w world) relay(t *testing.T) (*testenv.TCPRelay, func(*gatehouse.Config)) {
	t.Helper()
	relay := testenv.Relay(t, strings.TrimPrefix(w.sso.URL, "http://"))
	return relay, func(c *gatehouse.Config) { c.SSO.URL = "http://" + relay.Addr() }
}

// tap is a way to Keycloak that counts what passes.
type tap struct {
	URL string
	// fromServers counts the requests that are not a Browsing client's.
	fromServers, refreshes atomic.Int32
}

func (w world) tap(t *testing.T) *tap {
	t.Helper()
	target, _ := url.Parse(w.sso.URL)
	keycloak, tap := httputil.NewSingleHostReverseProxy(target), new(tap)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		if bytes.Contains(body, []byte("grant_type=refresh_token")) {
			tap.refreshes.Add(1)
		}
		if r.Header.Get("Accept") != "text/html" {
			tap.fromServers.Add(1)
		}
		r.Body = io.NopCloser(bytes.NewReader(body))
		keycloak.ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	tap.URL = server.URL
	return tap
}

func wantCount(t *testing.T, what string, counter *atomic.Int32, want int32) {
	t.Helper()
	if got := counter.Load(); got != want {
		t.Errorf("%s: %d, want %d", what, got, want)
	}
}

// claims reads a JWT's payload without checking it.
func claims(token string) (payload rig.JSON) {
	data, _ := base64.RawURLEncoding.DecodeString(strings.Split(token, ".")[1])
	_ = json.Unmarshal(data, &payload)
	return payload
}

func login(site *rig.Site, email, password string) *rig.Reply {
	return site.Post("/api/auth/login", rig.JSON{"email": email, "password": password})
}

func refresh(site *rig.Site, tokens *rig.Reply) *rig.Reply {
	return site.Post("/api/auth/refresh", rig.JSON{"refresh_token": tokens.String("refresh_token")})
}

func bearer(site *rig.Site, tokens *rig.Reply) *rig.Client {
	return site.Bearer(tokens.String("access_token"))
}

func wantUsers(site *rig.Site, n int) {
	site.Root().Get("/api/auth/users").Want(http.StatusOK).Has("users.#", n)
}

// allPass sends n requests at once, and wants each to reach the app.
func allPass(t *testing.T, n int, client func(i int) *rig.Client) {
	t.Helper()
	var requests sync.WaitGroup
	for i := range n {
		requests.Go(func() { client(i).Get("/app").Has("app", true) })
	}
	requests.Wait()
}
