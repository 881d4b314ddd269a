// Package reload tests new settings in a running Gatehouse.
package reload

import (
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
	"github.com/gatehouse/gatehouse/internal/testenv/standin"
)

type (
	J    = rig.JSON
	Rule = gatehouse.Rule
)

const (
	api = "/api/auth"
	ada = "ada@example.com"
	bob = "bob@example.com"
)

// app answers with its name.
func app(t *testing.T, name string) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, name) }))
	t.Cleanup(server.Close)
	return server.URL
}

func TestNoDecisionOutlivesItsSettings(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{
		PersonalKeys: true, Assertion: true,
		Roles:  []gatehouse.Role{{Name: "member", Permissions: []string{"read", "write"}}},
		Plans:  []gatehouse.Plan{{ID: "free", Features: []string{"export"}}, {ID: "pro", Features: []string{"export"}}},
		Routes: []Rule{{Match: "/export", Feature: "export"}, {Match: "/open", Public: true}},
	})
	site.AddUser(ada, false)
	cookie := site.ByCookie(ada)
	key := site.Bearer(cookie.PersonalKey(J{"name": "script"}))
	callers := []*rig.Client{cookie, site.ByToken(ada), key, site.Bearer(cookie.Launch("/"))}
	for _, c := range callers {
		c.Get("/export").Want(http.StatusOK).Has("headers.X-Gatehouse-Permissions", "read,write")
	}
	assertion := cookie.Get("/").String("headers.X-Gatehouse-Assertion")
	site.Get("/open").Want(http.StatusOK)

	c := &site.Config
	c.Roles = []gatehouse.Role{{Name: "member", Permissions: []string{"read"}}}
	c.Plans = []gatehouse.Plan{{ID: "free"}, {ID: "pro", Features: []string{"export"}}}
	c.Routes = []Rule{{Match: "/export", Feature: "export"}, {Match: "/admin/", Admin: true}}
	site.Reload()
	for _, c := range callers {
		c.Get("/export").Want(http.StatusForbidden, "feature_not_available")
		c.Get("/admin/").Want(http.StatusForbidden)
		c.Get("/").Want(http.StatusOK).Has("headers.X-Gatehouse-Permissions", "read")
	}
	site.Get("/open").Want(http.StatusUnauthorized)
	if cookie.Get("/").String("headers.X-Gatehouse-Assertion") == assertion {
		t.Error("the app got the assertion of the old settings")
	}

	c.PersonalKeys = false
	site.Reload()
	key.Get("/").Want(http.StatusUnauthorized)
}

func TestUpstreamsHostsBrandMailAndSignUpAreReloaded(t *testing.T) {
	t.Parallel()
	mailpit := testenv.Mailpit(t, testenv.MailpitOptions{})
	site := rig.Start(t, gatehouse.Config{Upstream: app(t, "blue"), OpsListen: "127.0.0.1:0"})
	site.AddUser("boss@example.com", true)
	register := func() *rig.Reply { return site.Post(api+"/register", J{"email": ada, "password": rig.Password}) }
	register().Want(http.StatusServiceUnavailable, "signup_disabled")
	site.Root().With("Host", "stranger.test").Get("/").Says("blue")

	c := &site.Config
	c.Upstream, c.Hosts, c.Brand.Name = app(t, "green"), []string{"wiki.test"}, "Northwind"
	c.Signup.Mode, c.SMTP = "open", gatehouse.SMTP{URL: "smtp://" + mailpit.SMTPAddr + "?tls=off", From: "auth@example.com"}
	site.Reload()
	site.Root().With("Host", "wiki.test").Get("/").Says("green")
	site.Root().With("Host", "stranger.test").Get("/").Want(http.StatusMisdirectedRequest)
	site.Browsing().Get("/auth/login").Says("Northwind")
	register().Want(http.StatusCreated)
	if mail := mailpit.Wait(t, ada, 1)[0]; !strings.Contains(mail.Text, "Northwind") {
		t.Errorf("the mail says %s", mail.Text)
	}

	site.WaitForEmptyOutbox()
	metrics := httptest.NewRecorder()
	site.Gatehouse.Metrics().ServeHTTP(metrics, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/metrics", nil))
	if !strings.Contains(metrics.Body.String(), `gatehouse_decisions_total{result="allow",rule=""} 2`) {
		t.Error("the metrics do not count the requests before and after the reload together")
	}
}

func TestAReloadWithAFaultChangesNothing(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{})
	missing := filepath.Join(t.TempDir(), "missing")
	for key, spoil := range map[string]func(*gatehouse.Config){
		"routes[1]":        func(c *gatehouse.Config) { c.Routes = append(c.Routes, Rule{Match: "/x", Roles: []string{"nobody"}}) },
		"session.ttl":      func(c *gatehouse.Config) { c.Session.TTL = -time.Hour },
		"brand.logo":       func(c *gatehouse.Config) { c.Brand.Logo = missing },
		"upstream_ca_file": func(c *gatehouse.Config) { c.Upstream, c.UpstreamCAFile = "https://127.0.0.1:1", missing },
		"smtp.ca_file": func(c *gatehouse.Config) {
			c.SMTP = gatehouse.SMTP{URL: "smtp://127.0.0.1:1", From: "auth@example.com", CAFile: missing}
		},
	} {
		cfg := site.Config
		cfg.Routes = []Rule{{Match: "/", Public: true}}
		spoil(&cfg)
		if _, err := site.Gatehouse.Reload(cfg); err == nil || !strings.Contains(err.Error(), key) {
			t.Errorf("a fault in %s gave %v", key, err)
		}
		site.Get("/").Want(http.StatusUnauthorized)
	}
	_ = site.Gatehouse.Close()
	if _, err := site.Gatehouse.Reload(site.Config); err == nil {
		t.Error("a closed Gatehouse was reloaded")
	}
}

func TestAReloadNeedsNoFileOfTheOldSettings(t *testing.T) {
	t.Parallel()
	old, _ := testenv.Certificate(t)
	site := rig.Start(t, gatehouse.Config{Upstream: "https://127.0.0.1:1", UpstreamCAFile: old})
	if err := os.Remove(old); err != nil {
		t.Fatal(err)
	}
	site.Config.Upstream, site.Config.UpstreamCAFile = app(t, "green"), ""
	site.Reload()
	site.Root().Get("/").Says("green")
}

func TestAChangeThatNeedsARestartIsNamedAndLeftOut(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{})
	cfg := site.Config
	cfg.BasePath, cfg.StaticAPIKey, cfg.Session.Idle, cfg.Method = "/gate", "another-key-0123456789", time.Hour, "users"
	cfg.Routes = []Rule{{Match: "/open", Public: true}}
	for range 2 {
		if named, err := site.Gatehouse.Reload(cfg); err != nil || !slices.Equal(named, []string{"base_path", "session.idle", "static_api_key"}) {
			t.Errorf("named %q, %v", named, err)
		}
	}
	site.Get("/open").Want(http.StatusOK)
	site.Root().Get(api + "/users").Want(http.StatusOK)
	site.Bearer(cfg.StaticAPIKey).Get("/").Want(http.StatusUnauthorized)
}

func TestAReloadGivesNoOneMoreAttempts(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{
		RateLimits: gatehouse.RateLimits{Tiers: map[string]string{"once": "1/1h"}}, Routes: []Rule{{Match: "/", Public: true, RateLimit: "once"}},
	})
	site.Get("/").Want(http.StatusOK)
	site.Reload()
	site.Get("/").Want(http.StatusTooManyRequests)
	site.Config.RateLimits.Tiers = map[string]string{"once": "5/1h"}
	site.Reload()
	site.Get("/").Want(http.StatusOK)
}

func TestAReloadKeepsTheProvidersKeys(t *testing.T) {
	t.Parallel()
	provider := standin.Start(t, standin.Okta)
	site := rig.Start(t, gatehouse.Config{SSO: rig.SSOAt(provider), Signup: gatehouse.Signup{Mode: "open"}})
	provider.SignInAs(standin.Account{ID: "1", Email: ada})
	b := site.Browsing()
	b.Get("/").Follow().Has("app", true)
	fetched := len(provider.Calls("keys"))
	site.Reload()
	b.Get("/").Want(http.StatusOK)
	site.Browsing().Get("/").Follow().Has("app", true)
	if now := len(provider.Calls("keys")); fetched == 0 || now != fetched {
		t.Errorf("the provider's keys were fetched %d times, and %d by the end", fetched, now)
	}
}

func TestRequireFollowsAReload(t *testing.T) {
	t.Parallel()
	cfg := gatehouse.Config{GroupCreation: "users", RateLimits: gatehouse.RateLimits{Tiers: map[string]string{"reports": "9/1h"}}}
	site := rig.Start(t, cfg, rig.WithApp(func(g *gatehouse.Gatehouse) http.Handler {
		mux := http.NewServeMux()
		mux.Handle("/reports", g.Require(Rule{RateLimit: "reports"})(http.HandlerFunc(rig.Echo)))
		mux.Handle("/payroll", g.Require(Rule{Groups: []string{"finance"}})(http.HandlerFunc(rig.Echo)))
		return mux
	}))
	site.AddUser(ada, false)
	user := site.ByToken(ada)
	site.Reload()
	user.Post(api+"/groups", J{"name": "Finance", "slug": "finance"}) // A rule names it, so it is not hers to make.
	user.Get("/payroll").Want(http.StatusForbidden)
	user.Get("/reports").Want(http.StatusOK)
	site.Config.RateLimits.Tiers = nil
	site.Reload()
	user.Get("/reports").Want(http.StatusServiceUnavailable)
}

func TestNoRequestIsDroppedAndNoEventLost(t *testing.T) {
	t.Parallel()
	var events atomic.Int64
	receiver := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { events.Add(1) }))
	t.Cleanup(receiver.Close)
	apps := []string{app(t, "blue"), app(t, "green")}
	site := rig.Start(t, gatehouse.Config{Upstream: apps[0], OpsListen: "127.0.0.1:0", Webhooks: []gatehouse.Webhook{
		{URL: receiver.URL, Secret: "whsec_" + strings.Repeat("c2VjcmV0", 4), Events: []string{"user.created"}},
	}})
	site.AddUser(ada, false)
	root, user := site.Root(), site.ByCookie(ada)

	const rounds = 20
	var load sync.WaitGroup
	for range 4 {
		load.Go(func() {
			for range 10 * rounds {
				if r := user.Post("/", "body"); r.Status != http.StatusOK {
					t.Errorf("a request got %d %s", r.Status, r.Body)
				}
			}
		})
	}
	for i := range rounds {
		load.Go(func() { root.Post(api+"/users", J{"email": string(rune('a'+i)) + "@example.org"}) })
		site.Config.Upstream = apps[i%2]
		site.Reload()
	}
	load.Wait()
	site.WaitForEmptyOutbox()
	if n := events.Load(); n != rounds+1 {
		t.Errorf("%d events arrived, want %d", n, rounds+1)
	}
}
