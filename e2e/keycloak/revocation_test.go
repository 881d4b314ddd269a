package keycloak

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// bothWays returns a cookie's and a bearer token's client, both known to the gate.
func (w *world) bothWays(email string) []*rig.Client {
	w.addAtKeycloak(email)
	clients := []*rig.Client{w.ByCookie(email), w.Bearer(w.direct(email, rig.Password))}
	want(clients, "/", 200)
	return clients
}

func want(clients []*rig.Client, path string, status int) {
	for _, c := range clients {
		c.Get(path).Want(status)
	}
}

// ends waits until the clients are refused. The clock stands still meanwhile.
func (w *world) ends(clients []*rig.Client) {
	w.Helper()
	for _, c := range clients {
		testenv.Eventually(w.T, "access to end", func() bool { return c.Get("/").Status == 401 })
	}
}

func TestALogoutAtKeycloakHoldsAtOnce(t *testing.T) {
	w := start(t, gatehouse.Config{})
	const ada = "ada@example.com"
	clients, bystanders := w.bothWays(ada), w.bothWays("bob@example.com")
	clients = append(clients, w.Bearer(w.direct(ada, rig.Password))) // Gatehouse has not met this one.
	for _, token := range []string{"", "x", w.direct("bob@example.com", rig.Password)} {
		w.Post(api+"/backchannel-logout", url.Values{"logout_token": {token}}).Want(400, "invalid_request")
	}
	w.realm.Admin(t, "POST", w.path(ada)+"/logout", nil, nil)
	want(clients, "/", 401)
	want(bystanders, "/", 200)
}

func TestWhatKeycloakDoesNotAnnounceEndsWithinRevalidate(t *testing.T) {
	noServiceAccount := func(realm J) {
		delete(realm, "users")
		realm["clients"].([]any)[0].(J)["serviceAccountsEnabled"] = false
	}
	noMapper := func(realm J) { delete(realm["clients"].([]any)[0].(J), "protocolMappers") }
	for name, edits := range map[string][]func(J){"generated realm": {noBackchannel}, "stock client": {noBackchannel, noServiceAccount, noMapper}} {
		t.Run(name, func(t *testing.T) {
			w := start(t, gatehouse.Config{SSO: gatehouse.SSO{Revalidate: 20 * time.Second}}, edits...)
			disabled, deleted := w.bothWays("disabled@example.com"), w.bothWays("deleted@example.com")
			signedOut, bystanders := w.bothWays("out@example.com"), w.bothWays("ok@example.com")
			w.edit("disabled@example.com", J{"enabled": false})
			w.realm.Admin(t, "DELETE", w.path("deleted@example.com"), nil, nil)
			w.realm.Admin(t, "POST", w.path("out@example.com")+"/logout", nil, nil)
			want(disabled, "/", 200)

			w.pass(19 * time.Second)
			want(bystanders, "/", 200)
			w.ends(disabled)
			w.ends(deleted)
			w.ends(signedOut)

			t.Log("An outage ends nothing.")
			w.relay.Cut()
			w.pass(25 * time.Second)
			want(bystanders, "/", 200)
			testenv.Eventually(t, "the warning", func() bool { return strings.Contains(w.Log.String(), "cannot revalidate") })
			w.relay.Restore()
			want(bystanders, "/", 200)
		})
	}
}

func TestASessionFromBeforeTheMoveEndsWithItsKeycloakAccount(t *testing.T) {
	w := start(t, gatehouse.Config{Method: "users"})
	const ada = "ada@example.com"
	w.AddUser(ada, false)
	old := []*rig.Client{w.ByCookie(ada), w.ByToken(ada)}
	w.switchTo("keycloak")
	w.Login(ada)
	want(old, "/", 200)
	w.edit(ada, J{"enabled": false})
	w.pass(time.Minute)
	w.ends(old)
}

func TestIntrospection(t *testing.T) {
	w := start(t, gatehouse.Config{Routes: []gatehouse.Rule{{Match: "/pay", Sensitive: true}}}, noBackchannel)
	for mode, statuses := range map[string][2]int{"never": {200, 200}, "sensitive": {200, 401}, "always": {401, 401}} {
		w.Config.SSO.Introspect = mode
		w.Restart()
		email := mode + "@example.com"
		clients := w.bothWays(email)
		want(clients, "/pay", 200)
		w.relay.Cut()
		want(clients, "/pay", map[int]int{200: 200, 401: 503}[statuses[1]])
		w.relay.Restore()
		w.realm.Admin(t, "POST", w.path(email)+"/logout", nil, nil)
		want(clients, "/", statuses[0])
		want(clients, "/pay", statuses[1])
	}

	t.Log("Gatehouse's own admin writes are sensitive.")
	w.Config.SSO.Introspect = ""
	w.Restart()
	const boss = "boss@example.com"
	w.AddUser(boss, true)
	admin := w.ByToken(boss)
	w.realm.Admin(t, "POST", w.path(boss)+"/logout", nil, nil)
	admin.Get(api + "/users").Want(200)
	admin.Post(api+"/users", J{"email": "x@example.com"}).Want(401)
}

func TestLightweightTokensWorkThroughIntrospection(t *testing.T) {
	w := start(t, gatehouse.Config{}, noBackchannel, func(realm J) {
		realm["clients"].([]any)[0].(J)["attributes"].(J)["client.use.lightweight.access.token.enabled"] = "true"
	})
	const ada = "ada@example.com"
	w.addAtKeycloak(ada)
	token, unmet := w.direct(ada, rig.Password), w.direct(ada, rig.Password)
	if payload, _ := base64.RawURLEncoding.DecodeString(strings.Split(token, ".")[1]); strings.Contains(string(payload), ada) {
		t.Fatalf("this is no lightweight token: %s", payload)
	}
	w.Bearer(token).Get(api+"/me").Want(200).Has("user.email", ada).Says("default-roles-")
	w.ByCookie(ada).Get(api + "/me").Want(200).Says("default-roles-")
	w.Root().Post(api+"/users/"+w.Login(ada).String("user.id"), J{"city": "Oslo"}).Want(200)
	w.realm.Admin(t, "POST", w.path(ada)+"/logout", nil, nil)
	w.Bearer(unmet).Get("/").Want(401)
	w.pass(time.Minute)
	w.ends([]*rig.Client{w.Bearer(token)})
}

func TestEachClientHasItsOwnCredentialsAndLanding(t *testing.T) {
	w := start(t, gatehouse.Config{SSO: gatehouse.SSO{Clients: []gatehouse.SSOClient{
		{Alias: "studio", Domain: "https://studio.example.com/home", ClientID: "studio-app", ClientSecret: "studio secret"},
	}}})
	const ada = "ada@example.com"
	w.addAtKeycloak(ada)
	if strings.Contains(w.Get(api+"/client-aliases").Has("clients.0.alias", "studio").Has("clients.0.domain", "https://studio.example.com/home").Body, "secret") {
		t.Error("the secret is shown")
	}
	body := J{"email": ada, "password": rig.Password}
	tokens := w.Post(api+"/login?clientAlias=studio", body).Want(200)
	if payload, _ := base64.RawURLEncoding.DecodeString(strings.Split(tokens.String("access_token"), ".")[1]); !strings.Contains(string(payload), `"azp":"studio-app"`) {
		t.Errorf("the token is %s", payload)
	}
	tokens = w.Post(api+"/refresh", J{"refresh_token": tokens.String("refresh_token")}).Want(200)
	w.Bearer(tokens.String("access_token")).Post(api+"/logout", nil).Want(200)
	if n := w.sessionsAtKeycloak(ada); n != 0 {
		t.Errorf("Keycloak has %d sessions", n)
	}

	browser := w.Browsing()
	callback := browser.Get(api + "/login?clientAlias=studio").Follow().SubmitKeycloakForm(ada).Header.Get("Location")
	if landing := browser.Get(callback).Want(302).Header.Get("Location"); landing != "https://studio.example.com/home" {
		t.Errorf("it lands at %s", landing)
	}
	browser.Get(api + "/logout").Follow().Says("signed out")

	w.Get(api+"/login?clientAlias=other").Want(400).Has("field", "clientAlias")
	for route, body := range map[string]J{"/login": body, "/register": body, "/verification-mail": {"email": ada}, "/request-password-reset": {"email": ada}} {
		w.Post(api+route+"?clientAlias=other", body).Want(400).Has("field", "clientAlias")
	}
}

const sharedSecret = "an-older-secret-of-24-ch"

func signHS256(key string, claims J) string {
	b64 := base64.RawURLEncoding.EncodeToString
	payload, _ := json.Marshal(claims)
	text := b64([]byte(`{"alg":"HS256","typ":"JWT"}`)) + "." + b64(payload)
	mac := hmac.New(sha256.New, []byte(key))
	mac.Write([]byte(text))
	return text + "." + b64(mac.Sum(nil))
}

func TestAnOlderSystemsTokens(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{SharedSecret: sharedSecret, Routes: []gatehouse.Rule{{Match: "/admin/", Admin: true}}})
	w := &world{T: t, Site: site}
	w.importUsers([5]string{"42", "a@example.com", "$2a$", "", ""})
	boss := site.AddUser("boss@example.com", true)
	now := site.Clock.Now().Unix()
	as := func(claims J) *rig.Client { return site.Bearer(signHS256(sharedSecret, claims)) }

	for _, claims := range []J{{"sub": "42", "exp": now + 60}, {"id": 42, "exp": now + 60}, {"userId": "42", "exp": now + 60, "iss": "legacy"}} {
		as(claims).Get("/").Want(200).Has("headers.X-Gatehouse-User", "42")
		as(claims).Get(api+"/me").Want(200).Has("user.id", "42")
	}
	for _, claims := range []J{
		{"sub": "42"},
		{"sub": "42", "exp": now},
		{"sub": "43", "exp": now + 60},
		{"exp": now + 60},
		{"sub": J{}, "exp": now + 60},
		{"sub": "42", "exp": now + 60, "iss": site.URL},
		{"sub": "4\x002", "exp": now + 60},
	} {
		as(claims).Get("/").Want(401, "invalid_token")
	}
	site.Bearer(signHS256("another secret", J{"sub": "42", "exp": now + 60})).Get("/").Want(401)

	admin := as(J{"sub": boss, "exp": now + 60, "admin": true})
	admin.Get("/").Has("headers.X-Gatehouse-Admin", "false")
	admin.Get("/admin/").Want(403)
	admin.Get(api + "/users").Want(403)
	admin.Do("PATCH", api+"/me", J{"name": "x"}).Want(403)

	dated, undated := as(J{"sub": "42", "iat": now, "exp": now + 600}), as(J{"sub": "42", "exp": now + 600})
	want([]*rig.Client{dated, undated}, "/", 200)
	site.Root().Delete(api + "/users/42/sessions").Want(200)
	want([]*rig.Client{dated, undated}, "/", 401)
	later := as(J{"sub": "42", "iat": now + 2, "exp": now + 600})
	later.Get("/").Want(200)
	site.Root().Post(api+"/users/42/lock", nil).Want(200)
	later.Get("/").Want(401, "account_locked")
}
