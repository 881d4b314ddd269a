package providers

import (
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
	"github.com/gatehouse/gatehouse/internal/testenv/standin"
)

// This file is about which account a button opens.

const needsProof = "Confirm your email address"

func wantMail(t *testing.T, site *rig.Site, to, subject string) {
	t.Helper()
	testenv.Eventually(t, subject, func() bool {
		for _, mail := range site.Mails(to) {
			if strings.Contains(mail.Text, subject) {
				return true
			}
		}
		return false
	})
}

func TestOnlyTheAuthorityForAnAddressLinksByEmail(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		vendor  standin.Vendor
		account standin.Account
		trusted bool
		linked  bool
	}{
		"Google Workspace":             {vendor: standin.Google, account: adaThere, linked: true},
		"Gmail":                        {vendor: standin.Google, account: standin.Account{ID: "1", Email: "ada@gmail.com"}, linked: true},
		"a private Google account":     {vendor: standin.Google, account: with(adaThere, J{"hd": nil})},
		"Google, unverified":           {vendor: standin.Google, account: standin.Account{ID: "1", Email: ada, Unverified: true}},
		"GitHub":                       {vendor: standin.GitHub, account: adaThere},
		"GitHub, trusted":              {vendor: standin.GitHub, account: adaThere, trusted: true, linked: true},
		"GitHub, trusted, unverified":  {vendor: standin.GitHub, account: standin.Account{ID: "1", Email: ada, Unverified: true}, trusted: true},
		"Cognito, trusted, unverified": {vendor: standin.Cognito, account: standin.Account{ID: "1", Email: ada, Unverified: true}, trusted: true},
		"Entra":                        {vendor: standin.Entra, account: with(adaThere, J{"email_verified": true})},
		"Entra, with xms_edov":         {vendor: standin.Entra, account: with(adaThere, J{"xms_edov": true}), linked: true},
		"Dex":                          {vendor: standin.Dex, account: adaThere},
		"Dex, trusted":                 {vendor: standin.Dex, account: adaThere, trusted: true, linked: true},
		"Dex, for another domain":      {vendor: standin.Dex, account: standin.Account{ID: "1", Email: "ada@sub.example.com"}, trusted: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			site, provider := withButton(t, c.vendor, func(cfg *gatehouse.Config) {
				if c.trusted {
					trustingButton(cfg)
				}
			})
			id := site.AddUser(c.account.Email, false)
			browser, page := press(site, provider, c.account)
			if !c.linked {
				wantNobody(browser)
				wantLinks(site.ByToken(c.account.Email), 0)
				proveByMail(site, page.Says(needsProof), c.account.Email).Has("uri", "/app")
			}
			wantUser(t, browser, id)
			wantMail(t, site, c.account.Email, "A provider was linked")
		})
	}
}

func TestTheAllowlistTakesNoAddressThatWasOnlyCheckedOnce(t *testing.T) {
	t.Parallel()
	allow := func(c *gatehouse.Config) { c.Signup = gatehouse.Signup{Allow: []string{"@example.com"}} }
	site, provider := withButton(t, standin.Google, allow)
	browser, page := press(site, provider, with(eveThere, J{"hd": nil}))
	page.Says(needsProof)
	wantNobody(browser)
	_, page = press(site, provider, standin.Account{ID: "3", Email: "eve@gmail.com"})
	page.Want(http.StatusForbidden)
	wantUsers(site, 0)
	_, page = press(site, provider, adaThere)
	page.Has("app", true)
}

func TestClosedSignUpMakesNoAccountAndTellsNobodyWhoHasOne(t *testing.T) {
	t.Parallel()
	site, provider := withButton(t, standin.Entra, func(c *gatehouse.Config) { c.Signup.Mode = "closed" })
	site.AddUser(ada, false)
	_, page := press(site, provider, with(eveThere, J{"xms_edov": true}))
	page.Want(http.StatusForbidden)

	_, page = press(site, provider, eveThere)
	unknown := page.Submit("Mail me a code").Want(http.StatusOK)
	known, _ := askForCode(site, page, ada)
	if strings.ReplaceAll(unknown.Body, eve, ada) != known.Body || len(site.Mails(eve)) > 0 {
		t.Error("an address without an account gets another page, or a mail")
	}
	wantUsers(site, 1)
}

func TestAMicrosoftAccountOfAnotherTenantGetsNothingOfTheAddressItClaims(t *testing.T) {
	t.Parallel()
	const otherTenant = "99999999-2222-3333-4444-555555555555"
	claiming := func(provider *standin.Server) standin.Account {
		return standin.Account{ID: "666", Email: ada, Claims: J{"tid": otherTenant, "iss": provider.URL + "/" + otherTenant + "/v2.0", "email_verified": true}}
	}

	site, provider := withButton(t, standin.Entra, trustingButton)
	site.AddUser(ada, false)
	for _, account := range []standin.Account{claiming(provider), with(adaThere, J{"tid": otherTenant})} {
		browser, _ := press(site, provider, account)
		wantNobody(browser)
	}

	site, provider = withButton(t, standin.AnyEntraTenant(), func(c *gatehouse.Config) { c.Providers[0].Tenant = "common" })
	id := site.AddUser(ada, false)
	browser, page := press(site, provider, claiming(provider))
	codePage, mail := askForCode(site, page, ada)
	if mail.Link != "" {
		t.Errorf("the owner could let the stranger in by a click on %s", mail.Link)
	}
	codePage.Submit("code", "code", "AAAAAA").Want(http.StatusBadRequest)
	wantNobody(browser)

	// The code that the owner asks for is good only for the owner's own Microsoft account.
	owner := with(adaThere, J{"iss": provider.URL + "/" + standin.Tenant + "/v2.0"})
	ownBrowser, ownPage := press(site, provider, owner)
	ownCodePage, ownMail := askForCode(site, ownPage, ada)
	codePage.Submit("code", "code", ownMail.Code).Want(http.StatusBadRequest)
	wantNobody(browser)
	wantLinks(site.ByToken(ada), 0)
	ownCodePage.Submit("code", "code", ownMail.Code).Follow().Has("app", true)
	wantUser(t, ownBrowser, id)

	// The same object id in another tenant is another person, and a tenant cannot issue for another.
	twin := claiming(provider)
	twin.ID = owner.ID
	for _, account := range []standin.Account{twin, with(adaThere, J{"iss": twin.Claims["iss"]})} {
		browser, _ = press(site, provider, account)
		wantNobody(browser)
	}
}

func TestAStrangerWhoRegisteredTheAddressFirstLosesTheAccount(t *testing.T) {
	t.Parallel()
	site, provider := withButton(t, standin.Google)
	site.AddUser("admin@example.com", true)
	site.Mailed(ada, func() { site.Post(api+"/register", J{"email": ada, "password": rig.Password}).Want(http.StatusCreated) })
	browser, page := press(site, provider, adaThere)
	wantNobody(browser)
	proveByMail(site, page, ada).Has("headers.X-Gatehouse-Email", ada)
	site.Post(api+"/login", J{"email": ada, "password": rig.Password}).Want(http.StatusUnauthorized)
}

func TestSigningInProvesTheAccountAndLinksOnlyOnRequest(t *testing.T) {
	t.Parallel()
	site, provider := withButton(t, standin.GitHub)
	id := site.AddUser(ada, false)
	for _, answer := range [][]string{{"other", "1"}, nil} {
		browser, page := press(site, provider, adaThere)
		login := browser.Get(linkTo(t, page, "will sign in to link it")).Follow()
		question := login.Submit("password", "email", ada, "password", rig.Password).Follow().Says("Link GitHub?")
		wantLinks(browser.Script(), 0)
		question.Submit("Link GitHub", answer...).Follow().Has("uri", "/app")
		browser.Get("/auth/link").Want(http.StatusBadRequest)
	}
	browser, _ := press(site, provider, adaThere)
	wantUser(t, browser, id)
}

func TestTheProvidersWordExpires(t *testing.T) {
	t.Parallel()
	site, provider := withButton(t, standin.Entra)
	_, page := press(site, provider, adaThere)
	site.Clock.Advance(31 * time.Minute)
	page.Submit("Mail me a code").Want(http.StatusBadRequest).Says("expired")
}

func TestTheSecondFactorIsAskedForBeforeAnySessionOrLink(t *testing.T) {
	t.Parallel()
	for _, v := range []standin.Vendor{standin.Google, standin.GitHub} {
		site, provider := withButton(t, v)
		id, owner := site.AddUser(ada, false), site.ByToken(ada)
		app := site.EnrolTOTP(owner)
		for links := range 2 {
			browser, page := press(site, provider, adaThere)
			if strings.Contains(page.Body, needsProof) {
				page = proveByMail(site, page, ada)
			}
			page = page.Submit("totp", "totp", "000000").Want(http.StatusUnauthorized)
			wantNobody(browser)
			wantLinks(owner, links)
			page.Submit("totp", "totp", app.Next()).Follow().Has("uri", "/app")
			wantUser(t, browser, id)
		}

		browser, page := press(site, provider, adaThere)
		owner.Delete(api + "/links/" + rig.Button(provider).ID).Want(http.StatusOK)
		page.Submit("totp", "totp", app.Next()).Want(http.StatusUnauthorized)
		wantNobody(browser)
		wantLinks(owner, 0)
	}
}

func TestLinkingAndUnlinkingNeedARecentSignIn(t *testing.T) {
	t.Parallel()
	github, google := standin.Start(t, standin.GitHub), standin.Start(t, standin.Google)
	site := start(t, openSite(github, google), github, google)
	site.AddUser(ada, false)
	browser := withPassword(site, ada)
	link(browser, github, adaThere)
	site.Clock.Advance(11 * time.Minute)
	link(browser, google, eveThere).Says("Confirm that it is you")
	browser.Script().Delete(api+"/links/github").Want(http.StatusForbidden, "recent_sign_in_required")

	// Nor does the sign-in button link by itself.
	browser.SignInWith("google").Submit("Link Google").Follow().Says("Confirm that it is you")
	wantLinks(browser.Script(), 1)

	browser.Get(api + "/login?fresh=1&provider=github").Follow()
	browser.Script().Delete(api + "/links/github").Want(http.StatusOK)
	browser.Script().Delete(api + "/links/github").Want(http.StatusNotFound)
	wantMail(t, site, ada, "A provider was unlinked")
}

func TestALinkGoesToNoOtherAccountThanTheOneThatAsked(t *testing.T) {
	t.Parallel()
	site, provider := withButton(t, standin.GitHub)
	press(site, provider, eveThere)
	site.AddUser(ada, false)
	site.AddUser("bob@example.com", false)
	browser := withPassword(site, ada)
	link(browser, provider, eveThere).Want(http.StatusForbidden).Says("signs in to another account")

	browser = withPassword(site, ada)
	provider.SignInAs(adaThere)
	begun := browser.Get(security).Submit("do=link")
	browser.Get("/auth/login?fresh=1").Submit("password", "email", "bob@example.com", "password", rig.Password)
	begun.Follow().Want(http.StatusBadRequest)
	wantLinks(site.ByToken(ada), 0)
	wantLinks(site.ByToken("bob@example.com"), 0)
}

func resetPassword(from *rig.Client, site *rig.Site, email string) {
	code := site.Mailed(email, func() { site.Post(api+"/request-password-reset", J{"email": email}).Want(http.StatusAccepted) }).Code
	from.Post(api+"/reset-password", J{"email": email, "code": code, "password": rig.Password}).Want(http.StatusOK)
}

func TestTheLastWayInCannotBeRemoved(t *testing.T) {
	t.Parallel()
	github, google := standin.Start(t, standin.GitHub), standin.Start(t, standin.Google)
	site := start(t, openSite(github, google), github, google)
	browser, _ := press(site, github, adaThere)
	browser.Script().Delete(api+"/links/github").Want(http.StatusConflict, "last_way_in")
	link(browser, google, adaThere)

	// A provider that has left the settings is no way in.
	all := site.Config.Providers
	site.Config.Providers = all[:1]
	site.Restart()
	browser.Script().Delete(api+"/links/github").Want(http.StatusConflict, "last_way_in")
	site.Config.Providers = all
	site.Restart()

	var statuses [2]int
	var both sync.WaitGroup
	for i, id := range []string{"github", "google"} {
		both.Go(func() { statuses[i] = browser.Script().Delete(api + "/links/" + id).Status })
	}
	if both.Wait(); statuses[0]+statuses[1] != http.StatusOK+http.StatusConflict {
		t.Errorf("unlinking both at once answered %v", statuses)
	}

	resetPassword(browser.Script(), site, ada)
	user := site.ByToken(ada)
	user.Delete(api + "/links/" + user.Get(api+"/links").String("links.0.id")).Want(http.StatusOK)
}

func TestAResetThatReplacesAPasswordUnlinksAThiefsProvider(t *testing.T) {
	t.Parallel()
	site, provider := withButton(t, standin.GitHub, func(c *gatehouse.Config) { c.Signup.Mode = "closed" })
	site.AddUser(ada, false)
	link(withPassword(site, ada), provider, eveThere).Says("has been linked")
	resetPassword(site.Client, site, ada)
	thief, _ := press(site, provider, eveThere)
	wantNobody(thief)
}

func TestALockedUserStaysOutAndADeletedOneStartsAnew(t *testing.T) {
	t.Parallel()
	site, provider := withButton(t, standin.Google)
	browser, _ := press(site, provider, adaThere)
	id := userOf(browser)
	site.Root().Post(api+"/users/"+id+"/lock", nil).Want(http.StatusOK)
	_, page := press(site, provider, adaThere)
	page.Want(http.StatusUnauthorized).Says("locked")

	site.Root().Delete(api + "/users/" + id).Want(http.StatusOK)
	if browser, _ = press(site, provider, adaThere); userOf(browser) == id {
		t.Error("the deleted account came back")
	}
}

func TestTheFirstUserIsAdminOnlyIfTheSettingsSaySo(t *testing.T) {
	t.Parallel()
	for setting, admin := range map[string]bool{"first-user": true, "": false} {
		site, provider := withButton(t, standin.Google, func(c *gatehouse.Config) { c.FirstAdmin = setting })
		first, _ := press(site, provider, adaThere)
		second, _ := press(site, provider, eveThere)
		first.Script().Get(api+"/me").Has("user.is_admin", admin)
		second.Script().Get(api+"/me").Has("user.is_admin", false)
	}
}

func TestFirstSignInsAtOnceMakeOneAccount(t *testing.T) {
	t.Parallel()
	site, provider := withButton(t, standin.GitHub, func(c *gatehouse.Config) { c.DatabaseURL = testenv.Postgres(t) })
	provider.SignInAs(adaThere)
	var tabs sync.WaitGroup
	for range 6 {
		browser := site.Browsing()
		callback := callbackOf(t, browser, api+"/login?provider=github&return_to=/app")
		tabs.Go(func() { browser.Get(callback.String()).Follow().Has("app", true) })
	}
	tabs.Wait()
	wantUsers(site, 1)
}

func TestUnderSSOAButtonIsLinkedOnlyBySigningIn(t *testing.T) {
	t.Parallel()
	google := standin.Start(t, standin.Google)
	site, okta := withSSO(t, standin.Okta, func(c *gatehouse.Config) { c.Providers = []gatehouse.Provider{rig.Button(google)} })
	google.UseClock(site.Clock.Now)
	site.Root().Post(api+"/tenants", J{"slug": "acme"}).Want(http.StatusCreated)
	site.Root().Post(api+"/users", J{"email": eve, "is_admin": true}).Want(http.StatusCreated)
	_, page := press(site, google, eveThere)
	page.Want(http.StatusForbidden).Says("uses single sign-on")

	browser, page := enter(site, okta, with(adaThere, J{"tenant_id": "acme"}))
	page.Says("Continue with Google")
	browser.Get(linkTo(t, page, "Use single sign-on")).Follow().Has("app", true)

	_, page = press(site, google, adaThere)
	page.Want(http.StatusForbidden).Says("uses single sign-on")
	link(browser, google, adaThere).Says("has been linked")
	other, _ := press(site, google, adaThere)
	wantUser(t, other, userOf(browser))
	other.Get("/app").Has("headers.X-Gatehouse-Tenant", "acme")
	other.Script().Delete(api + "/links/google").Want(http.StatusOK)
}
