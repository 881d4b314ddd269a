package providers

import (
	"html"
	"net/http"
	"regexp"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv/standin"
)

// This file is about the way to a button's provider and back.

// linkTo returns the address of a page's link whose text ends so.
func linkTo(t *testing.T, page *rig.Reply, text string) string {
	t.Helper()
	match := regexp.MustCompile(`href="([^"]+)">[^<]*` + text + `</a>`).FindStringSubmatch(page.Body)
	if match == nil {
		t.Fatalf("no link says %q\n%s", text, page.Body)
	}
	return html.UnescapeString(match[1])
}

func TestConfigAndThePagesListTheButtons(t *testing.T) {
	t.Parallel()
	site, provider := withButton(t, standin.GitHub, func(c *gatehouse.Config) { c.BasePath, c.Providers[0].Name = "/shop", "<Hub>" })
	site.AddUser("admin@example.com", true)
	site.Get("/shop/api/auth/config").Has("providers", []J{{"id": "github", "type": "github", "name": "<Hub>"}})
	provider.SignInAs(adaThere)
	for _, path := range []string{"/shop/auth/login", "/shop/auth/register"} {
		browser := site.Browsing()
		browser.Get(linkTo(t, browser.Get(path+"?return_to=/shop/cart&login_hint=ada"), "Continue with &lt;Hub&gt;")).Follow().Has("uri", "/shop/cart")
	}
	if hint := lastCall(provider, "authorize").Get("login"); hint != "ada" {
		t.Errorf("GitHub's hint is %q", hint)
	}
	site.Get("/shop/api/auth/login?provider=nobody").Want(http.StatusNotFound)
	site.Get("/shop/api/auth/callback/nobody").Want(http.StatusNotFound)
}

func TestACodeOrTokenOfOneProviderIsNeverAnothers(t *testing.T) {
	t.Parallel()
	honest, hostile, company := standin.Start(t, standin.Cognito), standin.Start(t, standin.GitLab), standin.Start(t, standin.Dex)
	cfg := openSite(honest, hostile)
	cfg.SSO = rig.SSOAt(company)
	site := start(t, cfg, honest, hostile, company)
	press(site, honest, adaThere)
	hostile.SignInAs(eveThere)
	company.SignInAs(eveThere)

	// An answer arrives at another redirect URI than that of the provider at which the sign-in began.
	for begin, path := range map[string]string{"provider=gitlab": "/callback/cognito", "provider=cognito": "/callback", "sso=1": "/callback/gitlab"} {
		browser := site.Browsing()
		callback := callbackOf(t, browser, api+"/login?"+begin)
		browser.Get(api + path + "?" + callback.RawQuery).Want(http.StatusBadRequest)
		wantNobody(browser)
	}
	if n := len(honest.Calls("token")) + len(hostile.Calls("token")) + len(company.Calls("token")); n != 1 {
		t.Errorf("%d codes were sent on, want only the first sign-in's", n)
	}

	// The same subject is another person there. An ID token in the other's name is refused, though the key is the same.
	for _, account := range []standin.Account{adaThere, with(adaThere, J{"iss": honest.Issuer})} {
		browser, _ := press(site, hostile, account)
		wantNobody(browser)
	}
	site.Bearer(honest.LastAccessToken(adaThere.ID)).Get("/app").Want(http.StatusUnauthorized)
}

func TestAButtonThatIsPointedAtAnotherServerFindsNoneOfItsAccounts(t *testing.T) {
	t.Parallel()
	site, provider := withButton(t, standin.GitLab)
	press(site, provider, adaThere)
	other := standin.Start(t, standin.GitLab)
	other.UseClock(site.Clock.Now)
	site.Config.Providers = []gatehouse.Provider{rig.Button(other)}
	site.Restart()
	browser, _ := press(site, other, adaThere)
	wantNobody(browser)
}

func TestAProviderThatIsDownAffectsOnlyItsButton(t *testing.T) {
	t.Parallel()
	down, up := standin.Start(t, standin.Okta), standin.Start(t, standin.Google)
	site := start(t, openSite(down, up), down, up)
	signedIn, _ := press(site, down, eveThere)
	down.SetDown(true)
	site.Restart()

	site.Browsing().Get(api + "/login?provider=okta").Want(http.StatusServiceUnavailable).Says("Start again")
	signedIn.Get("/app").Has("app", true)
	signedIn.Get(security).Want(http.StatusOK)
	site.Get(api + "/health").Want(http.StatusOK)
	site.AddUser("bob@example.com", false)
	withPassword(site, "bob@example.com")
	_, page := press(site, up, adaThere)
	page.Has("app", true)

	down.SetDown(false)
	_, page = press(site, down, eveThere)
	page.Has("app", true)
}

func TestASignInOnATenantsHostEndsThereAndOnlyForItsUsers(t *testing.T) {
	t.Parallel()
	site, provider := withButton(t, standin.Google)
	site.Root().Post(api+"/tenants", J{"slug": "acme", "domain": rig.AcmeHost, "open_signup": true}).Want(http.StatusCreated)
	site.AddUser(eve, false)
	for account, status := range map[*standin.Account]int{&adaThere: http.StatusFound, &eveThere: http.StatusForbidden} {
		provider.SignInAs(*account)
		tenant := site.With("Host", rig.AcmeHost)
		begun := tenant.Get(api + "/login?provider=google").Want(http.StatusFound)
		back := site.Get(site.Get(begun.Header.Get("Location")).Header.Get("Location")).Want(http.StatusFound)
		handedOver := regexp.MustCompile(rig.AcmeHost + `[:0-9]*(/api/auth/callback/google\?handover=.*)`).FindStringSubmatch(back.Header.Get("Location"))
		if handedOver == nil {
			t.Fatalf("the answer was sent to %s", back.Header.Get("Location"))
		}
		tenant.With("Cookie", begun.Header.Get("Set-Cookie")).Get(handedOver[1]).Want(status)
	}
	site.Root().Get(api+"/users?q=ada").Has("users.0.tenant", "acme")
	wantLinks(site.ByToken(eve), 0)
}
