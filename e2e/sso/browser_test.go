package sso_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
	"github.com/gatehouse/gatehouse/internal/testenv/browser"
)

const submit = "[type=submit]"

// upstream is an app that greets its user, and links to sign-out.
func upstream(t *testing.T) string {
	t.Helper()
	app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		fmt.Fprintf(w, `<!doctype html><p id="user">%s</p><a id="out" href="/api/auth/logout">Sign out</a>`, r.Header.Get("X-Gatehouse-Email"))
	}))
	t.Cleanup(app.Close)
	return app.URL
}

func wantApp(t *testing.T, tab *browser.Tab, address, email string) {
	t.Helper()
	if user, at := tab.Text("#user"), tab.URL(); user != email || at != address {
		t.Errorf("%s is at %s, want %s at %s", user, at, email, address)
	}
}

func wantText(t *testing.T, tab *browser.Tab, selector, want string) {
	t.Helper()
	if got := tab.Text(selector); !strings.Contains(got, want) {
		t.Errorf("the page says %q, want %q", got, want)
	}
}

func TestChromiumWithKeycloak(t *testing.T) {
	t.Parallel()
	cfg := gatehouse.Config{Upstream: upstream(t), SSO: rig.SSO(t)}
	// Another site than Gatehouse's, so that the cookies' SameSite counts.
	cfg.SSO.PublicURL = strings.Replace(cfg.SSO.URL, "127.0.0.1", "localhost", 1)
	site, realm := rig.StartWithKeycloak(t, cfg, shortTokens)
	w := world{Realm: realm}
	ada, chromium := w.person(t), browser.New(t)
	signIn := func(tab *browser.Tab) {
		catchUp(site)
		tab.Fill("#username", ada.email)
		tab.Fill("#password", rig.Password)
		tab.Click("#kc-login")
	}

	deepLink := site.URL + "/reports/2024?q=a%20b&page=2"
	chromium.Open(deepLink)
	signIn(chromium.Tab)
	wantApp(t, chromium.Tab, deepLink, ada.email)

	site.Clock.Advance(tokenLife)
	chromium.Open(site.URL + "/api/auth/me")
	var expiresIn int
	chromium.Eval(`JSON.parse(document.querySelector("pre").textContent).expires_in`, &expiresIn)
	rig.WantKeycloakLife(t, expiresIn, tokenLife)
	chromium.Open(deepLink)
	wantApp(t, chromium.Tab, deepLink, ada.email)

	chromium.Click("#out")
	wantText(t, chromium.Tab, "h1", "You are signed out")
	w.wantSessions(t, ada, 0)

	var tabs []*browser.Tab
	address := func(i int) string { return fmt.Sprint(site.URL, "/tab/", i) }
	for i := range 5 {
		tabs = append(tabs, chromium.NewTab())
		tabs[i].Open(address(i))
		tabs[i].WaitFor("#password")
	}
	signIn(tabs[4])
	// Keycloak's pages notice by themselves that another tab has signed in.
	for i, tab := range tabs {
		wantApp(t, tab, address(i), ada.email)
	}
	w.wantSessions(t, ada, 1)
}

func TestChromiumWithAnotherProvider(t *testing.T) {
	t.Parallel()
	cfg := gatehouse.Config{Upstream: upstream(t), Signup: gatehouse.Signup{Allow: []string{"@example.com"}}}
	site := rig.Start(t, cfg, rig.Before(func(s *rig.Site) {
		sso := &s.Config.SSO
		sso.ClientID, sso.ClientSecret = "gatehouse", "client secret+0123456789"
		sso.Issuer = testenv.OIDCProvider(t, sso.ClientID, sso.ClientSecret, s.URL+"/api/auth/callback", s.URL+"/auth/signed-out")
	}))
	chromium, deepLink := browser.New(t), site.URL+"/reports?page=2"
	signIn := func(email string) {
		catchUp(site)
		chromium.Open(deepLink)
		chromium.Fill("[name=login]", email)
		chromium.Fill("[name=password]", rig.Password)
		chromium.Click(submit)
		chromium.Click(submit)
	}

	signIn("ada@example.com")
	wantApp(t, chromium.Tab, deepLink, "ada@example.com")

	// The provider's tokens live an hour, so only a refresh brings the count back to that.
	site.Clock.Advance(30 * time.Second)
	var renewed struct {
		ExpiresIn int `json:"expires_in"`
	}
	chromium.Eval(`fetch("/api/auth/refresh", {method: "POST", headers: {"X-CSRF-Token": document.cookie.match(/csrf_token=([^;]+)/)[1]}}).then(r => r.json())`, &renewed)
	if renewed.ExpiresIn != 3600 {
		t.Errorf("after a refresh expires_in is %d", renewed.ExpiresIn)
	}
	login(site, "ada@example.com", rig.Password).Want(http.StatusBadRequest, "method_not_enabled")
	chromium.Open(deepLink)
	wantApp(t, chromium.Tab, deepLink, "ada@example.com")

	chromium.Click("#out")
	chromium.Click("[name=logout]")
	wantText(t, chromium.Tab, "h1", "You are signed out")

	signIn("eve@example.org")
	wantText(t, chromium.Tab, "main", "is not allowed to sign up here")
	wantUsers(site, 1)
}
