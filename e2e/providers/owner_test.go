package providers

import (
	"net/http"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv/standin"
)

// This file is about an account that was made on the word of a provider that is not the authority for its email.

func TestTheOwnerOfAnAddressNeverSharesTheAccountThatAStrangerMadeWithIt(t *testing.T) {
	t.Parallel()
	for way, prove := range map[string]func(*testing.T, *rig.Site, *standin.Server){
		"a reset": func(_ *testing.T, site *rig.Site, _ *standin.Server) { resetPassword(site.Client, site, ada) },
		"the authority's button": func(_ *testing.T, site *rig.Site, google *standin.Server) {
			owner, page := press(site, google, adaThere)
			wantNobody(owner)
			proveByMail(site, page, ada).Has("app", true)
		},
		"single sign-on": func(t *testing.T, site *rig.Site, _ *standin.Server) {
			okta := standin.Start(t, standin.Okta)
			okta.UseClock(site.Clock.Now)
			okta.SignInAs(adaThere)
			site.Config.SSO = rig.SSOAt(okta)
			site.Restart()
			site.Browsing().Get(api+"/login?sso=1").Follow().Has("app", true)
		},
	} {
		t.Run(way, func(t *testing.T) {
			t.Parallel()
			dex, github, google := standin.Start(t, standin.Dex), standin.Start(t, standin.GitHub), standin.Start(t, standin.Google)
			site := start(t, openSite(dex, github, google), dex, github, google)
			stranger, _ := press(site, dex, standin.Account{ID: "666", Email: ada})
			link(stranger, github, standin.Account{ID: "666", Email: eve}).Says("has been linked")
			stranger.Script().Delete(api + "/links/dex").Want(http.StatusOK)

			prove(t, site, google)
			wantNobody(stranger)
			stranger, _ = press(site, github, standin.Account{ID: "666", Email: ada})
			wantNobody(stranger)
		})
	}
}

func TestTheMakerOfSuchAnAccountLosesNothingByProvingItsAddress(t *testing.T) {
	t.Parallel()
	github, google := standin.Start(t, standin.GitHub), standin.Start(t, standin.Google)
	site := start(t, openSite(github, google), github, google)
	browser, _ := press(site, github, adaThere)
	browser.Get(api + "/logout")
	google.SignInAs(adaThere)
	browser.SignInWith("google").Has("app", true)
	resetPassword(site.Client, site, ada)
	wantLinks(site.ByToken(ada), 2)
}

func TestAPrivateGoogleAccountProvesItsAddressEvenUnderOpenSignUp(t *testing.T) {
	t.Parallel()
	site, provider := withButton(t, standin.Google)
	_, page := press(site, provider, with(adaThere, J{"hd": nil}))
	wantUsers(site, 0)
	proveByMail(site, page, ada).Has("headers.X-Gatehouse-Email", ada)
}

func TestUnderSSOOnlyTheAuthorityOrAMailboxSignsUp(t *testing.T) {
	t.Parallel()
	dex := standin.Start(t, standin.Dex)
	site, _ := withSSO(t, standin.Okta, func(c *gatehouse.Config) { c.Providers = []gatehouse.Provider{rig.Button(dex)} })
	dex.UseClock(site.Clock.Now)
	_, page := press(site, dex, adaThere)
	wantUsers(site, 0)
	proveByMail(site, page, ada).Has("app", true)
}

func TestASilentPassThroughAProviderIsNoRecentSignIn(t *testing.T) {
	t.Parallel()
	dex, github := standin.Start(t, standin.Dex), standin.Start(t, standin.GitHub)
	site := start(t, openSite(dex, github), dex, github)
	for _, c := range []struct {
		ago  time.Duration
		says string
	}{{5 * time.Hour, "Confirm that it is you"}, {time.Minute, "has been linked"}} {
		browser, _ := press(site, dex, with(adaThere, J{"auth_time": site.Clock.Now().Add(-c.ago).Unix()}))
		link(browser, github, adaThere).Says(c.says)
	}
}
