package config

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gatehouse/gatehouse/internal/base/policy"
)

func TestInternationalDomainsAreKeptInASCII(t *testing.T) {
	const domain = "xn--bcher-kva.example"
	for _, spelling := range []string{"Bücher.example", domain} {
		s, err := Resolve(Config{
			PublicURL: "https://" + spelling + ":8443", Hosts: []string{"wiki." + spelling}, AllowedOrigins: []string{"https://app." + spelling},
			CookieDomain: "." + spelling, BaseDomain: spelling, FrontendURL: "https://app." + spelling + "/ü",
			Routes: []policy.Rule{{Match: "GET docs." + spelling + "/"}},
			Signup: Signup{Allow: []string{"@" + spelling, "ada@" + spelling}},
			SSO: SSO{
				URL: "https://id.example.com", Realm: "shop", TrustEmail: []string{"@" + spelling},
				Clients: []SSOClient{{Alias: "shop", Domain: "https://shop." + spelling, ClientID: "shop", ClientSecret: "secret"}},
			},
		})
		if err != nil {
			t.Fatal(err)
		}
		got := []string{
			s.PublicURL, s.HostOrigin("wiki." + domain), s.HostOrigin("docs." + domain), s.AllowedOrigins[0], s.CookieDomain, s.BaseDomain, s.FrontendURL,
			s.Signup.Allow[0], s.Signup.Allow[1], s.SSO.TrustEmail[0], s.SSO.Clients[0].Domain,
		}
		want := "https://*:8443 https://wiki.*:8443 https://docs.*:8443 https://app.* * * https://app.*/ü @* ada@* @* https://shop.*"
		if diff := cmp.Diff(strings.Fields(strings.ReplaceAll(want, "*", domain)), got); diff != "" {
			t.Errorf("%s:\n%s", spelling, diff)
		}
	}
}

func TestAHostWithNoASCIISpellingIsAFault(t *testing.T) {
	const bad = "a.example／b.example"
	for key, cfg := range map[string]Config{
		"public_url":      {PublicURL: "https://" + bad},
		"hosts[0]":        {PublicURL: "https://example.com", Hosts: []string{bad}},
		"base_domain":     {BaseDomain: bad},
		"routes[0].match": {Routes: []policy.Rule{{Match: bad + "/"}}},
		"signup.allow[0]": {Signup: Signup{Allow: []string{"@ｅxample.com"}}},
	} {
		if _, err := Resolve(cfg); err == nil || !strings.Contains(err.Error(), key) {
			t.Errorf("%s: got %v", key, err)
		}
	}
}
