package policy

import (
	"net/http"
	"strings"
	"testing"
)

func serveMuxTakes(pattern string) (ok bool) {
	defer func() { ok = recover() == nil }()
	http.NewServeMux().Handle(pattern, http.NotFoundHandler())
	return true
}

var patterns = []string{
	"/", "/a", "/a/", "/{$}", "/a/{$}", "/{x}", "/{x}/", "/{x...}", "/a/{x}/{y...}", "/{_é1}", "/a}", "/a:b", "/a;b",
	"GET /", "GET \t /a", " /a", "M-SEARCH /", "GET /a b", "a.test/", "POST a.test:80/b", "/%61", "/a%2Fb", "/100%", "/%2A",
	"", " ", "GET", "GET ", "a.test", "G@T /", "GET,POST /", "/a /b", "{h}/a", "/{", "/{}", "/{...}", "/{1}", "/{a-b}", "/a{x}",
	"/{x}a", "/{x}/{x}", "/{x}/{x...}", "/{$}/", "/{$}/a", "/{x...}/", "/{x...}/a", "/{$...}", "GET /a//b", "GET /a/../b",
}

func TestPatternsAreThoseOfServeMux(t *testing.T) {
	for _, text := range patterns {
		if _, err := parsePattern(text); (err == nil) != serveMuxTakes(text) {
			t.Errorf("%q: got %v, but ServeMux takes it: %v", text, err, serveMuxTakes(text))
		}
	}
}

func TestAPatternThatWouldProtectNothingIsAFault(t *testing.T) {
	for text, fix := range map[string]string{
		"/admin/*":    `end the path with "/"`,
		"/users/:id":  "write {name}",
		"/a?b=1":      "rules never see",
		"post /a":     "write POST",
		"GET /a/ ":    "space",
		"GET POST /a": "not one host name",
		"*.test/":     "not one host name",
		"/a//b":       "doubled slash",
		"/a/../b":     "dot segment",
		`/a\b`:        "backslash",
	} {
		if _, err := parsePattern(text); err == nil || !strings.Contains(err.Error(), fix) {
			t.Errorf("%q: got %v, want a fault with %q", text, err, fix)
		}
	}
}

func FuzzPattern(f *testing.F) {
	for _, text := range patterns {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if _, faults := Compile([]Rule{admin(text)}); faults == nil && !serveMuxTakes(text) {
			t.Fatal("ServeMux refuses this pattern")
		}
	})
}
