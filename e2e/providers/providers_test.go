// Package providers tests signing in with other people's providers: as buttons, and as the method's own.
// The vendors are stand-ins. Keycloak and npm's oidc-provider are real.
package providers

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv/standin"
)

type J = rig.JSON

const (
	api      = "/api/auth"
	security = "/auth/account/security"
	ada      = "ada@example.com"
	eve      = "eve@example.com"
)

var (
	adaThere = standin.Account{ID: "1001", Email: ada}
	eveThere = standin.Account{ID: "1002", Email: eve}
)

func with(a standin.Account, claims J) standin.Account {
	a.Claims = claims
	return a
}

// start runs a site whose providers go by its clock.
func start(t *testing.T, cfg gatehouse.Config, providers ...*standin.Server) *rig.Site {
	t.Helper()
	site := rig.Start(t, cfg)
	for _, p := range providers {
		p.UseClock(site.Clock.Now)
	}
	return site
}

func openSite(buttons ...*standin.Server) gatehouse.Config {
	cfg := gatehouse.Config{Signup: gatehouse.Signup{Mode: "open"}}
	for _, s := range buttons {
		cfg.Providers = append(cfg.Providers, rig.Button(s))
	}
	return cfg
}

// withButton runs a site that has one vendor's button, and open sign-up.
func withButton(t *testing.T, v standin.Vendor, edits ...func(*gatehouse.Config)) (*rig.Site, *standin.Server) {
	t.Helper()
	provider := standin.Start(t, v)
	cfg := openSite(provider)
	for _, edit := range edits {
		edit(&cfg)
	}
	return start(t, cfg, provider), provider
}

// withSSO runs a site that signs everyone in at one vendor, and admits the people of example.com.
func withSSO(t *testing.T, v standin.Vendor, edits ...func(*gatehouse.Config)) (*rig.Site, *standin.Server) {
	t.Helper()
	provider := standin.Start(t, v)
	cfg := gatehouse.Config{SSO: rig.SSOAt(provider), Signup: gatehouse.Signup{Allow: []string{"@example.com"}}}
	for _, edit := range edits {
		edit(&cfg)
	}
	return start(t, cfg, provider), provider
}

func trustingSSO(c *gatehouse.Config)    { c.SSO.TrustEmail = []string{"@example.com"} }
func trustingButton(c *gatehouse.Config) { c.Providers[0].TrustEmail = []string{"@example.com"} }

// press signs in with a provider's button in a new browser, and returns that with its last page.
func press(site *rig.Site, provider *standin.Server, as standin.Account) (*rig.Client, *rig.Reply) {
	provider.SignInAs(as)
	browser := site.Browsing()
	return browser, browser.SignInWith(rig.Button(provider).ID)
}

// enter is press for the method's own provider.
func enter(site *rig.Site, provider *standin.Server, as standin.Account) (*rig.Client, *rig.Reply) {
	provider.SignInAs(as)
	browser := site.Browsing()
	return browser, browser.Get("/app").Follow()
}

// userOf returns the id of the user whom a browser is signed in as.
func userOf(browser *rig.Client) string {
	return browser.Script().Get(api + "/me").Want(http.StatusOK).String("user.id")
}

func wantUser(t *testing.T, browser *rig.Client, id string) {
	t.Helper()
	if got := userOf(browser); got != id {
		t.Errorf("signed in as %s, want %s", got, id)
	}
}

func wantNobody(browser *rig.Client) { browser.Script().Get("/app").Want(http.StatusUnauthorized) }

func wantUsers(site *rig.Site, n int) { site.Root().Get(api+"/users").Has("users.#", n) }

func wantLinks(c *rig.Client, n int) { c.Get(api+"/links").Want(http.StatusOK).Has("links.#", n) }

// withPassword signs in at the form, in a new browser.
func withPassword(site *rig.Site, email string) *rig.Client {
	browser := site.Browsing()
	browser.Get("/auth/login").Submit("password", "email", email, "password", rig.Password).Want(http.StatusSeeOther)
	return browser
}

// link presses a provider's button on the account page.
func link(browser *rig.Client, provider *standin.Server, as standin.Account) *rig.Reply {
	provider.SignInAs(as)
	return browser.Get(security).Submit(`value="` + rig.Button(provider).ID + `"`).Follow()
}

// askForCode has the page that wants proof mail a code, and returns the page that takes it.
func askForCode(site *rig.Site, page *rig.Reply, email string) (next *rig.Reply, mail rig.Mail) {
	mail = site.Mailed(email, func() { next = page.Submit("Mail me a code", "email", email).Want(http.StatusOK) })
	return next, mail
}

func proveByMail(site *rig.Site, page *rig.Reply, email string) *rig.Reply {
	next, mail := askForCode(site, page, email)
	return next.Submit("code", "code", mail.Code).Follow()
}

// callbackOf begins a sign-in, and returns the address that the provider sends the browser back to.
func callbackOf(t *testing.T, browser *rig.Client, target string) *url.URL {
	t.Helper()
	there := browser.Get(target).Want(http.StatusFound).Header.Get("Location")
	back, err := url.Parse(browser.Get(there).Want(http.StatusFound).Header.Get("Location"))
	if err != nil {
		t.Fatal(err)
	}
	return back
}

func lastCall(provider *standin.Server, endpoint string) url.Values {
	calls := provider.Calls(endpoint)
	return calls[len(calls)-1]
}

func wantLogged(t *testing.T, site *rig.Site, text string) {
	t.Helper()
	if log := site.Log.String(); !strings.Contains(log, text) || strings.Contains(log, standin.ClientSecret) {
		t.Errorf("the log lacks %q, or has the client's secret", text)
	}
}
