package doors_test

import (
	"html"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

var (
	formAction = regexp.MustCompile(`<form method="post" action="([^"]*)"`)
	resetLink  = regexp.MustCompile(`\S*/auth/reset\S*`)
)

// signIn fills in the form on a sign-in page.
func signIn(t *testing.T, browser *rig.Client, form *rig.Reply) *rig.Reply {
	t.Helper()
	action := formAction.FindStringSubmatch(form.Want(http.StatusOK).Body)
	if action == nil {
		t.Fatalf("there is no form in %s", form.Body)
	}
	return browser.With("Origin", browser.URL).
		Post(html.UnescapeString(action[1]), url.Values{"email": {userEmail}, "password": {rig.Password}}).Want(http.StatusSeeOther)
}

func TestADeepLinkComesBackByteForByte(t *testing.T) {
	through(t, everyDoor, settings, nil, func(t *testing.T, f *front) {
		f.site.AddUser(userEmail, true)
		for _, target := range []string{
			"/report?a=1&next=https://example.org/?b=2",
			"/caf%c3%a9/%7E;v=1/?q=a+b%20c%2B&amp;=%zz",
			"/long?" + strings.Repeat("&", 2500),
		} {
			browser := f.Browsing()
			signIn(t, browser, browser.Get(target).Want(http.StatusFound).Follow()).Follow().Want(http.StatusOK).Has("uri", f.delivers(target))
		}
	})
}

func TestReturnToNeverLeadsToAnotherSite(t *testing.T) {
	through(t, everyDoor, settings, nil, func(t *testing.T, f *front) {
		f.site.AddUser(userEmail, true)
		for i, c := range []struct {
			target string
			safe   bool
		}{
			{"/notes?a=1", true},
			{partner + "/home?a=1", true},
			{"//example.org", false},
			{`/\example.org`, false},
			{"/\t/example.org", false},
			{"/\n/example.org", false},
			{partner + ".example.org", false},
			{partner + "@example.org", false},
			{"javascript:alert(1)", false},
		} {
			afterSignIn, afterSignOut, inMail := "/", "/auth/signed-out", []string(nil)
			if c.safe {
				afterSignIn, afterSignOut, inMail = c.target, c.target, []string{c.target}
			}
			browser, query := f.Browsing(), "?return_to="+url.QueryEscape(c.target)
			wantHeader(t, browser.Post("/auth/login"+query, url.Values{"email": {userEmail}, "password": {rig.Password}}), "Location", afterSignIn)
			wantHeader(t, browser.Get("/api/auth/logout"+query), "Location", afterSignOut)
			browser.Get("/x").Want(http.StatusFound)

			f.site.Clock.Advance(time.Hour) // An address gets only a few mails an hour.
			f.Post("/api/auth/request-password-reset", rig.JSON{"email": userEmail, "return_to": c.target}).Want(http.StatusAccepted)
			var links []string
			testenv.Eventually(t, "the mail", func() bool {
				links = resetLink.FindAllString(f.site.Console.String(), -1)
				return len(links) > i
			})
			link, err := url.Parse(links[i])
			must(t, err)
			if !strings.HasPrefix(links[i], f.URL+"/auth/reset?") || !slices.Equal(link.Query()["return_to"], inMail) {
				t.Errorf("with return_to %q, the mail links to %s", c.target, link)
			}
		}
	})
}

func TestAnExpiredSessionGets401AndNoNewCookie(t *testing.T) {
	cfg := gatehouse.Config{Session: gatehouse.Session{TTL: time.Hour}}
	through(t, everyDoor, cfg, nil, func(t *testing.T, f *front) {
		f.site.AddUser(userEmail, false)
		user := f.byCookie(userEmail)
		user.Get("/x").Want(http.StatusOK)
		f.site.Clock.Advance(time.Hour + time.Second)
		for _, r := range []*rig.Reply{user.Get("/x"), page.on(user).Post("/x", nil), webSocket.on(user).Get("/x")} {
			wantHeader(t, r.Want(http.StatusUnauthorized), "Set-Cookie")
		}
		page.on(user).Get("/x").Want(http.StatusFound)
	})
}

func TestGatehousesAPINeedsTheCSRFTokenEvenFromTheSameOrigin(t *testing.T) {
	through(t, everyDoor, settings, nil, func(_ *testing.T, f *front) {
		f.site.AddUser(userEmail, false)
		user, change := f.byCookie(userEmail).With("Sec-Fetch-Site", "same-origin"), rig.JSON{"city": "Oslo"}
		login := rig.JSON{"email": userEmail, "password": rig.Password, "cookie": true}
		another := f.Post("/api/auth/login", login).Cookie("csrf_token").Value
		for _, token := range []string{"", another} {
			user.With("X-CSRF-Token", token).Do(http.MethodPatch, "/api/auth/me", change).Want(http.StatusForbidden, "csrf_failed")
		}
		user.Do(http.MethodPatch, "/api/auth/me", change).Want(http.StatusOK)
		f.With("Origin", "https://example.org").Post("/api/auth/login", login).Want(http.StatusForbidden, "csrf_failed")
	})
}

func TestOnlyAllowedOriginsMayReadReplies(t *testing.T) {
	app := func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/own-cors" {
			w.Header().Set("Access-Control-Allow-Origin", "*")
		}
		rig.Echo(w, r)
	}
	through(t, everyDoor, settings, app, func(t *testing.T, f *front) {
		preflight := with{"Access-Control-Request-Method": "PUT", "Access-Control-Request-Headers": "x-csrf-token"}
		for _, path := range []string{"/admin/x", "/api/auth/me"} {
			r := preflight.on(f.With("Origin", partner)).Do(http.MethodOptions, path, nil).Want(http.StatusNoContent)
			wantHeader(t, r, "Access-Control-Allow-Origin", partner)
			wantHeader(t, r, "Access-Control-Allow-Credentials", "true")
			wantHeader(t, r, "Access-Control-Allow-Methods", "PUT")
			wantHeader(t, r, "Access-Control-Allow-Headers", "x-csrf-token")
			wantHeader(t, preflight.on(f.With("Origin", "https://example.org")).Do(http.MethodOptions, path, nil), "Access-Control-Allow-Origin")
		}
		if f.reached.Load() != 0 {
			t.Error("a preflight reached the app")
		}

		for client, status := range map[*rig.Client]int{f.Client: http.StatusUnauthorized, f.root(): http.StatusOK} {
			for _, path := range []string{"/x", "/api/auth/users"} {
				r := client.With("Origin", partner).Get(path).Want(status)
				wantHeader(t, r, "Access-Control-Allow-Origin", partner)
				wantHeader(t, r, "Access-Control-Allow-Credentials", "true")
				wantHeader(t, r, "Vary", "Origin")
				if !strings.Contains(r.Header.Get("Access-Control-Expose-Headers"), "Retry-After") {
					t.Errorf("scripts cannot read Retry-After: %v", r.Header)
				}
				r = client.With("Origin", partner+".example.org").Get(path).Want(status)
				wantHeader(t, r, "Access-Control-Allow-Origin")
				wantHeader(t, r, "Access-Control-Allow-Credentials")
			}
		}
		if own := f.root().With("Origin", partner).Get("/own-cors"); f.name == traefik.name {
			wantHeader(t, own, "Access-Control-Allow-Origin", partner) // Traefik can only replace a header.
		} else {
			wantHeader(t, own, "Access-Control-Allow-Origin", "*")
		}
	})
}

func TestOnlyEnvoyAndTheInlineDoorsShowTheAppAnotherOriginsPreflight(t *testing.T) {
	through(t, everyDoor, settings, nil, func(t *testing.T, f *front) {
		foreign := f.With("Origin", "https://example.org")
		foreign.Do(http.MethodOptions, "/hooks/x", nil).Has("app", true)
		preflight := foreign.With("Access-Control-Request-Method", http.MethodPut)
		if reached := preflight.Do(http.MethodOptions, "/hooks/x", nil).Value("app") != nil; reached != (!f.forwardAuth || f.name == envoy.name) {
			t.Errorf("the preflight of a public route reached the app: %t", reached)
		}
		preflight.Do(http.MethodOptions, "/x", nil).Want(http.StatusUnauthorized)
	})
}

func TestBasePathLeavesTheUsualPathsToTheApp(t *testing.T) {
	through(t, everyDoor, gatehouse.Config{BasePath: "/gate"}, nil, func(t *testing.T, f *front) {
		f.site.AddUser(userEmail, true)
		browser := f.Browsing()
		signIn(t, browser, browser.Get("/auth/login").Want(http.StatusFound).Follow()).Follow().Has("app", true).Has("uri", "/auth/login")
		browser.Get("/api/auth/verify").Want(http.StatusOK).Has("app", true)
		browser.Get("/gate/api/auth/me").Want(http.StatusOK).Has("user.email", userEmail)
		f.Get("/api/auth/health").Want(http.StatusUnauthorized)
		if ask := f.Get("/gate/api/auth/verify"); f.forwardAuth {
			ask.Want(http.StatusNotFound)
		} else {
			ask.Want(http.StatusForbidden).Says("trusted_proxies")
		}
	})
}

func TestWithOnlyAnAPIKeyNoOneIsSentToSignIn(t *testing.T) {
	through(t, everyDoor, gatehouse.Config{Method: "api-key"}, nil, func(_ *testing.T, f *front) {
		f.root().Get("/x").Want(http.StatusOK).Has("headers.X-Gatehouse-Admin", true)
		f.Bearer(rig.StaticKey+"x").Get("/x").Want(http.StatusUnauthorized, "invalid_token")
		page.on(f.Client).Get("/x").Want(http.StatusUnauthorized)
	})
}
