package providers

import (
	"html"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv/standin"
)

// Whoever has a tenant's DNS can begin a sign-in at its host, have anyone open the provider's address, and finish it.

// finishAtTenant takes a sign-in that has begun at the tenant's host through the provider and back.
func finishAtTenant(site *rig.Site, begun *rig.Reply, cookies string) *rig.Reply {
	back := site.Get(site.Get(begun.Header.Get("Location")).Header.Get("Location")).Want(http.StatusFound)
	handedOver, _ := url.Parse(back.Header.Get("Location"))
	return site.With("Host", rig.AcmeHost).With("Accept", "text/html").With("Cookie", cookies+begun.Header.Get("Set-Cookie")).Get(handedOver.RequestURI())
}

func pressAtTenant(site *rig.Site, provider *standin.Server, as standin.Account) *rig.Reply {
	provider.SignInAs(as)
	return finishAtTenant(site, site.With("Host", rig.AcmeHost).Get(api+"/login?provider="+rig.Button(provider).ID).Want(http.StatusFound), "")
}

func withTenant(t *testing.T, v standin.Vendor) (*rig.Site, *standin.Server) {
	t.Helper()
	site, provider := withButton(t, v)
	site.Root().Post(api+"/tenants", J{"slug": "acme", "domain": rig.AcmeHost}).Want(http.StatusCreated)
	return site, provider
}

func TestATenantsHostGetsNoSecondStepOfAnotherTenantsUser(t *testing.T) {
	t.Parallel()
	site, google := withTenant(t, standin.Google)
	browser, _ := press(site, google, adaThere)
	app := site.EnrolTOTP(browser.Script())

	page := pressAtTenant(site, google, adaThere)
	if ticket := regexp.MustCompile(`name="ticket" value="([^"]*)"`).FindStringSubmatch(page.Body); ticket != nil {
		thief := site.Browsing()
		thief.Post("/auth/login/code", url.Values{"ticket": {ticket[1]}, "totp": {app.Next()}})
		wantNobody(thief)
	}
	page.Want(http.StatusForbidden)

	site.Root().Post(api+"/users/"+userOf(browser), J{"tenant": "acme"}).Want(http.StatusOK)
	pressAtTenant(site, google, adaThere).Want(http.StatusOK).Says("Enter your code")
}

func TestATenantsHostCannotLinkTheProviderOfAnotherTenantsUser(t *testing.T) {
	t.Parallel()
	site, dex := withTenant(t, standin.Dex)
	site.AddUser(ada, false)
	site.Root().Post(api+"/users/"+site.AddUser(eve, false), J{"tenant": "acme"}).Want(http.StatusOK)
	signedIn := site.Post(api+"/login", J{"email": eve, "password": rig.Password, "cookie": true}).Want(http.StatusOK)
	session := signedIn.Cookie("gatehouse_session")
	cookies := session.Name + "=" + session.Value + "; "
	link := func(as standin.Account) *rig.Reply {
		dex.SignInAs(as)
		page := site.With("Host", rig.AcmeHost).With("Accept", "text/html").With("Cookie", cookies).Get(security)
		return finishAtTenant(site, page.Submit(`value="dex"`), cookies)
	}

	link(adaThere).Want(http.StatusForbidden)
	wantLinks(site.ByToken(eve), 0)
	pressAtTenant(site, dex, adaThere).Want(http.StatusForbidden) // The page that asks for proof would link it too.

	link(standin.Account{ID: "7", Email: "private@example.org"}).Want(http.StatusFound)
	wantLinks(site.ByToken(eve), 1)
}

func TestAPersonIsAskedBeforeTheirRightsGoToATenantsHost(t *testing.T) {
	t.Parallel()
	for name, edit := range map[string]func(*gatehouse.Config){
		"groups": func(cfg *gatehouse.Config) { cfg.Providers[0].GroupsClaim = "groups" },
		"roles":  func(cfg *gatehouse.Config) { cfg.Providers[0].RolesClaims = []string{"roles"} },
	} {
		t.Run(name, func(t *testing.T) {
			site, dex := withButton(t, standin.Dex, edit)
			site.Root().Post(api+"/tenants", J{"slug": "acme", "domain": rig.AcmeHost, "open_signup": true}).Want(http.StatusCreated)
			dex.SignInAs(adaThere)
			tenant := site.With("Host", rig.AcmeHost)
			begun := tenant.Get(api + "/login?provider=dex").Want(http.StatusFound)

			question := site.Get(site.Get(begun.Header.Get("Location")).Header.Get("Location")).Want(http.StatusOK).Says("Continue to " + rig.AcmeHost)
			if question.Header.Get("X-Frame-Options") != "DENY" || strings.Contains(question.Body, "http-equiv") {
				t.Errorf("the page can be framed, or goes on by itself:\n%v\n%s", question.Header, question.Body)
			}
			onward := regexp.MustCompile(`href="[^"]*(` + api + `/callback/dex[^"]*)"`).FindStringSubmatch(question.Body)
			signedIn := tenant.With("Cookie", begun.Header.Get("Set-Cookie")).Get(html.UnescapeString(onward[1])).Want(http.StatusFound)
			tenant.With("Cookie", "gatehouse_session="+signedIn.Cookie("gatehouse_session").Value).Get("/").Has("headers.X-Gatehouse-Tenant", "acme")
		})
	}
}
