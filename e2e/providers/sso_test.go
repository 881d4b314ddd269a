package providers

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
	"github.com/gatehouse/gatehouse/internal/testenv/standin"
)

// This file is about single quirks of the method's own provider.

// wantRefusedSoon allows for the check with the provider, which runs beside the request that finds it due.
func wantRefusedSoon(t *testing.T, browser *rig.Client) {
	t.Helper()
	testenv.Eventually(t, "a refusal", func() bool { return browser.Script().Get("/app").Status == http.StatusUnauthorized })
}

func makeAdmin(site *rig.Site, browser *rig.Client) {
	site.Root().Post(api+"/users/"+userOf(browser), J{"is_admin": true}).Want(http.StatusOK)
}

func adminWrite(c *rig.Client) *rig.Reply {
	return c.Do(http.MethodPatch, api+"/groups/red", J{"name": "Red"})
}

func TestEntraNeedsItsOwnerClaimOrTrustEmail(t *testing.T) {
	t.Parallel()
	site, provider := withSSO(t, standin.Entra)
	for _, claims := range []J{nil, {"xms_edov": false}, {"xms_edov": "0"}} {
		_, page := enter(site, provider, with(adaThere, claims))
		page.Want(http.StatusForbidden).Says("sso.trust_email")
	}
	for _, mark := range []any{true, "1"} {
		_, page := enter(site, provider, with(adaThere, J{"xms_edov": mark}))
		page.Has("headers.X-Gatehouse-Email", ada)
	}

	site, provider = withSSO(t, standin.Entra, trustingSSO)
	_, page := enter(site, provider, with(eveThere, J{"acct": 1}))
	page.Want(http.StatusForbidden) // The tenant's admin did not choose a guest's address.
}

func TestAnEmailThatUserInfoCallsUnverifiedIsRefused(t *testing.T) {
	t.Parallel()
	for _, v := range []standin.Vendor{standin.Okta, standin.Zitadel, standin.Cognito} {
		site, provider := withSSO(t, v)
		_, page := enter(site, provider, standin.Account{ID: "1", Email: ada, Unverified: true})
		page.Want(http.StatusForbidden)
	}
}

func TestOddOptionalClaimsAreIgnoredAndAFatalOneIsNamed(t *testing.T) {
	t.Parallel()
	site, provider := withSSO(t, standin.GitLab)
	_, page := enter(site, provider, with(adaThere, J{
		"name": []string{"a", "b"}, "given_name": 7, "auth_time": "yesterday", "realm_access": "none", "sid": J{}, "email_verified": "true",
	}))
	page.Has("headers.X-Gatehouse-Email", ada)

	_, page = enter(site, provider, with(eveThere, J{"exp": "never"}))
	page.Want(http.StatusServiceUnavailable)
	wantLogged(t, site, "exp")
}

func TestScopesParametersHintsAndTheEmailClaimReachTheProvider(t *testing.T) {
	t.Parallel()
	site, provider := withSSO(t, standin.Dex, trustingSSO, func(c *gatehouse.Config) {
		c.SSO.Scopes, c.SSO.Params, c.SSO.EmailClaim = []string{"groups"}, map[string]string{"audience": "https://api.example.com"}, "upn"
	})
	provider.SignInAs(with(eveThere, J{"upn": ada}))
	site.Browsing().Get("/auth/login?return_to=/app&login_hint=a%26b@example.com&kc_idp_hint=corp").Follow().Has("headers.X-Gatehouse-Email", ada)
	asked := lastCall(provider, "authorize")
	for name, want := range map[string]string{
		"scope": "openid profile email offline_access groups", "audience": "https://api.example.com", "login_hint": "a&b@example.com", "kc_idp_hint": "corp",
	} {
		if got := asked.Get(name); got != want {
			t.Errorf("%s is %q, want %q", name, got, want)
		}
	}
}

func TestWithoutARefreshTokenThePersonGoesThroughTheProviderAgain(t *testing.T) {
	t.Parallel()
	v := standin.ADFS
	v.GivesRefreshToken = standin.Never
	site, provider := withSSO(t, v, trustingSSO)
	site.AddGroup("red", "")
	browser, _ := enter(site, provider, adaThere)
	makeAdmin(site, browser)
	adminWrite(browser.Script()).Want(http.StatusOK)

	site.Clock.Advance(standin.TokenLife + time.Second)
	wantNobody(browser)
	browser.Get("/app").Follow().Has("app", true)
	adminWrite(browser.Script()).Want(http.StatusOK)

	provider.Remove(adaThere.ID)
	site.Clock.Advance(standin.TokenLife + time.Second)
	browser.Get("/app").Follow().Want(http.StatusForbidden)
	wantNobody(browser)
}

func withRoles(c *gatehouse.Config) {
	c.Roles = []gatehouse.Role{{Name: "guest"}, {Name: "editor", From: []string{"editors"}}}
	c.Routes = []gatehouse.Rule{{Match: "/edit", Roles: []string{"editor"}}}
}

func TestRightsStayAfterARefreshWithoutAnIDToken(t *testing.T) {
	t.Parallel()
	site, provider := withSSO(t, standin.ADFS, trustingSSO, withRoles, func(c *gatehouse.Config) { c.SSO.RolesClaims = []string{"role"} })
	browser, _ := enter(site, provider, with(adaThere, J{"role": "editors"}))
	for range 3 {
		browser.Script().Get("/edit").Want(http.StatusOK)
		site.Clock.Advance(standin.TokenLife + time.Second)
	}
}

func TestADeadRefreshTokenLeadsToSignIn(t *testing.T) {
	t.Parallel()
	for _, code := range []string{"invalid_request", "unauthorized", "access_denied"} {
		v := standin.Dex
		v.DeadRefreshError = code
		site, provider := withSSO(t, v)
		browser, _ := enter(site, provider, adaThere)
		provider.Remove(adaThere.ID)
		site.Clock.Advance(standin.TokenLife + time.Second)
		browser.Get("/app").Want(http.StatusFound)
		wantNobody(browser)
	}
}

func TestAdminWritesWorkWhenIntrospectionOrUserInfoRefuses(t *testing.T) {
	t.Parallel()
	for _, v := range []standin.Vendor{standin.Zitadel, standin.Auth0, standin.ADFS} {
		site, provider := withSSO(t, v, trustingSSO)
		site.AddGroup("red", "")
		browser, _ := enter(site, provider, adaThere)
		makeAdmin(site, browser)
		for range 15 {
			adminWrite(browser.Script()).Want(http.StatusOK)
		}
		_, page := enter(site, provider, adaThere)
		page.Has("app", true)
		provider.Remove(adaThere.ID)
		site.Clock.Advance(time.Minute)
		adminWrite(browser.Script()).Want(http.StatusUnauthorized)
	}
}

func TestTheProvidersRefusalIsARefusalAndItsReasonIsLogged(t *testing.T) {
	t.Parallel()
	site, provider := withSSO(t, standin.Okta)
	provider.RefuseNext("consent_required", "AADSTS65001: <b>an admin must agree</b>")
	_, page := enter(site, provider, adaThere)
	if page.Want(http.StatusForbidden).Says("refused the sign-in"); strings.Contains(page.Body, "AADSTS") {
		t.Error("the page shows words that anyone could have put in the address")
	}
	wantLogged(t, site, "AADSTS65001")
}

func TestAccessTokensOfCognitoAndOktaAreTheSameUsers(t *testing.T) {
	t.Parallel()
	for _, v := range []standin.Vendor{standin.Cognito, standin.Okta} {
		site, provider := withSSO(t, v, func(c *gatehouse.Config) { c.SSO.Audiences = []string{standin.ClientID, "api://default"} })
		browser, _ := enter(site, provider, adaThere)
		site.Bearer(provider.LastAccessToken(adaThere.ID)).Get(api+"/me").Want(http.StatusOK).Has("user.id", userOf(browser))
		wantUsers(site, 1)
	}

	v := standin.Cognito
	v.AccessToken = func(a standin.Account, c J) { c["sub"], c["token_use"], c["client_id"] = a.ID, "access", "another-app" }
	site, provider := withSSO(t, v)
	enter(site, provider, adaThere)
	site.Bearer(provider.LastAccessToken(adaThere.ID)).Get("/app").Want(http.StatusUnauthorized)
}

func TestAPrivateCAAndASecretInTheFormWork(t *testing.T) {
	t.Parallel()
	v := standin.GitLab
	v.TLS, v.SecretInFormOnly = true, true
	site, provider := withSSO(t, v)
	provider.SignInAs(adaThere)
	browser := site.Browsing().Trusting(provider.CAFile)
	browser.Get("/app").Follow().Has("app", true)

	site.Config.SSO.CAFile = ""
	site.Restart()
	site.Get(api + "/login").Want(http.StatusServiceUnavailable)
}

func TestTheProviderIsReachedThroughHTTPProxy(t *testing.T) {
	v := standin.GitLab
	v.Host = "http://provider.test" // No resolver knows this name.
	provider := standin.Start(t, v)
	target, _ := url.Parse(provider.URL)
	proxy := httptest.NewServer(httputil.NewSingleHostReverseProxy(target))
	t.Cleanup(proxy.Close)
	for _, name := range []string{"NO_PROXY", "no_proxy", "http_proxy"} {
		t.Setenv(name, "")
	}
	t.Setenv("HTTP_PROXY", proxy.URL)
	site := start(t, gatehouse.Config{SSO: rig.SSOAt(provider), Signup: gatehouse.Signup{Mode: "open"}}, provider)
	_, page := enter(site, provider, adaThere)
	page.Has("app", true)
}

func TestASignOutByScriptMakesTheNextSignInAskToo(t *testing.T) {
	t.Parallel()
	site, provider := withSSO(t, standin.Okta)
	browser, _ := enter(site, provider, adaThere)
	browser.Script().Post(api+"/logout", nil).Want(http.StatusOK)
	provider.SignInAs(eveThere)
	browser.Get("/app").Follow().Has("headers.X-Gatehouse-Email", eve)
}

func TestAnOldCallbackLeadsASignedInPersonToTheApp(t *testing.T) {
	t.Parallel()
	site, provider := withSSO(t, standin.Okta)
	provider.SignInAs(eveThere)
	evesCallback := callbackOf(t, site.Browsing(), api+"/login")
	provider.SignInAs(adaThere)
	browser := site.Browsing()
	ownCallback := callbackOf(t, browser, api+"/login")
	browser.Get(ownCallback.String()).Want(http.StatusFound)

	for _, old := range []*url.URL{ownCallback, evesCallback} {
		browser.Get(old.String()).Follow().Has("headers.X-Gatehouse-Email", ada)
	}
	if n := len(provider.Calls("token")); n != 1 {
		t.Errorf("%d codes were redeemed, want 1", n)
	}
	site.Browsing().Get(evesCallback.String()).Want(http.StatusBadRequest).Says("expired")
}

func TestAProviderThatListsOfflineAccessAndRefusesItStillSignsIn(t *testing.T) {
	t.Parallel()
	v := standin.Okta
	v.Scopes, v.Discovery = standin.GitLab.Scopes, func(document J) { document["scopes_supported"] = standin.Okta.Scopes }
	site, provider := withSSO(t, v)
	browser, page := enter(site, provider, adaThere)
	page.Has("app", true)
	if browser.Get(api + "/login?fresh=1").Follow(); provider.Asked() != 2 {
		t.Error("the second attempt of a fresh sign-in did not ask who is there")
	}

	site.Config.SSO.Scopes = []string{"teams"}
	site.Restart()
	_, page = enter(site, provider, adaThere)
	page.Want(http.StatusForbidden).Says("refused a scope")
	wantLogged(t, site, "teams is not a scope")
}

func TestAConsentThatBringsTheRefreshTokenIsAskedForInAFreshSignInToo(t *testing.T) {
	t.Parallel()
	site, provider := withSSO(t, standin.Dex, func(c *gatehouse.Config) { c.SSO.Params = map[string]string{"prompt": "consent"} })
	for query, want := range map[string]string{"": "consent", "?fresh=1": "login consent"} {
		site.Browsing().Get(api + "/login" + query).Follow()
		if got := lastCall(provider, "authorize").Get("prompt"); got != want {
			t.Errorf("prompt is %q, want %q", got, want)
		}
	}
}

func TestUserInfoTellsOfARemovalWhereThereIsNoRefreshToken(t *testing.T) {
	t.Parallel()
	v := standin.Okta
	v.GivesRefreshToken, v.UserInfoKnowsRemovals = standin.Never, true
	site, provider := withSSO(t, v)
	browser, _ := enter(site, provider, adaThere)
	site.Clock.Advance(61 * time.Second)
	browser.Script().Get("/app").Want(http.StatusOK)
	provider.Remove(adaThere.ID)
	site.Clock.Advance(61 * time.Second)
	wantRefusedSoon(t, browser)
}
