// Package hosts tests several apps with one sign-in, and what else happens between a browser, an app and Gatehouse.
package hosts

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

type J = rig.JSON

const (
	api = "/api/auth"
	ada = "ada@example.com"
	bob = "bob@example.com"
)

// world is a site whose sign-in is at auth.example.test. Two apps are on unrelated domains, and one on a subdomain.
type world struct {
	*rig.Site
	t                       *testing.T
	auth, wiki, shop, grafs string
}

func start(t *testing.T, cfg gatehouse.Config, options ...rig.Option) *world {
	t.Helper()
	w := &world{t: t}
	w.Site = rig.Start(t, cfg, append([]rig.Option{rig.Before(func(s *rig.Site) {
		at := func(host string) string { return strings.Replace(s.URL, "127.0.0.1", host, 1) }
		w.auth, w.wiki, w.shop, w.grafs = at("auth.example.test"), at("wiki.test"), at("shop.test"), at("graphs.example.test")
		s.Config.PublicURL, s.Client = w.auth, s.OnLoopback().At(w.auth)
	})}, options...)...)
	return w
}

func threeHosts() gatehouse.Config {
	return gatehouse.Config{Hosts: []string{"wiki.test", "shop.test", "graphs.example.test"}}
}

func signIn(page *rig.Reply, email string) *rig.Reply {
	return page.Want(http.StatusOK).Submit("Sign in", "email", email, "password", rig.Password).Follow()
}

// enter opens an address in a new browser, and signs in.
func (w *world) enter(address, email string) *rig.Client {
	w.t.Helper()
	b := w.Browsing()
	w.wantApp(signIn(b.Get(address).Follow(), email), address, email)
	return b
}

func (w *world) wantApp(r *rig.Reply, address, email string) {
	w.t.Helper()
	u, _ := url.Parse(address)
	r.Want(http.StatusOK).Has("host", u.Host).Has("uri", u.RequestURI()).Has("headers.X-Gatehouse-Email", email)
}

func (w *world) wantSignInPage(r *rig.Reply) {
	w.t.Helper()
	if r.Want(http.StatusOK).Says(`type="password"`); "http://"+r.URL.Host != w.auth {
		w.t.Errorf("the sign-in page is at %s", r.URL)
	}
}

// until follows redirects, and returns the first address that has path, without opening it.
func until(t *testing.T, b *rig.Client, address, path string) string {
	t.Helper()
	for range 10 {
		if strings.Contains(address, path+"?") {
			return address
		}
		address = b.Get(address).Want(http.StatusFound).Header.Get("Location")
	}
	t.Fatalf("no redirect led to %s", path)
	return ""
}

func TestASignInThatBeganAtAHostEndsThere(t *testing.T) {
	t.Parallel()
	rules := []gatehouse.Rule{{Match: "wiki.test/"}, {Match: "shop.test/"}, {Match: "graphs.example.test/"}}
	for name, edit := range map[string]func(*gatehouse.Config){
		"hosts":         func(*gatehouse.Config) {},
		"rules alone":   func(c *gatehouse.Config) { c.Hosts, c.Routes = nil, rules },
		"cookie_domain": func(c *gatehouse.Config) { c.CookieDomain = "example.test" },
		"base_path":     func(c *gatehouse.Config) { c.BasePath = "/gate" },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			cfg := threeHosts()
			edit(&cfg)
			w := start(t, cfg)
			w.AddUser(ada, false)
			origins := []string{w.wiki, w.shop, w.grafs, w.auth}
			for _, first := range origins {
				b := w.enter(first+"/page/7?a=%2F&b=c+d", ada)
				for _, origin := range origins {
					w.wantApp(b.Get(origin+"/other").Follow(), origin+"/other", ada)
				}
				b.Get(first + cfg.BasePath + api + "/logout").Follow().Says("You are signed out")
				for _, origin := range origins {
					w.wantSignInPage(b.Get(origin + "/other").Follow())
				}
			}
		})
	}
}

func TestOneSignInIsOneSession(t *testing.T) {
	t.Parallel()
	w := start(t, threeHosts())
	id := w.AddUser(ada, false)
	b := w.enter(w.wiki+"/", ada)
	for range 12 { // More cookies than a host may have must not push out another host's.
		b.Get(w.shop+api+"/handover").Follow().Has("app", true)
	}
	b.At(w.wiki).Script().Get("/").Want(http.StatusOK)
	b.Script().Get(api+"/sessions").Has("sessions.#", 1)
	w.Root().Post(api+"/users/"+id+"/lock", nil).Want(http.StatusOK)
	b.At(w.wiki).Script().Get("/").Want(http.StatusUnauthorized)
}

func TestAnAppsOwnSignInLinkWorksOnAPublicPage(t *testing.T) {
	t.Parallel()
	cfg := threeHosts()
	cfg.Routes = []gatehouse.Rule{{Match: "shop.test/", Public: true}}
	w := start(t, cfg)
	w.AddUser(ada, false)
	w.AddUser(bob, true)
	b := w.Browsing()
	w.wantApp(signIn(b.Get(w.shop+api+"/login?return_to=/cart").Follow(), ada), w.shop+"/cart", ada)

	t.Log("Another account takes the place of the first, and Gatehouse's pages are at public_url.")
	w.wantApp(signIn(b.Get(w.shop+api+"/login?fresh=1").Follow(), bob), w.shop+"/", bob)
	if page := b.Get(w.shop + "/auth/account").Follow().Says(bob); page.URL.String() != w.auth+"/auth/account" {
		t.Errorf("the account page is at %s", page.URL)
	}
	w.wantApp(signIn(w.Browsing().Get(w.shop+"/auth/login?return_to=/cart").Follow(), ada), w.shop+"/cart", ada)

	t.Log("A proxy that keeps the cookie from Gatehouse causes no loop.")
	b.Get(w.shop + api + "/login?return_to=/cart").Follow().Says("You are signed in here already")
}

func TestASecondFactorIsPassedOnceForAllHosts(t *testing.T) {
	t.Parallel()
	cfg := threeHosts()
	cfg.Routes = []gatehouse.Rule{{Match: "/payroll", MFA: true}}
	w := start(t, cfg)
	w.AddUser(ada, false)
	b := w.enter(w.wiki+"/", ada)
	app := w.EnrolTOTP(w.ByToken(ada))
	copied := w.hostCookie(b, w.wiki)
	pending := until(t, b, w.shop+"/", api+"/handover/finish")

	w.wantApp(b.Get(w.wiki+"/payroll").Follow().Submit("totp", "totp", app.Next()).Follow(), w.wiki+"/payroll", ada)
	copied.Get("/payroll").Want(http.StatusUnauthorized)
	b.Get(pending).Want(http.StatusBadRequest)
	w.wantApp(b.Get(w.shop+"/payroll").Follow(), w.shop+"/payroll", ada)
}

func TestOtherHostsAreMisdirectedOnceHostsIsSet(t *testing.T) {
	t.Parallel()
	cfg := threeHosts()
	cfg.Routes = []gatehouse.Rule{{Match: "/open", Public: true}, {Match: "docs.test/", Public: true}}
	cfg.TrustedProxies, cfg.AllowedOrigins = []string{"127.0.0.1"}, []string{"https://spa.test"}
	w := start(t, cfg)
	w.Root().Post(api+"/tenants", J{"slug": "acme", "name": "Acme", "custom_domain": "acme.test"}).Want(http.StatusCreated)

	for _, host := range []string{"wiki.test", "WIKI.test.:8443", "docs.test", "acme.test", "auth.example.test"} {
		w.With("Host", host).Get("/open").Want(http.StatusOK)
	}
	for _, host := range []string{"evil.test", "x.wiki.test", "example.test", "spa.test", "127.0.0.1"} {
		stranger := w.Root().With("Host", host)
		for _, path := range []string{"/open", "/", api + "/config", api + "/users", "/auth/login", "/auth/nothing"} {
			stranger.Get(path).Want(http.StatusMisdirectedRequest, "misdirected_request").Says("public_url")
		}
		stranger.With("Origin", "https://spa.test").With("Access-Control-Request-Method", "PUT").Do("OPTIONS", "/", nil).Want(http.StatusMisdirectedRequest)
		stranger.Get(api + "/health").Want(http.StatusOK)
		w.With("X-Forwarded-Host", host).With("X-Forwarded-Method", "GET").With("X-Forwarded-Uri", "/open").Get(api + "/verify").Want(http.StatusMisdirectedRequest)
	}
	w.With("Host", "gatehouse.internal").With("X-Forwarded-Host", "wiki.test").With("X-Forwarded-Method", "GET").With("X-Forwarded-Uri", "/open").
		Get(api + "/verify").Want(http.StatusOK)
}

func TestAGarbledHostSlipsPastNoRule(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{Routes: []gatehouse.Rule{{Match: "/", Public: true}, {Match: "internal.test/", Admin: true}}})
	for _, host := range []string{"internal.test:1]", "internal.test,other.test", "internal.test:80,other.test"} {
		site.With("Host", host).Get("/").Want(http.StatusBadRequest)
	}
	site.With("Host", "internal.test:1").Get("/").Want(http.StatusUnauthorized)
	site.With("Host", "[::1]:80").Get("/").Want(http.StatusOK)
}

func TestAnUnknownHostHasPublicURLExplained(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{})
	page := site.Browsing().With("Upgrade-Insecure-Requests", "1")
	page.With("Host", "localhost").Get("/").Want(http.StatusFound)
	if strings.Contains(site.Log.String(), "public_url") {
		t.Error("another name of this machine was taken for a stranger's")
	}
	page.With("Host", "app.example.test").Get("/").Want(http.StatusMisdirectedRequest).Says("app.example.test").Says("set public_url")
	site.Browsing().With("Host", "other.test").Get("/").Want(http.StatusFound).Says("set public_url")
	if n := strings.Count(site.Log.String(), "set public_url"); n != 1 {
		t.Errorf("%d lines of the log name public_url", n)
	}
}
