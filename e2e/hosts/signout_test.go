package hosts

import (
	"net/http"
	"net/url"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv/standin"
)

func (w *world) wantStatus(b *rig.Client, status int, origins ...string) {
	w.t.Helper()
	for _, origin := range origins {
		b.At(origin).Script().Get("/").Want(status)
	}
}

func TestASignOutAtAHostWithoutACookieEndsTheSession(t *testing.T) {
	t.Parallel()
	w := start(t, threeHosts())
	w.AddUser(ada, false)
	b := w.enter(w.wiki+"/", ada)
	from := func(origin string) *rig.Client {
		return b.With("Sec-Fetch-Site", "cross-site").With("Referer", origin+"/")
	}

	t.Log("A stranger's page cannot do it, not even with a link that the host has made.")
	from("http://evil.test").Get(w.shop + api + "/logout").Follow().Says("Sign out?")
	from("http://evil.test").Get(w.Get(w.shop + api + "/logout").Header.Get("Location")).Follow().Says("Sign out?")
	w.wantStatus(b, http.StatusOK, w.auth, w.wiki)

	from(w.shop).Get(w.shop + api + "/logout").Follow().Says("You are signed out")
	w.wantStatus(b, http.StatusUnauthorized, w.auth, w.wiki)
}

func TestTheHostsFollowASecondSignIn(t *testing.T) {
	t.Parallel()
	w := start(t, threeHosts())
	w.AddUser(ada, false)
	w.AddUser(bob, false)
	for _, second := range []string{ada, bob} {
		b := w.enter(w.wiki+"/", ada)
		signIn(b.Get(api+"/login?fresh=1").Follow(), second)
		w.wantApp(b.Get(w.wiki+"/").Follow(), w.wiki+"/", second)
		b.Get(api + "/logout").Follow().Says("You are signed out")
		w.wantStatus(b, http.StatusUnauthorized, w.auth, w.wiki)
	}
}

// atProvider is a world whose users come from a vendor's stand-in, and a browser that has signed in at two hosts.
func atProvider(t *testing.T, vendor standin.Vendor) (*world, *standin.Server, *rig.Client) {
	provider := standin.Start(t, vendor)
	cfg := threeHosts()
	cfg.SSO, cfg.Signup = rig.SSOAt(provider), gatehouse.Signup{Mode: "open"}
	w := start(t, cfg)
	provider.SignInAs(standin.Account{ID: "1", Email: ada})
	b := w.Browsing()
	b.Get(w.wiki+"/").Follow().Has("app", true)
	b.Get(w.shop+"/").Follow().Has("app", true)
	return w, provider, b
}

func TestOnlyTheBrowserGetsTheIDTokenForTheProvidersSignOut(t *testing.T) {
	t.Parallel()
	w, _, b := atProvider(t, standin.Okta)
	onward := w.hostCookie(b, w.wiki).Get(api + "/logout").Want(http.StatusFound).Header.Get("Location")
	w.wantStatus(b, http.StatusUnauthorized, w.auth, w.wiki, w.shop)
	hint := func(c *rig.Client) string {
		to, _ := url.Parse(c.Get(onward).Want(http.StatusFound).Header.Get("Location"))
		return to.Query().Get("id_token_hint")
	}
	if hint(w.Client) != "" || hint(w.With("Cookie", "csrf_token=guess")) != "" {
		t.Error("the holder of the host's cookie got the ID token")
	}
	if hint(b.With("Sec-Fetch-Site", "cross-site")) == "" {
		t.Error("the provider is not told whom to sign out")
	}
}

func TestAProviderWithoutSignOutAsksAgainAfterASignOutAtAHost(t *testing.T) {
	t.Parallel()
	w, provider, b := atProvider(t, standin.Dex)
	b.Get(w.wiki + api + "/logout").Follow().Says("You are signed out")
	b.Get(w.shop+"/").Follow().Has("app", true)
	b.At(w.shop).Script().Post(api+"/logout", nil).Want(http.StatusOK)
	b.Get(w.wiki+"/").Follow().Has("app", true)
	if asked := provider.Asked(); asked != 3 {
		t.Errorf("the provider asked who this is %d times, want 3", asked)
	}
}
