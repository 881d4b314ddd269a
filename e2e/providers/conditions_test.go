package providers

import (
	"net/http"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv/standin"
)

func withConditions(c *gatehouse.Config) {
	c.Routes = []gatehouse.Rule{
		{Match: "/vault", MFA: true}, {Match: "/sales", Groups: []string{"sales"}}, {Match: "/named", Users: []string{ada, "@example.com"}},
	}
}

var withTwoFactors = with(adaThere, J{"amr": []string{"pwd", "otp"}})

func TestAGroupsRulePassesThoseWhomTheProviderPutsInTheGroup(t *testing.T) {
	t.Parallel()
	site, provider := withSSO(t, standin.Dex, withConditions, func(c *gatehouse.Config) { c.SSO.GroupsClaim = "groups" })
	addGroup(site, "sales", "Sellers")
	seller, _ := enter(site, provider, with(adaThere, J{"groups": []string{"Sellers"}}))
	seller.Get("/sales").Want(http.StatusOK)
	other, _ := enter(site, provider, with(eveThere, J{"groups": []string{"sales"}}))
	other.Get("/sales").Want(http.StatusForbidden)

	provider.SignInAs(adaThere)
	site.Clock.Advance(standin.TokenLife + time.Second)
	seller.Get("/sales").Want(http.StatusForbidden)
}

func TestAUsersRuleTakesNoUnconfirmedEmail(t *testing.T) {
	t.Parallel()
	site, provider := withSSO(t, standin.Dex, withConditions, func(c *gatehouse.Config) { c.Signup = gatehouse.Signup{Mode: "open"} })
	claimant, _ := enter(site, provider, standin.Account{ID: "1003", Email: ada, Unverified: true})
	claimant.Get("/named").Want(http.StatusForbidden).Says("yours is not confirmed")
	confirmed, _ := enter(site, provider, eveThere)
	confirmed.Get("/named").Want(http.StatusOK)
}

func TestWhereTheProviderKeepsTheAccountsItIsAskedAgainWithoutALoop(t *testing.T) {
	t.Parallel()
	site, provider := withSSO(t, standin.Dex, withConditions)
	browser, _ := enter(site, provider, with(adaThere, J{"amr": []string{"pwd"}}))
	const again = api + "/login?fresh=1&return_to=%2Fvault"
	browser.Get("/vault").Follow().Want(http.StatusOK).Says("reported none").Says("fresh=1&amp;return_to=%2Fvault")
	browser.Get(again).Follow().Want(http.StatusOK).Says("reported none")
	if asked := provider.Asked(); asked != 2 {
		t.Errorf("the provider asked %d times, want 2", asked)
	}

	provider.SignInAs(withTwoFactors)
	browser.Get(again).Follow().Has("uri", "/vault")

	t.Log("The tokens of a refresh need not repeat it.")
	provider.SignInAs(adaThere)
	site.Clock.Advance(standin.TokenLife + time.Second)
	browser.Get("/vault").Want(http.StatusOK)
}

func TestAButtonsSecondFactorCountsForItsOwnSession(t *testing.T) {
	t.Parallel()
	provider, other := standin.Start(t, standin.Dex), standin.Start(t, standin.GitLab)
	cfg := openSite(provider, other)
	withConditions(&cfg)
	trustingButton(&cfg)
	site := start(t, cfg, provider, other)
	strong, _ := press(site, provider, withTwoFactors)
	weak, _ := press(site, provider, adaThere)
	strong.Get("/vault").Want(http.StatusOK)
	weak.Script().Get("/vault").Want(http.StatusForbidden, "mfa_required")
	weak.Get(security).Says("Mail is off").Says("An administrator can make you a reset link")

	t.Log("A session without the user's factor cannot link an account that would report one.")
	site.EnrolTOTP(strong.Script())
	link(weak, other, withTwoFactors).Want(http.StatusForbidden).Says("A second factor is needed")
}

func TestAPasskeyKeepsTheGroupsOfAButtonsSession(t *testing.T) {
	t.Parallel()
	provider := standin.Start(t, standin.Dex)
	cfg := openSite(provider)
	withConditions(&cfg)
	trustingButton(&cfg)
	cfg.Providers[0].GroupsClaim = "groups"
	site := rig.Start(t, cfg, rig.AtLocalhost)
	provider.UseClock(site.Clock.Now)
	addGroup(site, "sales", "Sellers")
	seller, key := with(adaThere, J{"groups": []string{"Sellers"}}), rig.NewPasskey(site.URL)
	first, _ := press(site, provider, seller)
	key.Register(first.Script())

	browser, _ := press(site, provider, seller)
	browser.Script().Get("/vault").Want(http.StatusForbidden, "mfa_required")
	answer := key.Assert(browser.Script())
	answer["cookie"] = true
	browser.Script().Post(api+"/passkeys/login", answer).Want(http.StatusOK)
	browser.Get("/vault").Want(http.StatusOK)
	browser.Get("/sales").Want(http.StatusOK)
}
