package config

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/policy"
)

func mustResolve(t *testing.T, c Config) *Settings {
	t.Helper()
	s, err := Resolve(c)
	if err != nil {
		t.Fatalf("Resolve:\n%v", err)
	}
	return s
}

func TestTheZeroConfigIsSafe(t *testing.T) {
	t.Setenv("GATEHOUSE_SIGNUP_MODE", "open")
	s := mustResolve(t, Config{})
	expect(t, "users closed setup-code gatehouse-data csrf_token /auth/login", s.Method, s.Signup.Mode, s.FirstAdmin, s.DataDir, s.CSRFCookie, s.Link("/auth/login"))
	expect(t, "15m0s {720h0m0s 168h0m0s 100} 2160h0m0s", s.TokenTTL, s.Session, s.Audit.Retention)
	expect(t, "sensitive 1m0s", s.SSO.Introspect, s.SSO.Revalidate)
	expect(t, "map[api:{100 1m0s} auth:{10 1m0s} key_failures:{20 1m0s} public:{200 1m0s} refresh:{5 1m0s}]", s.Tiers)
	if *s.UsersAlias || !*s.RateLimits.Enabled || !*s.SSO.Provision || s.Logger == nil || s.Console == nil || s.Now == nil || s.Rules == nil {
		t.Errorf("a default is missing: %+v", s)
	}
	mustResolve(t, s.Config)
}

func TestPublicURLFollowsListen(t *testing.T) {
	for listen, want := range map[string]string{
		"127.0.0.1:1": "http://localhost:1", ":80": "http://localhost", "0.0.0.0:1": "http://localhost:1", "[::]:1": "http://localhost:1",
		"[::1]:1": "http://[::1]:1", "10.0.0.1:1": "http://10.0.0.1:1", "Gate.test:1": "http://gate.test:1",
	} {
		expect(t, want, mustResolve(t, Config{Listen: listen}).PublicURL)
	}
	expect(t, "https://localhost", mustResolve(t, Config{Listen: ":443", TLS: TLS{CertFile: "cert", KeyFile: "key"}}).PublicURL)
}

func TestValuesGetOneSpellingAndTheCallersStayUntouched(t *testing.T) {
	c := Config{
		PublicURL:      "HTTPS://Auth.Example.com:443/",
		BasePath:       "/gate/",
		Upstream:       "http://app:3000/",
		CookieDomain:   ".Example.com",
		FrontendURL:    "https://App.example.com/home/?a=1",
		AllowedOrigins: []string{"http://App.example.com:80/"},
		TrustedProxies: []string{"::ffff:10.0.0.1", "::ffff:10.1.0.0/112", "10.2.3.4/16", "fd00::1"},
		Signup:         Signup{Allow: []string{" Ada@Example.com", "@Example.ORG"}},
		Headers:        map[string]string{"remote-user": "email"},
		RateLimits:     RateLimits{Tiers: map[string]string{"ai": "10/m"}},
		Routes:         []policy.Rule{{Match: "/a/", Upstream: "http://other/", RateLimit: "ai"}},
	}
	before := fmt.Sprint(c)
	s := mustResolve(t, c)
	expect(t, before, c)

	expect(t, "https://auth.example.com/gate/api/auth/callback https://auth.example.com/gate/auth/signed-out", s.SSO.RedirectURL, s.SSO.PostLogoutURL)
	expect(t, "http://app:3000 false example.com https://App.example.com/home/?a=1", s.Upstream, *s.UsersAlias, s.CookieDomain, s.FrontendURL)
	expect(t, "[http://app.example.com] [10.0.0.1/32 10.1.0.0/16 10.2.0.0/16 fd00::1/128]", s.AllowedOrigins, s.Proxies)
	expect(t, "{allowlist [ada@example.com @example.org] admins} map[Remote-User:email] {10 1m0s}", s.Signup, s.Headers, s.Tiers["ai"])
	needs, err := s.Rules.Match(policy.Request{Method: "GET", Path: "/a/b"})
	expect(t, "http://other <nil>", needs.Upstream, err)
}

func TestTheOpsAddressMayShareAPortOrAHostButNotBoth(t *testing.T) {
	for listen, ops := range map[string]string{":1": ":2", "10.0.0.1:1": "127.0.0.1:1", "127.0.0.1:0": "127.0.0.1:0", "": ":1"} {
		expect(t, ops, mustResolve(t, Config{Listen: listen, OpsListen: ops}).OpsListen)
	}
}

func TestARedisURLStaysAsWritten(t *testing.T) {
	for _, address := range []string{"redis://cache", "rediss://u:p%2F@cache:6380/2?dial_timeout=1s"} {
		expect(t, address, mustResolve(t, Config{RedisURL: address}).RedisURL)
	}
}

func TestTheBrandHasANameAndItsLogoIsNotRead(t *testing.T) {
	expect(t, "{Gatehouse absent.PNG #1f6feb}", mustResolve(t, Config{Brand: Brand{Logo: "absent.PNG", Color: "#1F6FEB"}}).Brand)
}

func TestTheMethodFollowsTheProvider(t *testing.T) {
	s := mustResolve(t, Config{Listen: ":1", SSO: SSO{URL: "https://id.test/realms/my%20realm/", ClientID: "c", ClientSecret: "s"}})
	expect(t, "keycloak https://id.test https://id.test my realm", s.Method, s.SSO.URL, s.SSO.PublicURL, s.SSO.Realm)

	s = mustResolve(t, Config{Listen: ":1", Signup: Signup{Mode: SignupOpen}, SSO: SSO{Issuer: "https://ID.test/", ClientID: "c", ClientSecret: "s"}})
	expect(t, "oidc https://ID.test/", s.Method, s.SSO.Issuer)

	expect(t, "false", mustResolve(t, Config{Method: MethodUsers, SSO: SSO{URL: "https://id.test"}}).UsesSSO())
}

func TestFaultsInGoHaveNoPlace(t *testing.T) {
	_, err := Resolve(Config{TokenTTL: -time.Second, SSO: SSO{URL: "http://kc", Realm: "r", ClientID: "c", ClientSecret: "s"}})
	expect(t, `public_url: is required when method is keycloak; give the origin that the provider sends browsers back to
token_ttl: is not above zero; raise it, or remove it for the default`, err)
	if faults, ok := errors.AsType[Faults](err); !ok || len(faults) != 2 {
		t.Errorf("got %#v", err)
	}
}
