package policy

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

func public(match string) Rule { return Rule{Match: match, Public: true} }
func admin(match string) Rule  { return Rule{Match: match, Admin: true} }
func plain(match string) Rule  { return Rule{Match: match} }
func alone(match string) Rule  { return Rule{Match: match, Inherit: new(false)} }

func compile(t testing.TB, rules ...Rule) *Table {
	t.Helper()
	table, faults := Compile(rules)
	if faults != nil {
		t.Fatalf("Compile: %v", faults)
	}
	return table
}

// request reads "[METHOD ][HOST]/PATH[ OVERRIDE...]".
func request(line string) Request {
	words := strings.Split(line, " ")
	if len(words) == 1 {
		words = []string{"GET", line}
	}
	host, path, _ := strings.Cut(words[1], "/")
	return Request{Method: words[0], Host: host, Path: "/" + path, Overrides: words[2:]}
}

func outcome(n Needs, err error) string {
	switch {
	case err != nil:
		return "refused"
	case n.Admin:
		return "admin"
	case n.Public:
		return "public"
	default:
		return "user"
	}
}

func TestMatch(t *testing.T) {
	type want = map[string][]string // requests, by outcome
	tests := []struct {
		name  string
		rules []Rule
		want  want
	}{
		{"without a rule a request needs a user", nil, want{"user": {"/", "/x", "POST /x/y/"}}},
		{"no spelling of an admin path gets round its rule", []Rule{public("/"), public("/assets/"), admin("/admin/")}, want{
			"refused": {"/assets/../admin/x", "/assets/%2e%2e/admin/x", "//admin/x", "/assets/..;/admin/x", "/admin%2Fx", "/;a/admin/x"},
			"admin":   {"/admin", "/admin/", "/ADMIN/x", "/admin;a=b/x", "/admin%3Ba/x", "/%61dmin/x", "/Admin;x", "/adm%C4%B1n/x", "/adm%C4%B0n/x"},
			"public":  {"/administrator", "/x/admin/"},
		}},
		{"a query never makes a path public", []Rule{public("/assets/"), admin("/admin/")}, want{
			"refused": {"/admin/x?y=/assets/", "/admin/x#/assets/"},
			"admin":   {"/admin/x%3Fy=/assets/"},
		}},
		{"an honest public rule works", []Rule{public("GET /assets/"), public("GET /{$}"), public("GET /docs/{$}"), public("GET /Help/")}, want{
			"public": {"/assets/", "/assets", "/assets/App.JS", "HEAD /assets/a", "/assets/a;v=1", "/assets/caf%C3%A9", "/", "/docs/", "/Help/x"},
			"user":   {"POST /assets/a", "get /assets/a", "/ASSETS/a", "/assets;x/a", "/docs", "/docs/x", "/help/x", "/x"},
		}},
		{"an exact rule guards its near spellings", []Rule{public("/"), admin("/secret"), admin("/docs/{$}"), admin("/Keys")}, want{
			"admin":  {"/secret", "/secret/", "/SECRET;x", "/secret/;jsessionid=1", "/%C5%BFecret", "/docs", "/DOCS/", "/keys", "/%E2%84%AAeys"},
			"public": {"/secret/x", "/docs/x"},
		}},
		{"a backend that folds only part way is covered", []Rule{public("/"), admin("/admin/"), public("/admin/assets")}, want{
			"public": {"/admin/assets"},
			"admin":  {"/ADMIN/a%C5%BFsets", "/admin;x/assets%3By"},
		}},
		{"rules that differ only in case or trailing slash both hold", []Rule{public("/Docs/"), admin("/docs/"), public("/a"), admin("/a/{$}")}, want{
			"admin": {"/Docs/x", "/docs/x", "/a", "/a/"},
		}},
		{"a literal ranks before a wildcard, left to right", []Rule{public("/a/"), admin("/{x}/b"), public("/c/{x}"), admin("/c/"), admin("/c/d")}, want{
			"public": {"/a/b", "/c/e"},
			"admin":  {"/z/b", "/c/d", "/c/", "/c/e/f"},
		}},
		{"path ranks before host, and host before method", []Rule{public("www.test/"), admin("GET /"), admin("/private/")}, want{
			"public": {"www.test/x", "WWW.test.:8080/x"},
			"admin":  {"www.test/private/x", "other.test/x", "www.test.evil.test/x"},
		}},
		{"a pattern's host is compared without case, port or dot", []Rule{admin("App.Test.:8443/"), admin("[::1]/")}, want{
			"admin": {"app.test/x", "[::1]:80/x"},
			"user":  {"[::2]/x"},
		}},
		{"a method ranks before none, and HEAD before GET", []Rule{admin("/a"), public("GET /a"), public("GET /b"), admin("HEAD /b")}, want{
			"public": {"GET /a", "HEAD /a", "GET /b"},
			"admin":  {"POST /a", "HEAD /b"},
		}},
		{"every method that a backend may see counts", []Rule{public("/"), admin("DELETE /x")}, want{
			"public":  {"POST /x", "POST /x put", "POST /x "},
			"admin":   {"delete /x", "POST /x DELETE", "POST /x put delete", "POST /x PUT,Delete", "DELETE /x GET"},
			"refused": {"POST /x DEL\x00ETE", "POST /x A B C D E"},
		}},
		{"a narrower rule carries the wider one's conditions", []Rule{admin("/a/"), plain("/a/b"), alone("/a/c"), public("/a/d")}, want{
			"admin": {"/a/b"}, "user": {"/a/c"}, "public": {"/a/d"},
		}},
		{"public is not inherited", []Rule{public("/a/"), plain("/a/b")}, want{"user": {"/a/b"}}},
		{"only the first rule can drop what the others ask", []Rule{admin("/"), public("/a/"), plain("/a/x"), alone("/b/"), plain("/b/x")}, want{
			"admin": {"/a/x", "/b/x"}, "user": {"/b/y"}, "public": {"/a/y"},
		}},
		{"encoded slashes pass only where a rule says so", []Rule{{Match: "/git/", Public: true, EncodedSlashes: true}, admin("/git/admin/"), plain("/git/own/")}, want{
			"public":  {"/git/a%2Fb", "/git/http://x"},
			"user":    {"/git/own/a%2fb"},
			"admin":   {"/git/admin%2Fx", "/git//admin/x", "/git/%2Fadmin", "/git/;x/admin", "/git/ADMIN;a%2Fb"},
			"refused": {"/other/a%2Fb", "/git%2Fa", "/git/a%2F..%2Fb", "/git/%2e%2e%2Fx", "/git/a%2F..;x/b"},
		}},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			table := compile(t, tt.rules...)
			for want, lines := range tt.want {
				for _, line := range lines {
					if got := outcome(table.Match(request(line))); got != want {
						t.Errorf("%q: got %s, want %s", line, got, want)
					}
				}
			}
		})
	}
}

func TestTheWayToTheAppComesFromTheBestRuleThatSetsIt(t *testing.T) {
	table := compile(t,
		Rule{Match: "/", Upstream: "http://wide"},
		Rule{Match: "/a/", Upstream: "http://narrow", Authorization: "app"},
		public("/a/b"),
	)
	for line, want := range map[string]string{
		"/a/b": "/a/b http://narrow true",
		"/A/b": "/ http://wide false",
	} {
		n, _ := table.Match(request(line))
		if got := fmt.Sprint(n.Rule, " ", n.Upstream, " ", n.AppAuthorization); got != want {
			t.Errorf("%s: got %q, want %q", line, got, want)
		}
	}
}

func TestRateLimitsAddUpAndCountOnce(t *testing.T) {
	rules := []Rule{{Match: "/", RateLimit: "api"}, {Match: "/a/", RateLimit: "api"}, {Match: "/open", Public: true, RateLimit: "open"}}
	for i := range 20 {
		rules = append(rules, Rule{Match: fmt.Sprint("/a/", i), RateLimit: fmt.Sprint("t", i)})
	}
	table := compile(t, rules...)
	for line, want := range map[string][]string{
		"/a/x": {"api"}, "/a/0": {"api", "t0"}, "/A/19": {"api", "t19"}, "/open": {"open"},
	} {
		if n, _ := table.Match(request(line)); !slices.Equal(n.RateLimits, want) {
			t.Errorf("%s: got %q, want %q", line, n.RateLimits, want)
		}
	}
}

func TestSensitiveIsInheritedLikeAnyCondition(t *testing.T) {
	table := compile(t, Rule{Match: "/a/", Sensitive: true}, plain("/a/b"), alone("/a/c"))
	for line, want := range map[string]bool{"/a/b": true, "/A/x": true, "/a/c": false, "/b": false} {
		if n, _ := table.Match(request(line)); n.Sensitive != want {
			t.Errorf("%s: got %+v", line, n)
		}
	}
}

func TestCompileReportsEveryFault(t *testing.T) {
	table, faults := Compile([]Rule{
		plain("/a/{x}/"),
		plain("/%61/{y}/{rest...}"),
		{Public: true, Admin: true, Authorization: "mine"},
	})
	want := []Fault{
		{1, "match", `matches the same requests as the earlier "/a/{x}/"; merge the two rules`},
		{2, "match", `is missing; give a pattern such as "GET /assets/"`},
		{2, "public", "contradicts admin; remove one of the two"},
		{2, "authorization", `can only be "app"; write that, or remove it`},
	}
	if table != nil || !slices.Equal(faults, want) {
		t.Errorf("got %v, %v", table, faults)
	}
}

func TestARuleAloneKeepsItsTier(t *testing.T) {
	if n := NeedsOf(Rule{RateLimit: "ai"}); !slices.Equal(n.RateLimits, []string{"ai"}) {
		t.Errorf("got %+v", n)
	}
}

func manyRules(n int) []Rule {
	rules := []Rule{public("GET /{$}"), {Match: "/api/", RateLimit: "api", Roles: []string{"all"}}, {Match: "/{a}/{b}/{c}/items", Permission: "items"}}
	for i := len(rules); i < n; i++ {
		rules = append(rules, Rule{Match: fmt.Sprintf("GET /api/v%d/{id}/items", i), Roles: []string{"all", fmt.Sprint("r", i)}, Permission: fmt.Sprint("p", i), RateLimit: fmt.Sprint("t", i)})
	}
	return rules
}

func TestAnOrdinaryRequestAllocatesNothing(t *testing.T) {
	table, user := compile(t, manyRules(1000)...), &identity.Identity{Role: "all", Permissions: []string{"items", "p999"}}
	for _, line := range []string{"/", "GET app.test:8420/api/v999/42/items", "POST /api/x/", "/static/app.min.js"} {
		req := request(line)
		allocs := testing.AllocsPerRun(100, func() {
			n, _ := table.Match(req)
			_, _ = Decide(n, user), CheckPath(req.Path)
		})
		if allocs != 0 {
			t.Errorf("%s: %v allocations", line, allocs)
		}
	}
}

func BenchmarkMatch(b *testing.B) {
	for _, size := range []int{10, 1000} {
		table := compile(b, manyRules(size)...)
		for _, id := range []string{"lower", "MixedCase"} {
			req := request("GET app.test/api/v5/" + id + "/items")
			b.Run(fmt.Sprintf("%d rules/%s", size, id), func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					_, _ = table.Match(req)
				}
			})
		}
	}
}
