package proxyconfig_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/proxyconfig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// e2e/doors runs what is printed. These tests are about what is chosen, refused and warned of.

type (
	settings = config.Config
	options  = proxyconfig.Options
)

var proxies = []string{"nginx", "caddy", "traefik", "envoy"}

// render prints the settings of a site that deserves no warning, once change has been made to it.
func render(proxy string, change func(*settings, *options)) (text string, warned []string, err error) {
	c := settings{Listen: "127.0.0.1:8420", PublicURL: "http://app.example.com", TrustedProxies: []string{"127.0.0.1"}}
	var o options
	change(&c, &o)
	s, err := config.Resolve(c)
	if err != nil {
		return "", nil, err
	}
	text, warnings, err := proxyconfig.Render(proxy, s, o)
	for _, w := range warnings {
		warned = append(warned, w.Key)
	}
	return text, warned, err
}

func TestAddressesAndHostsFollowTheSettings(t *testing.T) {
	t.Parallel()
	for want, change := range map[string]func(*settings, *options){
		"listen 80;\n    server_name app.example.com;": func(*settings, *options) {},
		"listen 443 ssl;": func(c *settings, _ *options) { c.PublicURL = "https://app.example.com" },
		"listen 127.0.0.1:8080;\n    server_name localhost ~.;": func(c *settings, _ *options) { c.PublicURL = "http://localhost:8080" },
		"listen [::1]:8080;":                    func(c *settings, _ *options) { c.PublicURL = "http://[::1]:8080" },
		"gatehouse {\n    server 127.0.0.1:81;": func(c *settings, _ *options) { c.Listen = ":81" },
		"verify {\n    server auth:81;":         func(_ *settings, o *options) { o.Gatehouse = "auth:81" },
		"verify {\n    server 127.0.0.1:82;":    func(c *settings, _ *options) { c.VerifyListen = "127.0.0.1:82" },
		"verify {\n    server auth:82;":         func(c *settings, o *options) { c.VerifyListen, o.Gatehouse = ":82", "auth:81" },
		"verify {\n    server unix:/run/a;":     func(c *settings, _ *options) { c.VerifyListen = "unix:/run/a" },
		"verify {\n    server unix:/mnt/a;":     func(c *settings, o *options) { c.VerifyListen, o.Verify = "unix:/run/a", "unix:/mnt/a" },
		"app {\n    server 10.0.0.1:5000;":      func(c *settings, _ *options) { c.Upstream = "http://10.0.0.1:5000" },
		"app-1 {\n    server 10.0.0.2:5000;": func(c *settings, _ *options) {
			c.Routes = []policy.Rule{{Match: "blog.example.com/", Public: true, Upstream: "http://10.0.0.2:5000"}}
		},
		"app {\n    server [::1]:5000;": func(_ *settings, o *options) { o.Apps = []string{"http://[::1]:5000/"} },
		"server_name app.example.com xn--bcher-kva.example xn--mnchen-3ya.example;": func(c *settings, o *options) {
			c.Hosts, o.Hosts, o.Apps = []string{"bücher.example"}, []string{"München.example"}, []string{"Bücher.example=books:80"}
		},
		"server_name app.example.com a.example.org b.example.org *.example.net shop.example;": func(c *settings, o *options) {
			c.Hosts, c.Routes, c.BaseDomain = []string{"B.example.org"}, []policy.Rule{{Match: "a.example.org/"}}, "example.net"
			o.Hosts = []string{"Shop.example", "app.example.com"}
		},
	} {
		if text, _, err := render("nginx", change); !strings.Contains(text, want) {
			t.Errorf("the settings lack %q (%v)", want, err)
		}
	}
}

func TestWhatWillNotWorkIsWarnedOf(t *testing.T) {
	t.Parallel()
	rule := func(r policy.Rule) func(*settings, *options) {
		return func(c *settings, _ *options) { c.Routes = []policy.Rule{r} }
	}
	for _, c := range []struct {
		proxy, want string
		change      func(*settings, *options)
	}{
		{"nginx", "", func(*settings, *options) {}},
		{"nginx", "trusted_proxies", func(c *settings, _ *options) { c.TrustedProxies = nil }},
		{"nginx", "trusted_proxies", func(c *settings, _ *options) { c.TrustedProxies = []string{"10.0.0.0/8"} }},
		{"nginx", "", func(c *settings, o *options) { c.TrustedProxies, o.Gatehouse = []string{"10.0.0.0/8"}, "auth:80" }},
		{"nginx", "", func(c *settings, _ *options) { c.VerifyListen = "127.0.0.1:8421" }},
		{"nginx", "verify_listen", func(c *settings, _ *options) { c.VerifyListen = "unix:/run/a" }},
		{"nginx", "verify_listen trusted_proxies", func(c *settings, _ *options) { c.VerifyListen, c.TrustedProxies = "unix:/run/a", nil }},
		{"nginx", "public_url", func(c *settings, _ *options) { c.PublicURL = "" }},
		{"nginx", "public_url", func(c *settings, o *options) { c.PublicURL, o.Listen = "https://app.example.com", ":80" }},
		{"nginx", "public_url", func(_ *settings, o *options) { o.Cert, o.Key = "cert.pem", "key.pem" }},
		{"nginx", "--cert", func(c *settings, _ *options) { c.PublicURL = "https://app.example.com" }},
		{"caddy", "", func(c *settings, _ *options) { c.PublicURL = "https://app.example.com" }},
		{"caddy", "--cert", func(c *settings, _ *options) { c.PublicURL, c.BaseDomain = "https://app.example.com", "example.net" }},
		{"nginx", "hosts", func(c *settings, _ *options) { c.Hosts = []string{"wiki.example.com:81"} }},
		{"nginx", "tls", func(c *settings, _ *options) { c.TLS = config.TLS{CertFile: "cert.pem", KeyFile: "key.pem"} }},
		{"nginx", "users_alias", func(c *settings, _ *options) { c.UsersAlias = new(true) }},
		{"nginx", "", rule(policy.Rule{Match: "blog.example.com/", Upstream: "http://127.0.0.1:3001"})},
		{"nginx", "routes[0].upstream", rule(policy.Rule{Match: "/", Upstream: "http://127.0.0.1:3001"})},
		{"nginx", "routes[0].upstream routes[0]", rule(policy.Rule{Match: "/a/", Upstream: "http://127.0.0.1:3001", StripPrefix: "/a"})},
		{"nginx", "routes[0].group", rule(policy.Rule{Match: "POST /", Group: &policy.GroupRule{From: "body.team"}})},
		{"nginx", "routes[0].tools", rule(policy.Rule{Match: "/mcp", OAuth: true, Tools: map[string]policy.ToolRule{"a": {Groups: []string{"red"}}}})},
		{"envoy", "", func(c *settings, _ *options) { c.SecurityHeaders = true }},
		{"traefik", "traefik security_headers", func(c *settings, _ *options) { c.SecurityHeaders = true }},
	} {
		if _, warned, err := render(c.proxy, c.change); err != nil || !slices.Equal(warned, strings.Fields(c.want)) {
			t.Errorf("%s: the warnings are about %v (%v), want %q", c.proxy, warned, err, c.want)
		}
	}
}

func TestFlagsThatMakeNoSenseAreRefused(t *testing.T) {
	t.Parallel()
	for want, bad := range map[string]options{
		`--app: "3000" is not a host and port`: {Apps: []string{"3000"}},
		`--app: "https://app:443" is not`:      {Apps: []string{"https://app:443"}},
		"only one app can be without a host":   {Apps: []string{"a:1", "b:2"}},
		"is not one of this site's hosts":      {Apps: []string{"typo.example.com=a:1"}},
		"has an app already":                   {Apps: []string{"app.example.com=a:1", "app.example.com=b:1"}},
		`cannot go with --host "*"`:            {Apps: []string{"app.example.com=a:1"}, Hosts: []string{"*"}},
		"would get no requests":                {Apps: []string{"app.example.com=a:1", "b:1"}},
		`--gatehouse: "auth:0" is not`:         {Gatehouse: "auth:0"},
		`--listen: ":65536" is not`:            {Listen: ":65536"},
		`"a.example.com:80" is not a host`:     {Hosts: []string{"a.example.com:80"}},
		"verify_listen, which is not set":      {Verify: "auth:8421"},
		"give both or neither":                 {Cert: "cert.pem"},
	} {
		if _, _, err := render("caddy", func(_ *settings, o *options) { *o = bad }); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v gives %v, want %q", bad, err, want)
		}
	}
}

func TestNginxTakesTheSettingsWithoutAWarning(t *testing.T) {
	t.Parallel()
	for name, change := range map[string]func(*settings, *options){
		"one app": func(*settings, *options) {},
		"two apps, and headers": func(c *settings, o *options) {
			c.Hosts, o.Apps = []string{"wiki.example.com"}, []string{"wiki.example.com=127.0.0.1:3001"}
			c.Headers = map[string]string{"Remote-User": "user", "Remote-Email": "email", "Remote-Name": "name", "Remote-Groups": "groups"}
		},
	} {
		text, _, err := render("nginx", func(c *settings, o *options) {
			o.Listen = testenv.FreeAddr(t)
			change(c, o)
		})
		if err != nil {
			t.Fatal(err)
		}
		if warnings := testenv.CheckNginx(t, text); warnings != "" {
			t.Errorf("%s: %s", name, warnings)
		}
	}
}

func TestTraefikIsGivenNoSocket(t *testing.T) {
	t.Parallel()
	_, _, err := render("traefik", func(c *settings, _ *options) { c.VerifyListen = "unix:/run/a" })
	if err == nil || !strings.Contains(err.Error(), "Traefik cannot ask at a unix socket") {
		t.Errorf("got %v", err)
	}
}

// places puts a text into each value that can reach a template.
var places = map[string]func(c *settings, o *options, text string){
	"headers":         func(c *settings, _ *options, text string) { c.Headers = map[string]string{text: "email"} },
	"public_url":      func(c *settings, _ *options, text string) { c.PublicURL = "https://" + text },
	"hosts":           func(c *settings, _ *options, text string) { c.Hosts = []string{text} },
	"match":           func(c *settings, _ *options, text string) { c.Routes = []policy.Rule{{Match: text + "/"}} },
	"base_domain":     func(c *settings, _ *options, text string) { c.BaseDomain = text },
	"base_path":       func(c *settings, _ *options, text string) { c.BasePath = "/" + text },
	"allowed_origins": func(c *settings, _ *options, text string) { c.AllowedOrigins = []string{"https://" + text} },
	"listen":          func(c *settings, _ *options, text string) { c.Listen = "[fe80::1%" + text + "]:80" },
	"upstream":        func(c *settings, _ *options, text string) { c.Upstream = "http://" + text + ":80" },
	"verify_listen":   func(c *settings, _ *options, text string) { c.VerifyListen = "unix:/" + text },
	"--verify":        func(c *settings, o *options, text string) { c.VerifyListen, o.Verify = ":81", text+":80" },
	"--app":           func(_ *settings, o *options, text string) { o.Apps = []string{text + ":80"} },
	"--gatehouse":     func(_ *settings, o *options, text string) { o.Gatehouse = text + ":80" },
	"--listen":        func(_ *settings, o *options, text string) { o.Listen = text + ":80" },
	"--host":          func(_ *settings, o *options, text string) { o.Hosts = []string{text} },
	"--host of IPv6":  func(_ *settings, o *options, text string) { o.Hosts = []string{"[fe80::1%" + text + "]"} },
	"--cert":          func(_ *settings, o *options, text string) { o.Cert, o.Key = text, "key.pem" },
	"--key":           func(_ *settings, o *options, text string) { o.Cert, o.Key = "cert.pem", text },
}

const syntax = " \t\r\n\"'`#$%&;{}|\\,()<>!"

// Whatever a value holds between two marks, it is refused, or no syntax is printed between them.
func FuzzNoValueBreaksOutOfTheSettings(f *testing.F) {
	for _, c := range syntax + "a-" {
		f.Add(string(c))
	}
	f.Fuzz(func(t *testing.T, middle string) {
		for place, put := range places {
			for _, proxy := range proxies {
				text, _, err := render(proxy, func(c *settings, o *options) { put(c, o, "qqq"+middle+"zzz") })
				if err != nil {
					continue
				}
				if strings.ContainsAny(middle, syntax) && strings.Contains(strings.ToLower(text), strings.ToLower("qqq"+middle+"zzz")) {
					t.Errorf("%s in %s: %q is printed", place, proxy, middle)
				}
				if err := yaml.Unmarshal([]byte(text), new(any)); err != nil && (proxy == "traefik" || proxy == "envoy") {
					t.Errorf("%s in %s: %q spoils the YAML: %v", place, proxy, middle, err)
				}
			}
		}
	})
}
