package providers

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/internal/testenv/standin"
)

// This file is the suite that every vendor's stand-in must pass.

// marksNoEmail lists the vendors whose word on an email needs trust_email.
var marksNoEmail = []string{standin.Entra.Name, standin.ADFS.Name, standin.Authentik.Name}

func eachVendor(t *testing.T, test func(*testing.T, standin.Vendor)) {
	t.Parallel()
	for _, v := range standin.Vendors() {
		t.Run(v.Name, func(t *testing.T) {
			t.Parallel()
			test(t, v)
		})
	}
}

// eachAsSSO leaves out GitHub, which is no OpenID Connect provider.
func eachAsSSO(t *testing.T, test func(*testing.T, standin.Vendor, func(*gatehouse.Config))) {
	eachVendor(t, func(t *testing.T, v standin.Vendor) {
		switch {
		case slices.Contains(marksNoEmail, v.Name):
			test(t, v, trustingSSO)
		case v.Name != standin.GitHub.Name:
			test(t, v, func(*gatehouse.Config) {})
		}
	})
}

func TestAButtonSignsUpAndThenKnowsThePersonBySubject(t *testing.T) {
	eachVendor(t, func(t *testing.T, v standin.Vendor) {
		site, provider := withButton(t, v)
		browser, page := press(site, provider, adaThere)
		if slices.Contains(marksNoEmail, v.Name) {
			wantNobody(browser)
			page = proveByMail(site, page, ada)
		}
		page.Has("uri", "/app").Has("headers.X-Gatehouse-Email", ada)
		browser.Script().Get(api+"/me").Has("user.name", "Person 1001")
		id := userOf(browser)

		renamed, _ := press(site, provider, standin.Account{ID: adaThere.ID, Email: "renamed@example.org"})
		wantUser(t, renamed, id)
		renamed.Get("/app").Has("headers.X-Gatehouse-Email", ada)

		// Someone else has been given the address at the provider.
		successor, _ := press(site, provider, standin.Account{ID: "2002", Email: ada})
		wantNobody(successor)
		wantUsers(site, 1)
		if asked := lastCall(provider, "authorize"); strings.Contains(asked.Encode(), "offline") {
			t.Errorf("a button asked for a refresh token: %v", asked)
		}
	})
}

func TestAButtonIsLinkedAndUnlinkedOnTheAccountPage(t *testing.T) {
	eachVendor(t, func(t *testing.T, v standin.Vendor) {
		site, provider := withButton(t, v, func(c *gatehouse.Config) { c.Signup.Mode = "closed" })
		id, private := site.AddUser(ada, false), standin.Account{ID: "1001", Email: "private@example.org"}
		browser := withPassword(site, ada)
		link(browser, provider, private).Says("has been linked").Says("private@example.org")
		browser.Script().Get(api+"/links").Has("links.0.id", strings.ToLower(v.Name))
		other, _ := press(site, provider, private)
		wantUser(t, other, id)

		browser.Get(security).Submit("do=unlink").Follow().Says("has been unlinked")
		other, _ = press(site, provider, private)
		wantNobody(other)
	})
}

func TestAButtonsSessionIsGatehousesOwn(t *testing.T) {
	eachVendor(t, func(t *testing.T, v standin.Vendor) {
		site, provider := withButton(t, v, trustingButton)
		browser, _ := press(site, provider, adaThere)
		provider.Remove(adaThere.ID)
		site.Clock.Advance(3 * standin.TokenLife)
		browser.Get("/app").Has("app", true)

		browser.Get(api + "/logout").Follow().Says("You are signed out")
		wantNobody(browser)
		if tokens, logouts := len(provider.Calls("token"))+len(provider.Calls("access_token")), len(provider.Calls("logout")); tokens != 1 || logouts != 0 {
			t.Errorf("the provider was asked for %d tokens and %d sign-outs, want only the sign-in", tokens, logouts)
		}
	})
}

func TestSSOAdmitsTheAllowedAndRefreshes(t *testing.T) {
	eachAsSSO(t, func(t *testing.T, v standin.Vendor, setUp func(*gatehouse.Config)) {
		site, provider := withSSO(t, v, setUp)
		stranger, page := enter(site, provider, standin.Account{ID: "2002", Email: "eve@example.org"})
		page.Want(http.StatusForbidden)
		wantNobody(stranger)

		browser, page := enter(site, provider, adaThere)
		page.Has("headers.X-Gatehouse-Email", ada)
		for range 3 {
			site.Clock.Advance(standin.TokenLife + time.Second)
			browser.Script().Get("/app").Want(http.StatusOK).Has("headers.X-Gatehouse-Email", ada)
		}
		if lastCall(provider, "token").Get("grant_type") != "refresh_token" {
			t.Error("the session went on without a refresh")
		}
	})
}

func TestSSOLinksToTheAccountOfAConfirmedEmail(t *testing.T) {
	eachAsSSO(t, func(t *testing.T, v standin.Vendor, setUp func(*gatehouse.Config)) {
		site, provider := withSSO(t, v, setUp)
		id := site.AddLocalUser(ada, false)
		browser, _ := enter(site, provider, adaThere)
		wantUser(t, browser, id)
		successor, _ := enter(site, provider, standin.Account{ID: "2002", Email: ada})
		wantNobody(successor)
	})
}

func TestSSONoticesARemovalWithinRevalidate(t *testing.T) {
	eachAsSSO(t, func(t *testing.T, v standin.Vendor, setUp func(*gatehouse.Config)) {
		site, provider := withSSO(t, v, setUp)
		browser, _ := enter(site, provider, adaThere)
		site.Clock.Advance(standin.TokenLife + time.Second)
		browser.Script().Get("/app").Want(http.StatusOK)

		provider.Remove(adaThere.ID)
		site.Clock.Advance(61 * time.Second)
		wantRefusedSoon(t, browser)
	})
}

func TestSSOAsksAgainAfterASignOut(t *testing.T) {
	eachAsSSO(t, func(t *testing.T, v standin.Vendor, setUp func(*gatehouse.Config)) {
		site, provider := withSSO(t, v, setUp)
		browser, _ := enter(site, provider, adaThere)
		browser.Get(api + "/logout").Follow().Want(http.StatusOK).Says("You are signed out")
		wantNobody(browser)

		provider.SignInAs(eveThere)
		browser.Get("/app").Follow().Has("headers.X-Gatehouse-Email", eve)
		browser.Get(api + "/login").Follow()
		if provider.Asked() != 2 {
			t.Errorf("the provider asked who is there %d times, want once more after the sign-out", provider.Asked())
		}
	})
}
