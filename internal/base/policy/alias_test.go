package policy

import (
	"cmp"
	"net/url"
	"path"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func stripping(r Rule, prefix string) Rule {
	r.StripPrefix = prefix
	return r
}

func sentTo(r Rule, upstream, host string) Rule {
	r.Upstream, r.UpstreamHost = upstream, host
	return r
}

func TestOnlyWholeSegmentsAsWrittenAreStripped(t *testing.T) {
	table := compile(t,
		Rule{Match: "/grafana/", Upstream: "g", StripPrefix: "/grafana/", EncodedSlashes: true},
		plain("/grafana/api/"), sentTo(plain("/grafana/same/"), "g", ""), sentTo(plain("/grafana/other/"), "o", ""),
		stripping(plain("/grafana/v2/{id}"), "/grafana/v2"))
	for raw, want := range map[string]string{
		"/grafana": "g /", "/grafana/": "g /", "/grafana/x/": "g /x/", "/grafana/grafana/x": "g /grafana/x",
		"/%67rafana/%78": "g /%78", "/grafana/a%2Fb//c": "g /a%2Fb//c", "/grafana/;id=1": "g /;id=1",
		"/grafana/api/x": "g /api/x", "/grafana/same/x": "g /same/x", "/grafana/other/x": "o /grafana/other/x", "/grafana/v2/7": "g /7",
		"/grafanax": " /grafanax", "/GRAFANA/x": " /GRAFANA/x", "/grafana;a/x": " /grafana;a/x", "/grafana../x": " /grafana../x",
		"/grafana//evil/x": "refused", "/grafana/%2Fevil/x": "refused", "/grafana/;a/x": "refused", "/grafana%2Fx": "refused",
		"//grafana/x": "refused", "/grafana/../x": "refused", "/grafana/%2e%2e/x": "refused", "/grafana/..;/x": "refused",
	} {
		got := "refused"
		if n, err := table.Match(Request{Method: "GET", Path: raw}); err == nil {
			got = n.Upstream + " " + n.AppPath(raw)
		}
		if got != want {
			t.Errorf("%s: got %q, want %q", raw, got, want)
		}
	}
}

func TestAStrippedPathIsHeldToTheRulesOfItsOtherAddresses(t *testing.T) {
	pub := stripping(public("/pub/"), "/pub")
	for name, c := range map[string]struct {
		rules         []Rule
		guarded, open string
	}{
		"no prefix":      {[]Rule{pub, admin("/admin/")}, "/pub/admin /pub/ADMIN/x /pub/admin;a/x /pub/%61dmin /%70ub/admin/", "/pub/x /pub/adminx /pub/pub/admin"},
		"another prefix": {[]Rule{pub, stripping(plain("/app/"), "/app"), admin("/app/admin/")}, "/pub/admin/x /pub/Admin", ""},
		"another host":   {[]Rule{pub, admin("wiki.example/admin/")}, "/pub/admin", "/pub/x"},
		"inherited":      {[]Rule{pub, admin("/a/"), plain("/a/b"), public("/a/open")}, "/pub/a/b", "/pub/a/open"},
		"another method": {[]Rule{pub, admin("DELETE /x"), admin("GET /y")}, "/pub/y /pub/y/", "/pub/x"},
		"another app":    {[]Rule{pub, sentTo(admin("/admin/"), "other", "")}, "", "/pub/admin"},
		"a named app":    {[]Rule{sentTo(pub, "u", ""), sentTo(admin("/admin/"), "u", ""), admin("/x")}, "/pub/admin /pub/ADMIN", "/pub/x"},
		"two names":      {[]Rule{sentTo(pub, "u", "a"), sentTo(admin("/b/"), "u", "b"), sentTo(admin("/c/"), "u", "")}, "/pub/c", "/pub/b"},
		"a shadow":       {[]Rule{pub, admin("/a/"), sentTo(public("/a/b/"), "other", "")}, "/pub/a/b/x", ""},
		"a tie":          {[]Rule{pub, admin("/docs/"), sentTo(public("/Docs/"), "other", "")}, "/pub/DOCS/x", "/pub/x"},
	} {
		table := compile(t, c.rules...)
		for _, raw := range strings.Fields(c.guarded + " " + c.open) {
			n, err := table.Match(Request{Method: "GET", Host: "www.example", Path: raw})
			if guarded := slices.Contains(strings.Fields(c.guarded), raw); err != nil || n.Admin != guarded || n.Public == guarded {
				t.Errorf("%s: %s needs %s (%v)", name, raw, protection(n), err)
			}
		}
	}
}

// drawRoutedRules gives rules that lead to two apps, under various prefixes. Their patterns are in lower case.
func drawRoutedRules(t *rapid.T) []modelRule {
	rules := slices.DeleteFunc(drawRules(t, 4), func(m modelRule) bool { return slices.Contains(m.segments, "A") })
	for i := range rules {
		m := &rules[i]
		m.Upstream = oneOf(t, "upstream", "", "", "u")
		if len(m.segments) > 0 && m.segments[0][0] != '{' && sometimes(t, "strips") {
			m.StripPrefix = "/" + m.segments[0]
		}
	}
	door := Rule{Match: "/pub/", Public: true, StripPrefix: "/pub", Upstream: oneOf(t, "door", "", "", "u")}
	return append(rules, modelRule{Rule: door, segments: []string{"pub"}, end: "/"})
}

func TestStrippingReachesNothingThatIsGuardedAtAnotherAddress(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rules, req := drawRoutedRules(t), drawRequest(t)
		understood := strings.ToLower(strings.ReplaceAll(req.Path, ";p", ""))
		req.Path = "/pub" + req.Path
		got := tableNeeds(t, rules, req)
		if got.StripPrefix != "/pub" {
			t.Fatalf("%s is not stripped", req.Path)
		}
		for _, host := range []string{req.Host, "h"} {
			for _, prefix := range []string{"", "/a", "/b"} {
				other := Request{Method: strings.ToUpper(req.Method), Host: host, Path: prefix + understood}
				if n := tableNeeds(t, rules, other); n.Rule == "" || n.Upstream != got.Upstream || n.StripPrefix != prefix {
					continue
				}
				for _, m := range modelCarried(rules, other.Method, host, other.Path, false, false) {
					lacksTier := m.RateLimit != "" && !slices.Contains(got.RateLimits, m.RateLimit)
					if (got.Public && !m.Public) || (m.Admin && !got.Admin) || (m.MFA && !got.MFA) || lacksTier {
						t.Fatalf("%+v needs only %s, and reaches what %q guards at %+v", req, protection(got), m.Match, other)
					}
				}
			}
		}
	})
}

func TestTheRulesOfOtherAppsAddNothingToAStrippedPath(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rules, req := drawRoutedRules(t), drawRequest(t)
		door := &rules[len(rules)-1]
		door.Upstream, req.Path = "its own", "/pub"+req.Path
		rules = slices.DeleteFunc(rules, func(m modelRule) bool { return m.end == "/{$}" }) // Rules that tie hold to be safe.
		if n := tableNeeds(t, rules, req); !n.Public {
			t.Fatalf("%+v needs %s because of %q", req, protection(n), n.AliasRules)
		}
	})
}

// FuzzStripPrefix reads what the app gets as lax backends do. None of them may arrive at /admin without its rule.
func FuzzStripPrefix(f *testing.F) {
	for _, seed := range []string{
		"/pub/x", "/pub", "/pubadmin", "/pub/admin", "/pub//admin", "/pub/%2Fadmin", "/pub/x/../admin", "/%70ub/ADMIN;a/x",
		"/pub/admin%2Fx", "/pub/;/admin", "/pub/admin%3Bx", "/pub;x/admin", "/pub//host/admin", "/pub/adm%C4%B1n",
	} {
		f.Add(seed)
	}
	table := compile(f, Rule{Match: "/pub/", Public: true, StripPrefix: "/pub", EncodedSlashes: true}, admin("/admin/"))
	f.Fuzz(func(t *testing.T, raw string) {
		n, err := table.Match(Request{Method: "GET", Path: raw})
		if err != nil || n.StripPrefix == "" {
			return
		}
		sent := n.AppPath(raw)
		whole, _ := url.PathUnescape(raw)
		decoded, err := url.PathUnescape(sent)
		if err != nil || decoded != cmp.Or(strings.TrimPrefix(whole, "/pub"), "/") || decoded[0] != '/' || strings.HasPrefix(decoded, "//") {
			t.Fatalf("%q is sent as %q", raw, sent)
		}
		segments := strings.Split(decoded, "/")
		for i := range segments {
			segments[i], _, _ = strings.Cut(segments[i], ";")
		}
		for _, understood := range []string{decoded, strings.Join(segments, "/")} {
			if strings.HasPrefix(strings.ToUpper(path.Clean(understood))+"/", "/ADMIN/") && !n.Admin {
				t.Fatalf("%q reaches %q unguarded", raw, understood)
			}
		}
	})
}
