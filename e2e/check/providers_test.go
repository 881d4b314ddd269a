package check

import (
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
	"github.com/gatehouse/gatehouse/internal/testenv/standin"
)

const site = "https://shop.example.com"

func asButtons(providers ...*standin.Server) gatehouse.Config {
	cfg := gatehouse.Config{PublicURL: site}
	for _, p := range providers {
		cfg.Providers = append(cfg.Providers, rig.Button(p))
	}
	return cfg
}

func asSSO(p *standin.Server) gatehouse.Config {
	return gatehouse.Config{PublicURL: site, SSO: rig.SSOAt(p), Signup: gatehouse.Signup{Allow: []string{"@example.com"}}}
}

func TestEveryVendorPassesAndIsToldItsRedirectURI(t *testing.T) {
	t.Parallel()
	for _, v := range standin.Vendors() {
		provider := standin.Start(t, v)
		cfg := asButtons(provider)
		id := cfg.Providers[0].ID
		says(t, wantFaults(t, cfg, nil), "ok    provider "+id+", client gatehouse, id and secret\n", site+"/api/auth/callback/"+id)
		cfg.Providers[0].ClientSecret = "hunter2-wrong"
		wantFaults(t, cfg, faults{"provider " + id + ", client gatehouse, id and secret": "providers[" + id + "].client_secret"})

		if v.Name == standin.GitHub.Name {
			continue
		}
		if cfg = asSSO(provider); slices.Contains([]string{standin.Entra.Name, standin.ADFS.Name}, v.Name) {
			wantFaults(t, cfg, faults{"verified email": "sso.trust_email"})
			cfg.SSO.TrustEmail = []string{"@example.com"}
		}
		says(t, wantFaults(t, cfg, nil), "ok    client gatehouse, redirect URI: "+site+"/api/auth/callback\n")
	}
}

func TestFaultsInAProvidersSetUpAreNamed(t *testing.T) {
	t.Parallel()
	advertising := func(name string, values ...string) func(*standin.Vendor) {
		return func(v *standin.Vendor) { v.Discovery = func(document J) { document[name] = values } }
	}
	for name, c := range map[string]struct {
		vendor func(*standin.Vendor)
		sso    func(*gatehouse.SSO)
		want   faults
	}{
		"no signing key": {vendor: advertising("id_token_signing_alg_values_supported", "HS256"), want: faults{"ID tokens": "signed with HS256"}},
		"encryption":     {vendor: advertising("id_token_encryption_alg_values_supported", "RSA-OAEP-256"), want: faults{"ID tokens": "encrypted"}},
		"another redirect URI": {
			vendor: func(v *standin.Vendor) { v.RedirectURI = site + "/callback" },
			want:   faults{"client gatehouse, redirect URI": "register " + site + "/api/auth/callback"},
		},
		"an unknown scope": {sso: func(s *gatehouse.SSO) { s.Scopes = []string{"teams"} }, want: faults{"client gatehouse, scopes": "sso.scopes"}},
		"offline_access is refused": {vendor: func(v *standin.Vendor) {
			advertising("scopes_supported", v.Scopes...)(v)
			v.Scopes = standin.GitLab.Scopes
		}},
		"another email claim": {sso: func(s *gatehouse.SSO) { s.EmailClaim = "upn" }, want: faults{"verified email": "sso.trust_email"}},
		"a private CA": {
			vendor: func(v *standin.Vendor) { v.TLS = true }, sso: func(s *gatehouse.SSO) { s.CAFile = "" }, want: faults{"discovery": "sso.ca_file"},
		},
		"a trusted CA, and the secret in the form": {vendor: func(v *standin.Vendor) { v.TLS, v.SecretInFormOnly = true, true }},
	} {
		t.Run(name, func(t *testing.T) {
			v := standin.Authentik
			if c.vendor != nil {
				c.vendor(&v)
			}
			cfg := asSSO(standin.Start(t, v))
			if c.sso != nil {
				c.sso(&cfg.SSO)
			}
			wantFaults(t, cfg, c.want)
		})
	}
}

func TestEachButtonIsCheckedByItself(t *testing.T) {
	t.Parallel()
	elsewhere := standin.GitHub
	elsewhere.RedirectURI = site + "/callback"
	down := standin.Start(t, standin.Okta)
	down.SetDown(true)
	out := wantFaults(t, asButtons(down, standin.Start(t, elsewhere), standin.Start(t, standin.Entra)), faults{
		"provider okta, discovery":                        "providers[okta].issuer",
		"provider github, client gatehouse, redirect URI": site + "/api/auth/callback/github",
	})
	says(t, out, site+"/api/auth/callback/okta", "ok    provider entra, discovery\n", "xms_edov")
}

func TestARealmPassesAsAPlainProvider(t *testing.T) {
	t.Parallel()
	own := gatehouse.Config{PublicURL: site, SSO: rig.SSO(t)}
	cfg := gatehouse.Config{PublicURL: site, Signup: gatehouse.Signup{Allow: []string{"@example.com"}}}
	cfg.SSO = gatehouse.SSO{Issuer: rig.ImportRealm(t, own).Issuer, ClientID: own.SSO.ClientID, ClientSecret: own.SSO.ClientSecret}
	says(t, wantFaults(t, cfg, nil), "ok    verified email\n")

	client := "client " + cfg.SSO.ClientID
	cfg.PublicURL = "https://other.example.com"
	wantFaults(t, cfg, faults{client + ", redirect URI": "register https://other.example.com/api/auth/callback"})
	cfg.SSO.ClientID = "nobody"
	wantFaults(t, cfg, faults{"client nobody, id and secret": "sso.client_id"})
}

func TestAnHTTPSProviderIsReachedThroughHTTPSProxy(t *testing.T) {
	var tunnel atomic.Value
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		tunnel.Store(r.Method + " " + r.Host)
		w.WriteHeader(http.StatusForbidden)
	}))
	t.Cleanup(proxy.Close)
	for _, name := range []string{"NO_PROXY", "no_proxy", "https_proxy"} {
		t.Setenv(name, "")
	}
	cfg := asSSO(&standin.Server{Issuer: "https://provider.test"}) // No resolver knows this name.
	t.Setenv("HTTPS_PROXY", proxy.URL)
	wantFaults(t, cfg, faults{"discovery": "Forbidden"})
	if got := tunnel.Load(); got != "CONNECT provider.test:443" {
		t.Errorf("the proxy was asked %v", got)
	}

	relay := testenv.Relay(t, strings.TrimPrefix(proxy.URL, "http://"))
	relay.Cut()
	t.Setenv("HTTPS_PROXY", "https://"+relay.Addr())
	wantFaults(t, cfg, faults{"discovery": "correct HTTPS_PROXY"})
}
