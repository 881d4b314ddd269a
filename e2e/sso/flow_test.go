package sso_test

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

func TestCodeFlow(t *testing.T) {
	t.Parallel()
	share(t, map[string]func(*testing.T, world){
		"a changed state, nonce or challenge signs nobody in": changedRequest,
		"a callback works once, in its own browser":           callbackOnce,
		"a callback with an error or another issuer is told":  badCallbacks,
		"five tabs each land on their own address":            fiveTabs,
		"abandoned sign-ins do not pile up":                   abandonedSignIns,
		"after sign-out Keycloak asks for credentials":        signOutByLink,
		"it works under a base path, and on another replica":  basePathAndReplica,
	})
}

// withQuery returns the address that a reply redirects to, with one value changed.
func withQuery(r *rig.Reply, name, value string) string {
	u, _ := url.Parse(r.Want(http.StatusFound).Header.Get("Location"))
	query := u.Query()
	query.Set(name, value)
	u.RawQuery = query.Encode()
	return u.String()
}

func wantSignedOut(browser *rig.Client) {
	browser.With("Accept", "").Get("/app").Want(http.StatusUnauthorized)
}

func changedRequest(t *testing.T, w world) {
	site, ada := w.start(t), w.person(t)
	for name, status := range map[string]int{"state": http.StatusBadRequest, "nonce": http.StatusUnauthorized, "code_challenge": http.StatusBadRequest} {
		browser := site.Browsing()
		browser.SignInAtKeycloak(withQuery(browser.Get("/api/auth/login"), name, strings.Repeat("A", 43)), ada.email).Want(status)
		wantSignedOut(browser)
	}
	wantUsers(site, 0)
}

func callbackOnce(t *testing.T, w world) {
	site := w.start(t)
	browser, other := site.Browsing(), site.Browsing()
	begun := browser.Get("/api/auth/login")
	flowCookie, _, _ := strings.Cut(begun.Header.Get("Set-Cookie"), ";")
	callback := begun.Follow().SubmitKeycloakForm(w.person(t).email).Header.Get("Location")

	other.Get("/api/auth/login")
	other.Get(callback).Want(http.StatusBadRequest)
	wantSignedOut(other)

	browser.Get(callback).Follow().Has("app", true)
	browser.Get(callback).Follow().Has("app", true)
	site.With("Cookie", flowCookie).Get(callback).Want(http.StatusBadRequest, "sign_in_expired")
}

func badCallbacks(t *testing.T, w world) {
	site, ada := w.start(t), w.person(t)
	for _, c := range []struct {
		name, value string
		status      int
	}{
		{"iss", "https://other.example", http.StatusBadRequest},
		{"code", "", http.StatusBadRequest},
		{"code", "not.a.code", http.StatusBadRequest},
		{"code", strings.Repeat("x", 30_000), http.StatusBadRequest},
		{"error", "access_denied", http.StatusForbidden},
		{"error", "temporarily_unavailable", http.StatusServiceUnavailable},
	} {
		browser := site.Browsing()
		browser.Get(withQuery(browser.Get("/app").Follow().SubmitKeycloakForm(ada.email), c.name, c.value)).Want(c.status)
		wantSignedOut(browser)
	}

	callback := site.Browsing().Get("/app").Follow().SubmitKeycloakForm(ada.email)
	site.Clock.Advance(time.Hour)
	callback.Follow().Want(http.StatusBadRequest).Says("expired")
}

func fiveTabs(t *testing.T, w world) {
	site, ada := w.start(t), w.person(t)
	browser := site.Browsing()
	address := func(tab int) string { return fmt.Sprintf("/tab/%d?q=a%%20b&n=%d", tab, tab) }
	var forms []*rig.Reply
	for tab := range 5 {
		forms = append(forms, browser.Get(address(tab)).Follow())
	}
	for _, tab := range []int{2, 4, 0, 3, 1} {
		forms[tab].SubmitKeycloakForm(ada.email).Follow().Has("uri", address(tab)).Has(emailHeader, ada.email)
	}
	site.Clock.Advance(tokenLife)
	browser.Get("/api/auth/sessions").Has("sessions.#", 1)
}

func abandonedSignIns(t *testing.T, w world) {
	site := w.start(t)
	browser, live := site.Browsing(), 0
	for range 60 {
		for _, c := range browser.Get("/api/auth/login").Header["Set-Cookie"] {
			if strings.Contains(c, "Max-Age=0") {
				live--
			} else {
				live++
			}
		}
	}
	if live < 5 || live > 25 {
		t.Errorf("the browser holds %d sign-in cookies", live)
	}
	long := "/" + strings.Repeat("x", 1500)
	browser.SignInAtKeycloak(long, w.person(t).email).Has("uri", long)
}

func signOutByLink(t *testing.T, w world) {
	site, ada := w.start(t), w.person(t)
	browser := site.Browsing()
	browser.SignInAtKeycloak("/app", ada.email).Want(http.StatusOK)
	browser.With("Sec-Fetch-Site", "cross-site").Get("/api/auth/logout").Follow().Says("Sign out?")
	w.wantSessions(t, ada, 1)

	browser.Get("/api/auth/logout?return_to=/api/auth/config").Follow().Has("method", "keycloak")
	browser.SignInAtKeycloak("/app", ada.email).Want(http.StatusOK)
	browser.Get("/api/auth/logout?return_to=https://other.example/").Follow().Says("You are signed out")
	browser.Get("/app").Follow().WantKeycloakForm()
}

func basePathAndReplica(t *testing.T, w world) {
	site := w.start(t, func(c *gatehouse.Config) { c.BasePath = "/gate" })
	replica, browser := site.Replica(), site.Browsing()
	callback := browser.Get("/app").Follow().SubmitKeycloakForm(w.person(t).email).Header.Get("Location")
	browser.Get(strings.Replace(callback, site.URL, replica.URL, 1)).Follow().Has("uri", "/app")
	browser.Get("/gate/api/auth/logout").Follow().Says("You are signed out")
}
