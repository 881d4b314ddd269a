package sso_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestOutages(t *testing.T) {
	t.Parallel()
	share(t, map[string]func(*testing.T, world){
		"Gatehouse starts without Keycloak, and recovers unaided": downAtStart,
		"nobody is signed out":                                  outageSignsNobodyOut,
		"a sign-out holds at once, and reaches Keycloak later":  signOutWhileDown,
		"a browser that signed out must give credentials again": browserSignOutWhileDown,
		"a wrong client secret is an outage":                    wrongClientSecret,
		"a clock that is wrong for a while loses no session":    wrongClock,
	})
}

func downAtStart(t *testing.T, w world) {
	relay, through := w.relay(t)
	relay.Cut()
	site, ada := w.start(t, through, func(c *gatehouse.Config) { c.SSO.PublicURL = w.sso.URL }), w.person(t)
	tokens := w.tokens(t, w.sso.ClientID, ada)

	site.Get("/api/auth/health").Want(http.StatusOK)
	site.Root().Get("/app").Want(http.StatusOK)
	site.Browsing().Get("/app").Follow().Want(http.StatusServiceUnavailable).Says("identity provider is unavailable")
	bearer(site, tokens).Get("/app").Want(http.StatusServiceUnavailable, "unavailable")
	refresh(site, tokens).Want(http.StatusServiceUnavailable, "unavailable")
	for range 12 { // more than the wrong passwords that an account may have
		login(site, ada.email, rig.Password).Want(http.StatusServiceUnavailable, "unavailable")
	}

	relay.Restore()
	site.Clock.Advance(time.Second)
	bearer(site, tokens).Get("/app").Want(http.StatusOK)
	refresh(site, tokens).Want(http.StatusOK)
	site.Login(ada.email)
	site.Browsing().SignInAtKeycloak("/app", ada.email).Has(emailHeader, ada.email)
}

func outageSignsNobodyOut(t *testing.T, w world) {
	relay, through := w.relay(t)
	site, ada := w.start(t, through), w.person(t)
	cookie, tokens := site.ByCookie(ada.email), site.Login(ada.email)

	relay.Cut()
	cookie.Get("/app").Want(http.StatusOK)
	bearer(site, tokens).Get("/app").Want(http.StatusOK)
	site.Clock.Advance(tokenLife)
	for _, r := range []*rig.Reply{
		cookie.Get("/app"), cookie.With("Accept", "text/html").Get("/app"), cookie.Post("/api/auth/refresh", nil), refresh(site, tokens),
	} {
		if cookies := r.Want(http.StatusServiceUnavailable).Header["Set-Cookie"]; len(cookies) > 0 {
			t.Errorf("an outage set %q", cookies)
		}
	}

	relay.Restore()
	cookie.Get("/app").Want(http.StatusOK)
	refresh(site, tokens).Want(http.StatusOK)
}

func signOutWhileDown(t *testing.T, w world) {
	relay, through := w.relay(t)
	site, ada := w.start(t, through), w.person(t)
	cookie, token, tokens := site.ByCookie(ada.email), site.ByToken(ada.email), site.Login(ada.email)

	relay.Cut()
	site.Clock.Advance(tokenLife)
	cookie.Post("/api/auth/logout", nil).Want(http.StatusOK)
	token.Post("/api/auth/logout", nil).Want(http.StatusOK)
	site.Post("/api/auth/logout", rig.JSON{"refresh_token": tokens.String("refresh_token")}).Want(http.StatusOK)
	for _, c := range []*rig.Client{cookie, token, bearer(site, tokens)} {
		c.Get("/app").Want(http.StatusUnauthorized, "invalid_token")
	}
	w.wantSessions(t, ada, 3)

	site.Restart()
	relay.Restore()
	site.Clock.Advance(time.Second)
	testenv.Eventually(t, "the sign-outs to reach Keycloak", func() bool { return w.sessions(t, ada) == 0 })
}

func browserSignOutWhileDown(t *testing.T, w world) {
	relay, through := w.relay(t)
	site, ada := w.start(t, through), w.person(t)
	browser := site.Browsing()
	browser.SignInAtKeycloak("/app", ada.email).Want(http.StatusOK)

	relay.Cut()
	browser.Get("/api/auth/logout").Follow().Says("You are signed out")
	relay.Restore()
	w.wantSessions(t, ada, 1) // The clock stands still, so there has been no second attempt.
	browser.SignInAtKeycloak("/again?x=1", ada.email).Has("uri", "/again?x=1")
}

func wrongClientSecret(t *testing.T, w world) {
	site, ada := w.start(t), w.person(t)
	cookie, tokens := site.ByCookie(ada.email), site.Login(ada.email)

	site.Config.SSO.ClientSecret = "not the client's secret"
	site.Restart()
	site.Clock.Advance(tokenLife)
	login(site, ada.email, rig.Password).Want(http.StatusServiceUnavailable, "unavailable")
	refresh(site, tokens).Want(http.StatusServiceUnavailable, "unavailable")
	cookie.Get("/app").Want(http.StatusServiceUnavailable, "unavailable")
	site.Browsing().SignInAtKeycloak("/app", ada.email).Want(http.StatusServiceUnavailable)
	if log := site.Log.String(); !strings.Contains(log, "Invalid client") || strings.Contains(log, site.Config.SSO.ClientSecret) {
		t.Error("the log must name the fault, and not the secret")
	}

	site.Config.SSO = w.sso
	site.Restart()
	cookie.Get("/app").Want(http.StatusOK)
}

func wrongClock(t *testing.T, w world) {
	site := w.start(t)
	ada := w.person(t)
	cookie, tokens := site.ByCookie(ada.email), site.Login(ada.email)
	site.Clock.Advance(time.Hour)
	for range 2 { // Each spends a refresh token, and gets tokens that seem to have expired.
		cookie.Get("/app").Want(http.StatusServiceUnavailable, "unavailable")
		refresh(site, tokens).Want(http.StatusServiceUnavailable, "unavailable")
	}
	site.Clock.Advance(tokenLife - time.Hour)
	cookie.Get("/app").Want(http.StatusOK)
	next := refresh(site, refresh(site.Replica(), tokens).Want(http.StatusOK)).Want(http.StatusOK)
	bearer(site, next).Get("/app").Want(http.StatusOK)
}
