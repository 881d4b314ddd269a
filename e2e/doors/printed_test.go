package doors_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/proxyconfig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// This file is about the printed settings of a real site, which has names, several apps and HTTPS.

func eachProxy(t *testing.T, test func(t *testing.T, proxy string)) {
	t.Parallel()
	for name := range proxies {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, name)
		})
	}
}

// namedApp is rig.Echo, with its name in a header.
func namedApp(t *testing.T, name string) string {
	return hostOf(serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("App", name)
		rig.Echo(w, r)
	})))
}

func TestEachHostLeadsToItsOwnAppAndToGatehouse(t *testing.T) {
	eachProxy(t, func(t *testing.T, proxy string) {
		site := rig.Start(t, gatehouse.Config{
			PublicURL: "http://www.example.com", BaseDomain: "example.net", BasePath: "/g.a~te", UsersAlias: new(true),
			TrustedProxies: []string{"127.0.0.1"}, Routes: []gatehouse.Rule{{Match: "wiki.example.net/", Public: true}},
		}, noApp)
		front := startProxy(t, proxy, site.Config, proxyconfig.Options{
			Gatehouse: hostOf(site.URL), Hosts: []string{"shop.example.org"},
			Apps: []string{namedApp(t, "main"), "wiki.example.net=" + namedApp(t, "wiki")},
		})
		site.Root().Post("/g.a~te/api/auth/tenants", rig.JSON{"slug": "acme", "domain": "shop.example.org"}).Want(http.StatusCreated)
		at := func(host string) *rig.Client { return site.At(front).With("Host", host) }

		for host, app := range map[string]string{
			"www.example.com": "main", "WIKI.example.net:80": "wiki", "acme.example.net": "main", "shop.example.org": "main",
		} {
			root := at(host).Bearer(rig.StaticKey)
			wantHeader(t, root.Get("/auth/login").Want(http.StatusOK).Has("host", host), "App", app)
			root.Get("/gxa~te/auth/login").Has("app", true)
			root.Get("/.well-known/oauth-authorization-server").Has("app", true)
			root.Get("/g.a~te/api/users").Want(http.StatusOK).Has("app", nil)
			root.Get("/g.a~te/api/auth/verify").Want(http.StatusNotFound)
			at(host).Get("/g.a~te/api/auth/config").Want(http.StatusOK).Has("app", nil)
		}

		t.Log("The wiki is public, and no spelling of its name opens the other app.")
		wantHeader(t, at("wiki.example.net").Get("/").Want(http.StatusOK), "App", "wiki")
		for _, host := range []string{
			"www.example.com", "wiki.example.net.", "www.example.com:80,wiki.example.net", "wiki.example.net:1.example.net:2",
		} {
			if app := at(host).Get("/").Header.Get("App"); app == "main" {
				t.Errorf("%s leads to the main app with no credential", host)
			}
		}
		wantHeader(t, at("stranger.example.com").Bearer(rig.StaticKey).Get("/"), "App")
	})
}

func TestThePrintedSettingsServeHTTPS(t *testing.T) {
	eachProxy(t, func(t *testing.T, proxy string) {
		cert, key := testenv.Certificate(t)
		listen := testenv.FreeAddr(t)
		cfg := gatehouse.Config{PublicURL: "https://" + strings.Replace(listen, "127.0.0.1", "localhost", 1), TrustedProxies: []string{"127.0.0.1"}}
		site := rig.Start(t, cfg, noApp)
		startProxy(t, proxy, site.Config, proxyconfig.Options{
			Listen: listen, Cert: cert, Key: key, Gatehouse: strings.Replace(hostOf(site.URL), "127.0.0.1", "localhost", 1), Apps: []string{namedApp(t, "main")},
		})
		site.AddUser(userEmail, true)
		browser := site.At(cfg.PublicURL).Trusting(cert).Browsing()
		signIn(t, browser, browser.Get("/notes").Want(http.StatusFound).Follow()).Follow().
			Has("headers.X-Gatehouse-Email", userEmail).Has("headers.X-Forwarded-Proto", "https")
	})
}

// Gatehouse is played by a stand-in here, which says what it was sent.
func TestGatehouseSeesTheOriginalHostAndWhatTellsANavigation(t *testing.T) {
	eachProxy(t, func(t *testing.T, proxy string) {
		sent := with{
			"Sec-Fetch-Mode": "same-origin", "Sec-Fetch-Dest": "empty", "Accept": "text/html", "Upgrade-Insecure-Requests": "1",
		}
		standIn := serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if strings.HasPrefix(r.URL.Path, "/api/auth/verify") {
				var seen []string
				for name, value := range sent {
					if r.Header.Get(name) == value {
						seen = append(seen, name)
					}
				}
				w.Header().Set("X-Gatehouse-User", fmt.Sprint(len(seen)))
				return
			}
			rig.Echo(w, r)
		}))
		client := sent.on(behindStandIn(t, proxy, hostOf(standIn))).With("Host", "wiki.example.com:8443")
		client.Get("/page").Want(http.StatusOK).Has("headers.X-Gatehouse-User", len(sent))
		for _, path := range []string{"/auth/login", "/api/auth/login"} {
			r := client.With("X-Forwarded-Host", "forged").Get(path).Has("host", "wiki.example.com:8443").Has("headers.X-Forwarded-Host", "wiki.example.com:8443")
			for name, value := range sent {
				r.Has("headers."+name, value)
			}
		}
	})
}
