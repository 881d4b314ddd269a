package config

import (
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/internal/base/policy"
)

func TestEachOwnHostHasAnOrigin(t *testing.T) {
	s, err := Resolve(Config{
		PublicURL: "https://auth.example.com:8443", CookieDomain: "example.com",
		Hosts:  []string{"Wiki.Example.com.", "shop.test:9443", "https://shop.test", "notexample.com"},
		Routes: []policy.Rule{{Match: "docs.test/"}, {Match: "shop.test/admin/", Admin: true}},
	})
	if err != nil {
		t.Fatal(err)
	}
	for host, want := range map[string]struct {
		origin   string
		separate bool
	}{
		"auth.example.com": {"https://auth.example.com:8443", false}, "WIKI.example.com:1": {"https://wiki.example.com:8443", false},
		"shop.test:9443": {"https://shop.test:9443", true}, "shop.test": {"https://shop.test", true},
		"notexample.com": {"https://notexample.com:8443", true}, "docs.test.": {"https://docs.test:8443", true},
		"other.example.com": {}, "x.docs.test": {}, "": {},
	} {
		if origin, separate := s.HostOrigin(host), s.IsSeparateHost(host); origin != want.origin || separate != want.separate {
			t.Errorf("%q is at %q, separate: %v; want %v", host, origin, separate, want)
		}
	}
}

func TestAFaultInAHostOrACookieNameIsNamed(t *testing.T) {
	const public = "https://auth.example.com"
	for fault, c := range map[string]Config{
		"public_url: is required":         {Hosts: []string{"wiki.test"}},
		"hosts[0]: has a \"*\"":           {PublicURL: public, Hosts: []string{"*.example.com"}},
		"hosts[0]: has a path":            {PublicURL: public, Hosts: []string{"wiki.test/app"}},
		"hosts[0]: has another scheme":    {PublicURL: public, Hosts: []string{"http://wiki.test"}},
		"hosts[0]: is not a host":         {PublicURL: public, Hosts: []string{"a@wiki.test"}},
		"session_cookie: is not a cookie": {SessionCookie: "a;b"},
		"session_cookie: is the same":     {SessionCookie: "csrf_token"},
		"session_cookie: could be":        {SessionCookie: "gatehouse_device"},
		"session_cookie: starts with":     {PublicURL: public, CookieDomain: "example.com", SessionCookie: "__Host-id"},
		"session_cookie: has a prefix":    {PublicURL: "http://auth.example.com", SessionCookie: "__Secure-id"},
	} {
		key, text, _ := strings.Cut(fault, ": ")
		if _, err := Resolve(c); err == nil || !strings.Contains(err.Error(), key) || !strings.Contains(err.Error(), text) {
			t.Errorf("got %v, want %s", err, fault)
		}
	}
}

func TestEveryReloadableSettingExistsAndIsInTheManual(t *testing.T) {
	all := settingsOf(new(Config), func(key string) bool { return slices.Contains(reloadable, key) })
	manual, err := os.ReadFile("../../../docs/reference/operations.md")
	for _, key := range reloadable {
		if !all[key].IsValid() || !strings.Contains(string(manual), "`"+key+"`") {
			t.Errorf("%s is no setting, or docs/reference/operations.md lacks it (%v)", key, err)
		}
	}
}
