package hosts

import (
	"flag"
	"fmt"
	"html"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
	"github.com/gatehouse/gatehouse/internal/testenv/browser"
)

var shots = flag.String("shots", "", "a folder to save screenshots in")

func shoot(b *browser.Browser, name string) {
	if *shots != "" {
		b.Screenshot(filepath.Join(*shots, name+".png"), 800, false)
	}
}

// workers are the ways in which a service worker fetches a page.
var workers = map[string]string{
	"passes": "fetch(e.request)", "copies": `fetch(e.request, {cache: "no-store"})`, "rebuilds": "fetch(e.request.url)",
}

// pageApp says who is where. It also has a frame, a manifest and service workers.
func pageApp(*gatehouse.Gatehouse) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		id, _ := gatehouse.IdentityFrom(r.Context())
		switch folder, file, _ := strings.Cut(r.URL.Path[1:], "/"); {
		case file == "worker.js":
			w.Header().Set("Content-Type", "text/javascript")
			fmt.Fprintf(w, `onactivate = (e) => e.waitUntil(clients.claim()); onfetch = (e) => e.respondWith(%s);`, workers[folder])
		case folder == "portal":
			fmt.Fprint(w, `<!doctype html><link rel="manifest" href="/manifest.webmanifest"><iframe src="/chart" width="700" height="500"></iframe>`)
		default:
			fmt.Fprintf(w, `<!doctype html><p id="app">%s</p><a href="/api/auth/logout">Sign out</a>`, html.EscapeString(id.Email))
		}
	})
}

func typePassword(b *browser.Browser) {
	b.Fill("#email", ada)
	b.Fill("#password", rig.Password)
	b.Click("[type=submit]")
}

func wantPage(t *testing.T, b *browser.Browser, address string) {
	t.Helper()
	if who := b.Text("#app"); who != ada || b.URL() != address {
		t.Fatalf("%s is at %.200s, want %.200s", who, b.URL(), address)
	}
}

// openWithFragment waits until the sign-in page has taken the fragment in.
func openWithFragment(t *testing.T, b *browser.Browser, address string) {
	t.Helper()
	b.Open("about:blank")
	b.Eval(fmt.Sprintf("location.href = %q", address), nil)
	b.WaitFor(`form[action*="orders"]`)
}

func TestOneSignInOpensTwoDomainsAndOneSignOutClosesBoth(t *testing.T) {
	t.Parallel()
	b := browser.New(t)
	w := start(t, threeHosts(), rig.WithApp(pageApp))
	w.AddUser(ada, false)

	for _, pair := range [][2]string{{w.wiki, w.shop}, {w.auth, w.wiki}} {
		first, second := pair[0]+"/app/?tab=2#/orders/7?x=%20", pair[1]+"/cart#total"
		openWithFragment(t, b, first)
		typePassword(b)
		wantPage(t, b, first)
		b.Open(second)
		wantPage(t, b, second)

		b.Click("a")
		for _, origin := range pair {
			b.Open(origin + "/")
			b.WaitFor("#password")
		}
	}

	long := w.shop + "/discover#/orders/" + strings.Repeat("7", 9000)
	b.Eval(fmt.Sprintf("location.href = %q", long), nil)
	b.WaitFor(`form[action*="link"]`)
	typePassword(b)
	wantPage(t, b, long)

	b.Open(strings.Replace(w.wiki, "wiki", "stranger", 1))
	b.WaitFor("h1")
	shoot(b, "unknown-host")
}

func TestAFragmentSurvivesKeycloaksForm(t *testing.T) {
	t.Parallel()
	b := browser.New(t)
	cfg := threeHosts()
	cfg.SSO = rig.SSO(t)
	w := start(t, cfg, rig.WithApp(pageApp), rig.Before(func(s *rig.Site) { rig.ImportRealm(t, s.Config) }))
	w.AddUser(ada, false)

	for _, address := range []string{w.wiki + "/app/#/orders/7", w.auth + "/plain"} {
		b.Eval(fmt.Sprintf("location.href = %q", address), nil)
		b.Fill("#username", ada)
		b.Fill("#password", rig.Password)
		b.Click("#kc-login")
		wantPage(t, b, address)
		b.Open(w.shop + "/cart")
		wantPage(t, b, w.shop+"/cart")
		b.Click("a")
		if title := b.Text("h1"); title != "You are signed out" {
			t.Fatalf("sign-out ends with %q at %s", title, b.URL())
		}
	}
}

func TestFramesManifestsAndServiceWorkersOfSomeoneSignedOut(t *testing.T) {
	t.Parallel()
	b := browser.New(t)
	rules := []gatehouse.Rule{{Match: "/portal", Public: true}, {Match: "GET /manifest.webmanifest", Public: true}}
	site := rig.Start(t, gatehouse.Config{SessionCookie: "__Host-session", Routes: rules}, rig.WithApp(pageApp))
	id := site.AddUser(ada, false)

	b.Open(site.URL + "/portal")
	var link struct{ Href, Target string }
	b.Eval(`(({links, head}) => ({href: links[0].href, target: head.querySelector("base").target}))(frames[0].document)`, &link)
	var manifest int
	if b.Eval(`fetch("/manifest.webmanifest", {credentials: "omit"}).then((r) => r.status)`, &manifest); manifest != http.StatusOK || link.Target != "_blank" {
		t.Errorf("the manifest is %d, and the frame has the link %+v", manifest, link)
	}
	shoot(b, "frame")
	b.Open(link.Href)
	typePassword(b)
	wantPage(t, b, site.URL+"/chart")

	for name := range workers {
		page := site.URL + "/" + name + "/page"
		b.Open(page)
		b.Eval(`navigator.serviceWorker.register("worker.js").then(() => true)`, nil)
		testenv.Eventually(t, "the worker to take the page over", func() (controlled bool) {
			b.Eval(`navigator.serviceWorker.controller !== null`, &controlled)
			return controlled
		})
		site.Root().Delete(api + "/users/" + id + "/sessions").Want(http.StatusOK)
		b.Eval("location.reload()", nil)
		typePassword(b)
		wantPage(t, b, page)
	}
}
