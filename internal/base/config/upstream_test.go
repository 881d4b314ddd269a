package config

import (
	"fmt"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/internal/base/policy"
)

func TestEachKindOfUpstreamHasOneSpellingAndAnAddress(t *testing.T) {
	for text, want := range map[string]string{
		"unix:/run/app.sock":   "unix:/run/app.sock unix /run/app.sock",
		"unix:///run/app.sock": "unix:/run/app.sock unix /run/app.sock",
		"h2c://App:50051/":     "h2c://app:50051 h2c app:50051",
		"https://[::1]":        "https://[::1] https [::1]:443",
		"http://app":           "http://app http app:80",
	} {
		app := mustResolve(t, Config{Upstream: text}).Apps()[0]
		scheme, address := app.Address()
		expect(t, want, app.Upstream, scheme, address)
	}
}

func TestUpstreamHostIsSentInASCII(t *testing.T) {
	s := mustResolve(t, Config{Upstream: "http://app", Routes: []policy.Rule{{Match: "/", UpstreamHost: "Bücher.internal:8443"}}})
	expect(t, "[{http://app xn--bcher-kva.internal:8443}]", s.Apps())
}

func TestABadUpstreamOrPrefixIsAFault(t *testing.T) {
	rule := func(r policy.Rule) Config { return Config{Routes: []policy.Rule{r}} }
	for _, c := range []struct {
		config Config
		want   string
	}{
		{Config{Upstream: "unix:app.sock"}, "upstream: is not the whole path of a socket"},
		{Config{Upstream: "unix:/" + strings.Repeat("a", 107)}, "upstream: has a path of over 107 bytes"},
		{Config{Upstream: "/run/app.sock"}, "write unix: before it"},
		{Config{Upstream: "h2c://app:1/path"}, "write it like h2c://"},
		{Config{Upstream: "grpc://app:1"}, "for gRPC write h2c://"},
		{Config{UpstreamCAFile: "absent.pem"}, "upstream_ca_file: cannot be read"},
		{Config{UpstreamCAFile: "upstream.go"}, "upstream_ca_file: holds no certificate"},
		{rule(policy.Rule{Match: "/", UpstreamHost: "https://app"}), "upstream_host: is not a host"},
		{rule(policy.Rule{Match: "/", UpstreamHost: "app\r\nX: y"}), "upstream_host: is not a host"},
		{rule(policy.Rule{Match: "/", UpstreamHost: "user@app"}), "upstream_host: is not a host"},
		{rule(policy.Rule{Match: "/a/", StripPrefix: "a"}), "strip_prefix: is not a plain path"},
		{rule(policy.Rule{Match: "/a/", StripPrefix: "/"}), "strip_prefix: is not a plain path"},
		{rule(policy.Rule{Match: "/{a}/", StripPrefix: "/{a}"}), "strip_prefix: is not a plain path"},
		{rule(policy.Rule{Match: "/{a}/", StripPrefix: "/a"}), "strip_prefix: is not how the path in match begins"},
		{rule(policy.Rule{Match: "/grafana/", StripPrefix: "/graf"}), "strip_prefix: is not how"},
		{rule(policy.Rule{Match: "/a/", StripPrefix: "/a/.."}), "strip_prefix: is not how"},
	} {
		if _, err := Resolve(c.config); !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
	for _, lone := range []policy.Rule{{StripPrefix: "/a"}, {UpstreamHost: "app"}} {
		if mustResolve(t, Config{}).CheckLoneRule(lone) == nil {
			t.Errorf("Require would take %+v, and ignore it", lone)
		}
	}
}

func TestOneServerIsOneAppHoweverItIsSpelled(t *testing.T) {
	for upstream, same := range map[string]bool{
		"": true, "http://127.0.0.1:3000": true, "http://localhost:3000": true, "h2c://[::1]:3000": true, "http://127.0.0.1:3001": false,
	} {
		s := mustResolve(t, Config{Upstream: "http://127.0.0.1:3000", Routes: []policy.Rule{
			{Match: "/pub/", Public: true, StripPrefix: "/pub", Upstream: upstream}, {Match: "/admin/", Admin: true},
		}})
		needs, err := s.Rules.Match(policy.Request{Method: "GET", Path: "/pub/admin"})
		if err != nil || needs.Admin != same || (warned(s) == "routes[0].strip_prefix") != same {
			t.Errorf("%q: admin is %t (%v), with warnings on %q", upstream, needs.Admin, err, warned(s))
		}
	}
}

func FuzzUpstream(f *testing.F) {
	for _, seed := range []string{"unix:/a", "unix:///a", "unix:////a", "h2c://a:80", "https://[::1]:8", "a:1", "[::1]:3000"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if host, err := parseUpstreamHost(text); err == nil && strings.ContainsAny(host, "/@ \r\n") {
			t.Fatalf("%q is taken for a host", text)
		}
		upstream, err := parseUpstream(text)
		if err != nil {
			return
		}
		if again, err := parseUpstream(upstream); again != upstream {
			t.Fatalf("%q became %q, and then %q (%v)", text, upstream, again, err)
		}
	})
}
