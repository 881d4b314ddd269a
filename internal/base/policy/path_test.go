package policy

import (
	"errors"
	"net/url"
	"path"
	"strings"
	"testing"
	"unicode"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

var pathsByCause = map[string][]string{
	"": {
		"/", "/a/", "/a.b/...", "/.well-known/x", "/a%20b", "/100%25", "/a%3Fb%23c", "/a;v=1/b", "/a/;jsessionid=1",
		"/caf%C3%A9", "/café", "/%C1lvaro", "/a:b@c", "/%FF%FE",
	},
	"does not start":  {"", "*", "a/b", "http://a/b", "%2Fa"},
	"hex digits":      {"/%", "/%2", "/%zz", "/%+1", "/%u002e"},
	"percent-encoded": {"/a b", "/a?b", "/a#b"},
	"control":         {"/a%00", "/a\n", "/%0d%0a", "/%7F", "/a\x7f", "/a%09b"},
	"backslash":       {`/a\b`, "/a%5cb"},
	"overlong":        {"/%c0%ae", "/%C0%AF", "/%c1%9c", "/%e0%80%ae", "/%f0%80%80%af", "/%fc%80%80%80%80%ae", "/\xc0%ae"},
	`".." segment`:    {"/.", "/..", "/a/./b", "/a/../", "/%2e", "/.%2E/a", "/..;x/a", "/a/%2e%2e%3bx", "/.;"},
	"empty segment":   {"//", "//a", "/a//b", "/a//", "/;x/a", "/a/;x/"},
	"encoded slash":   {"/a%2Fb", "/a%2f", "/a;x=%2F"},
}

func TestCheckPathNamesTheCause(t *testing.T) {
	for cause, paths := range pathsByCause {
		for _, raw := range paths {
			switch err := CheckPath(raw); {
			case cause == "" && err != nil:
				t.Errorf("%q: %v", raw, err)
			case cause != "" && (!errors.Is(err, identity.ErrBadPath) || !strings.Contains(err.Error(), cause)):
				t.Errorf("%q: got %v, want ErrBadPath about %s", raw, err, cause)
			}
		}
	}
}

func TestFoldingJoinsAllThatUnicodeDoes(t *testing.T) {
	for r := range unicode.MaxRune {
		if twin := unicode.SimpleFold(r); foldUnicode(r) != foldUnicode(twin) {
			t.Errorf("%U and %U stay apart", r, twin)
		}
	}
}

func FuzzPath(f *testing.F) {
	for _, paths := range pathsByCause {
		for _, raw := range paths {
			f.Add(raw)
		}
	}
	f.Add("/ADMIN;a/x")
	strict := compile(f, public("/"), admin("/admin/"))
	lax := compile(f, Rule{Match: "/", Public: true, EncodedSlashes: true}, admin("/admin/"))
	f.Fuzz(func(t *testing.T, raw string) {
		if _, err := strict.Match(Request{Method: "GET", Path: raw}); (err == nil) != (CheckPath(raw) == nil) {
			t.Fatalf("Match says %v, CheckPath %v", err, CheckPath(raw))
		}
		n, err := lax.Match(Request{Method: "GET", Path: raw})
		if err != nil {
			return
		}
		decoded, err := url.PathUnescape(raw)
		if err != nil {
			t.Fatalf("passed, but does not decode: %v", err)
		}
		first, _, _ := strings.Cut(path.Clean(decoded)[1:], "/")
		if first, _, _ = strings.Cut(first, ";"); strings.EqualFold(first, "admin") && !n.Admin {
			t.Fatal("reaches /admin/ without an admin")
		}
	})
}
