package hosts

import (
	"html"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv/standin"
)

var longQuery = "?state=" + strings.Repeat("%7B%22k%22%3A1%7D+", 700)

func TestALongLinkSurvivesSignIn(t *testing.T) {
	t.Parallel()
	cfg := threeHosts()
	cfg.CookieDomain = "example.test"
	w := start(t, cfg)
	w.AddUser(ada, false)
	for _, origin := range []string{w.auth, w.grafs, w.wiki} {
		address := origin + "/discover" + longQuery
		if to := w.Browsing().Get(address).Want(http.StatusFound).Header.Get("Location"); len(to) > 300 {
			t.Errorf("the redirect has %d bytes", len(to))
		}
		w.enter(address, ada)
		w.wantApp(signIn(w.Browsing().Get(origin+api+"/login?return_to="+url.QueryEscape(address)).Follow(), ada), address, ada)
	}
	w.wantApp(signIn(w.Browsing().Get(api+"/login?return_to="+url.QueryEscape("http://evil.test/"+longQuery)).Follow(), ada), w.auth+"/", ada)

	page := w.Browsing().Get("/discover" + longQuery).Follow()
	w.Clock.Advance(time.Hour)
	signIn(page, ada).Want(http.StatusNotFound).Says("Open it again")
	w.Get("/auth/return?link=%00%ff").Want(http.StatusNotFound)
}

func TestAStrangerCannotStoreManyLongLinks(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{RateLimits: gatehouse.RateLimits{Tiers: map[string]string{"auth": "3/1m"}}})
	returnTo := func(target string) string {
		to, _ := url.Parse(site.Browsing().Get(target).Want(http.StatusFound).Header.Get("Location"))
		return to.Query().Get("return_to")
	}
	if got := returnTo("/huge?" + strings.Repeat("x", 40_000)); got != "/huge" {
		t.Errorf("a link over the limit leads to %.80s", got)
	}
	for i := range 5 {
		if got := returnTo("/discover" + longQuery + strconv.Itoa(i)); (got == "/discover") != (i >= 3) {
			t.Errorf("link %d leads to %.80s", i, got)
		}
	}
}

func TestAFragmentThatIsNoValidURLKeepsItsPage(t *testing.T) {
	t.Parallel()
	w := start(t, threeHosts())
	w.AddUser(ada, false)
	b := w.enter(w.auth+"/", ada)
	for _, target := range []string{w.wiki + "/page#zoom=50%", w.wiki + `/page#a\b`} {
		finish, _ := url.Parse(until(t, b, w.wiki+api+"/handover?return_to="+url.QueryEscape(target), api+"/handover/finish"))
		if to := finish.Query().Get("return_to"); to != target {
			t.Errorf("%s ends at %s", target, to)
		}
	}
}

func TestOnlyABrowserIsAskedForItsFragmentOnTheWayToAProvider(t *testing.T) {
	t.Parallel()
	w, _, _ := atProvider(t, standin.Dex)
	w.Browsing().Get(api + "/login?return_to=/app").Want(http.StatusFound)
	b := w.Browsing().With("Upgrade-Insecure-Requests", "1")
	b.Get(api + "/login?return_to=/app%23here").Want(http.StatusFound)

	t.Log("Without scripts, the page goes on by itself.")
	next := regexp.MustCompile(`content="0; url=([^"]+)"`).FindStringSubmatch(b.Get(api + "/login?return_to=/app").Want(http.StatusOK).Body)
	b.Get(html.UnescapeString(next[1])).Want(http.StatusFound).Follow().Has("uri", "/app")
}
