package gate

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	whatwg "github.com/nlnwa/whatwg-url/url"
	"golang.org/x/net/http/httpguts"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// The gate's behaviour is tested through its doors, in e2e/doors. These are for the parsers that strangers feed.

const home, partner = "https://gate.example.com", "https://app.example.com"

func newGate(f *testing.F) *Gate {
	s, err := config.Resolve(config.Config{
		PublicURL: home, AllowedOrigins: []string{partner}, TrustedProxies: []string{"10.0.0.0/8"}, Logger: slog.New(slog.DiscardHandler),
	})
	if err != nil {
		f.Fatal(err)
	}
	g := New(s, nil, nil, nil, nil, nil, nil, nil, nil)
	g.tenantOrigin = func(string) string { return "" }
	return g
}

func (g *Gate) visitFrom(peer string, header http.Header) *Visit {
	r := httptest.NewRequest(http.MethodGet, "/", nil)
	r.RemoteAddr, r.Header = peer, header
	return g.read(nil, r, "/", true)
}

func FuzzABrowserResolvesASafeReturnToOurOrigins(f *testing.F) {
	g := newGate(f)
	for _, seed := range []string{
		"/a?b=https://example.org/", "/.//example.org", partner + "/x#y", "HTTPS://APP.example.com:443", home + `?\`,
		"//example.org", `/\example.org`, "/\t/example.org", " //example.org", "https:example.org", "http:/example.org",
		partner + "@example.org", partner + `\@example.org`, partner + "#@example.org", partner + ".example.org", partner + ":8443",
		"https://app.example.com%2f@example.org", "https://app.example.com。example.org", "https://ａpp.example.com/x", "javascript://app.example.com/%0aalert(1)",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, target string) {
		safe := g.SafeReturn(target)
		if safe == "" {
			return
		}
		u, err := whatwg.ParseRef(home+"/auth/login", safe)
		if err != nil {
			t.Fatalf("a browser cannot follow %q: %v", safe, err)
		}
		if origin := u.Protocol() + "//" + u.Host(); safe != identity.ASCIIURL(target) || u.Username() != "" || (origin != home && origin != partner) {
			t.Errorf("%q became %q, which leads to %s", target, safe, u)
		}
	})
}

// net/http plays the app's cookie parser.
func FuzzTheAppGetsEveryCookieButOurs(f *testing.F) {
	g := newGate(f)
	f.Add("a=1; gatehouse_session=s; csrf_token=t", `b="x y"`)
	f.Add(" gatehouse_session =s;;=;c", "gatehouse_session=later\t; a=1=2")
	f.Add(`a="; gatehouse_session=s"`, "\u00a0a=1; b=2\u00a0")
	f.Fuzz(func(t *testing.T, first, second string) {
		header := http.Header{"Cookie": {first, second}}
		v := g.visitFrom("192.0.2.1:1", header)
		parse := func(h http.Header) (ours, others []string) {
			for _, c := range (&http.Request{Header: h}).Cookies() {
				if strings.HasPrefix(c.Name, "gatehouse_") || c.Name == "csrf_token" {
					ours = append(ours, c.Name)
				} else {
					others = append(others, c.Name+"="+c.Value)
				}
			}
			return ours, others
		}
		ours, want := parse(header)
		leaked, got := parse(http.Header{"Cookie": {v.appCookies()}})
		if leaked != nil || !slices.Equal(got, want) {
			t.Errorf("the app got %q and %q, want %q", got, leaked, want)
		}
		if _, found := v.cookie("gatehouse_session"); !found && slices.Contains(ours, "gatehouse_session") {
			t.Error("the session cookie was missed")
		}
	})
}

func FuzzNothingThatAClientWritesChangesItsAddress(f *testing.F) {
	g := newGate(f)
	for _, seed := range []string{"1.1.1.1", "10.0.0.1, 10.0.0.2", "", ",", "unknown", "[::1]:80, fe80::1%eth0", `"a, b`} {
		f.Add(seed)
	}
	client := netip.MustParseAddr("203.0.113.9")
	f.Fuzz(func(t *testing.T, claim string) {
		for _, lines := range [][]string{{claim + ", 203.0.113.9"}, {claim, "203.0.113.9:443"}, {claim + ",::ffff:203.0.113.9", "10.0.0.2, 10.0.0.3"}} {
			if got := g.visitFrom("10.0.0.1:1", http.Header{"X-Forwarded-For": lines}).addr; got != client {
				t.Errorf("%q through trusted proxies reads as %s", lines, got)
			}
		}
		alone := http.Header{"X-Forwarded-For": {claim}}
		if got := g.visitFrom("203.0.113.9:1", alone).addr; got != client {
			t.Errorf("%q from a stranger reads as %s", claim, got)
		}
		if got := g.visitFrom("10.0.0.1:1", alone).addr; !got.IsValid() || got.Is4In6() || got.Zone() != "" {
			t.Errorf("%q reads as %s, which limits cannot count by", claim, got)
		}
	})
}

func FuzzTheAppGetsEveryParameterButTheToken(f *testing.F) {
	for _, query := range []string{"a=1&token=x&b=%20", "%74oken=x&token&&tokens=y", "a=%&token=%zz"} {
		f.Add(query)
	}
	f.Fuzz(func(t *testing.T, query string) {
		rest, tokens := withoutTokens(query, "")
		want, _ := url.ParseQuery(query)
		got, _ := url.ParseQuery(rest)
		if len(tokens) < len(want["token"]) || (len(tokens) == 0 && rest != query) {
			t.Fatalf("took %q, and left %q", tokens, rest)
		}
		if want.Del("token"); got.Encode() != want.Encode() {
			t.Errorf("the app gets %q", rest)
		}
	})
}

func FuzzNoHeaderReachesACGIAppAsOneOfOurs(f *testing.F) {
	for _, name := range []string{"X-Gatehouse-User", "x_gatehouse.admin", "X-Gatehous", "Accept"} {
		f.Add(name)
	}
	g, signs := newGate(f), regexp.MustCompile(`[^A-Z0-9]`)
	f.Fuzz(func(t *testing.T, name string) {
		variable := signs.ReplaceAllString(strings.ToUpper(name), "_")
		if httpguts.ValidHeaderFieldName(name) && g.IsIdentityHeader(name) != strings.HasPrefix(variable, "X_GATEHOUSE_") {
			t.Errorf("%q is HTTP_%s", name, variable)
		}
	})
}
