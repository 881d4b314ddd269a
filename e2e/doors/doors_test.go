// Package doors_test checks that every door makes the same decisions, and what only some doors can do.
package doors_test

import (
	"cmp"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/proxyconfig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// door is one way to put an app behind Gatehouse. open starts it, and returns the address that clients use.
type door struct {
	name        string
	forwardAuth bool
	// verifyListen makes the address of that setting, for a proxy that asks there.
	verifyListen func(testing.TB) string
	open         func(t *testing.T, cfg gatehouse.Config, app http.Handler) (site *rig.Site, address string)
}

func (d door) String() string {
	if d.verifyListen != nil {
		return d.name + " with verify_listen"
	}
	return d.name
}

func (d door) askingAt(verifyListen func(testing.TB) string) door {
	d.verifyListen = verifyListen
	return d
}

var (
	proxy      = door{name: "proxy", open: openProxy}
	middleware = door{name: "middleware", open: openMiddleware}
	nginx      = forwardDoor("nginx")
	caddy      = forwardDoor("caddy")
	traefik    = forwardDoor("traefik")
	envoy      = forwardDoor("envoy")

	everyDoor = slices.Concat(inlineDoors, shippedDoors)
	// inlineDoors carry the traffic themselves.
	inlineDoors = []door{proxy, middleware}
	// shippedDoors are real proxies, with the settings that proxy-config prints.
	shippedDoors = []door{
		nginx, caddy, traefik, envoy,
		nginx.askingAt(rig.Socket), caddy.askingAt(rig.Socket), traefik.askingAt(testenv.FreeAddr), envoy.askingAt(rig.Socket),
	}

	proxies = map[string]func(t testing.TB, settings, addr string){
		"nginx": testenv.Nginx, "caddy": testenv.Caddy, "traefik": testenv.Traefik, "envoy": testenv.Envoy,
	}
)

// front is an app behind an open door. Its Client is anonymous.
type front struct {
	*rig.Client
	door
	site *rig.Site
	// reached counts the requests that the app has received.
	reached atomic.Int64
}

// start opens the door. Without an app, that is rig.Echo.
func (d door) start(t *testing.T, cfg gatehouse.Config, app http.HandlerFunc) *front {
	t.Helper()
	if app == nil {
		app = rig.Echo
	}
	if d.verifyListen != nil {
		cfg.VerifyListen = d.verifyListen(t)
	}
	f := &front{door: d}
	site, address := d.open(t, cfg, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		f.reached.Add(1)
		app(w, r)
	}))
	f.site, f.Client = site, site.At(address)
	return f
}

// through runs test behind each of the doors.
func through(t *testing.T, doors []door, cfg gatehouse.Config, app http.HandlerFunc, test func(*testing.T, *front)) {
	t.Parallel()
	for _, d := range doors {
		t.Run(d.String(), func(t *testing.T) {
			t.Parallel()
			test(t, d.start(t, cfg, app))
		})
	}
}

func (f *front) root() *rig.Client                 { return f.site.Root().At(f.URL) }
func (f *front) byToken(email string) *rig.Client  { return f.site.ByToken(email).At(f.URL) }
func (f *front) byCookie(email string) *rig.Client { return f.site.ByCookie(email).At(f.URL) }

var percentEncoded = regexp.MustCompile(`%[[:xdigit:]]{2}`)

// delivers returns a request's target as the door hands it on. Only Traefik changes it: it gives the path the normal
// form of RFC 3986, and encodes the query's semicolons.
func (d door) delivers(target string) string {
	if d.name != traefik.name {
		return target
	}
	path, query, hasQuery := strings.Cut(target, "?")
	path = percentEncoded.ReplaceAllStringFunc(path, func(encoded string) string {
		if plain, _ := url.PathUnescape(encoded); url.QueryEscape(plain) == plain {
			return plain
		}
		return strings.ToUpper(encoded)
	})
	if hasQuery {
		return path + "?" + strings.ReplaceAll(query, ";", "%3B")
	}
	return path
}

func serve(t *testing.T, app http.Handler) string {
	server := httptest.NewServer(app)
	t.Cleanup(server.Close)
	return server.URL
}

func openProxy(t *testing.T, cfg gatehouse.Config, app http.Handler) (*rig.Site, string) {
	cfg.Upstream = serve(t, app)
	site := rig.Start(t, cfg)
	return site, site.URL
}

func openMiddleware(t *testing.T, cfg gatehouse.Config, app http.Handler) (*rig.Site, string) {
	site := rig.Start(t, cfg, rig.WithApp(func(*gatehouse.Gatehouse) http.Handler { return app }))
	return site, site.URL
}

// noApp is how the binary runs when it has no upstream.
var noApp = rig.WithApp(func(*gatehouse.Gatehouse) http.Handler { return nil })

func hostOf(address string) string { return strings.TrimPrefix(address, "http://") }

// forwardDoor serves any host, so that what happens to one is Gatehouse's decision.
func forwardDoor(name string) door {
	return door{name: name, forwardAuth: true, open: func(t *testing.T, cfg gatehouse.Config, app http.Handler) (*rig.Site, string) {
		listen := testenv.FreeAddr(t)
		cfg.PublicURL, cfg.TrustedProxies = cmp.Or(cfg.PublicURL, "http://"+listen), []string{"127.0.0.1"}
		site := rig.Start(t, cfg, noApp)
		return site, startProxy(t, name, site.Config, proxyconfig.Options{
			Listen: listen, Gatehouse: hostOf(site.URL), Apps: []string{hostOf(serve(t, app))}, Hosts: []string{"*"},
		})
	}}
}

// startProxy runs a proxy with the settings that are printed for cfg, and returns its URL.
func startProxy(t *testing.T, name string, cfg gatehouse.Config, options proxyconfig.Options) string {
	t.Helper()
	if options.Listen == "" {
		options.Listen = testenv.FreeAddr(t)
	}
	resolved, err := config.Resolve(cfg)
	must(t, err)
	printed, _, err := proxyconfig.Render(name, resolved, options)
	must(t, err)
	proxies[name](t, printed, options.Listen)
	return "http://" + options.Listen
}

// behindStandIn returns a client of a proxy that takes the server at this address for Gatehouse, and has rig.Echo for its app.
func behindStandIn(t *testing.T, name, address string) *rig.Client {
	options := proxyconfig.Options{Gatehouse: address, Apps: []string{hostOf(rig.EchoServer(t))}}
	return rig.NewClient(t, startProxy(t, name, gatehouse.Config{PublicURL: "http://localhost"}, options))
}

// wantHeader fails the test unless a reply has exactly these values of a header. With none, it must be absent.
func wantHeader(t *testing.T, r *rig.Reply, name string, want ...string) {
	t.Helper()
	if got := r.Header.Values(name); !slices.Equal(got, want) {
		t.Errorf("%s of the %d reply to %s is %q, want %q", name, r.Status, r.URL.RequestURI(), got, want)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
