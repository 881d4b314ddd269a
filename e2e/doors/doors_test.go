// Package doors_test checks that every door makes the same decisions, and what only some doors can do.
package doors_test

import (
	"cmp"
	"io"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// door is one way to put an app behind Gatehouse. open starts it, and returns the address that clients use.
type door struct {
	name        string
	forwardAuth bool
	open        func(t *testing.T, cfg gatehouse.Config, app http.Handler) (site *rig.Site, address string)
}

var (
	proxy      = door{name: "proxy", open: openProxy}
	middleware = door{name: "middleware", open: openMiddleware}
	nginx      = forwardDoor("nginx", startNginx)
	caddy      = forwardDoor("caddy", startCaddy)
	envoy      = forwardDoor("envoy", startEnvoy)

	everyDoor = []door{proxy, middleware, nginx, caddy, envoy}
	// inlineDoors carry the traffic themselves.
	inlineDoors = []door{proxy, middleware}
	// shippedDoors run the files in examples/.
	shippedDoors = []door{nginx, caddy}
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
		t.Run(d.name, func(t *testing.T) {
			t.Parallel()
			test(t, d.start(t, cfg, app))
		})
	}
}

func (f *front) root() *rig.Client                 { return f.site.Root().At(f.URL) }
func (f *front) byToken(email string) *rig.Client  { return f.site.ByToken(email).At(f.URL) }
func (f *front) byCookie(email string) *rig.Client { return f.site.ByCookie(email).At(f.URL) }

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

// addresses are each a host and port.
type addresses struct{ front, gatehouse, app string }

func hostOf(address string) string { return strings.TrimPrefix(address, "http://") }

func forwardDoor(name string, start func(*testing.T, addresses)) door {
	return door{name: name, forwardAuth: true, open: func(t *testing.T, cfg gatehouse.Config, app http.Handler) (*rig.Site, string) {
		address := "http://" + testenv.FreeAddr(t)
		cfg.PublicURL, cfg.TrustedProxies = cmp.Or(cfg.PublicURL, address), []string{"127.0.0.1"}
		site := rig.Start(t, cfg, noApp)
		start(t, addresses{hostOf(address), hostOf(site.URL), hostOf(serve(t, app))})
		return site, address
	}}
}

// example returns a shipped file, with nothing changed but its addresses.
func example(t *testing.T, path string, at addresses) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("../../examples", path))
	if err != nil {
		t.Fatal(err)
	}
	_, port, _ := strings.Cut(at.front, ":")
	return strings.NewReplacer(":8080", ":"+port, "127.0.0.1:8420", at.gatehouse, "127.0.0.1:3000", at.app).Replace(string(text))
}

func startNginx(t *testing.T, at addresses) {
	testenv.Nginx(t, example(t, "nginx/gatehouse.conf", at), at.front)
}

func startCaddy(t *testing.T, at addresses) {
	testenv.Caddy(t, example(t, "caddy/Caddyfile", at), at.front)
}

// startEnvoy runs a stand-in that asks as Envoy's HTTP ext_authz filter does, with the settings in docs/doors.md.
func startEnvoy(t *testing.T, at addresses) {
	transport := &http.Transport{DisableCompression: true}
	t.Cleanup(transport.CloseIdleConnections)
	aim := func(r *http.Request, host, prefix string) {
		path, query, _ := strings.Cut(r.RequestURI, "?")
		r.URL = &url.URL{Scheme: "http", Host: host, Opaque: prefix + path, RawQuery: query}
		r.Header.Set("X-Forwarded-Proto", "http")
		r.Header.Set("X-Forwarded-For", "127.0.0.1")
	}
	to := func(host string) http.Handler {
		return &httputil.ReverseProxy{Transport: transport, Rewrite: func(r *httputil.ProxyRequest) { aim(r.Out, host, "") }}
	}
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasPrefix(r.RequestURI, "/api/auth/") || strings.HasPrefix(r.RequestURI, "/auth/") || strings.HasPrefix(r.RequestURI, "/.well-known/oauth-") {
			to(at.gatehouse).ServeHTTP(w, r)
			return
		}
		question := r.Clone(r.Context())
		question.Body, question.ContentLength = nil, 0
		aim(question, at.gatehouse, "/api/auth/verify/envoy")
		answer, err := transport.RoundTrip(question)
		if err != nil {
			w.WriteHeader(http.StatusForbidden)
			return
		}
		defer answer.Body.Close()
		if answer.StatusCode != http.StatusOK {
			maps.Copy(w.Header(), answer.Header)
			w.WriteHeader(answer.StatusCode)
			_, _ = io.Copy(w, answer.Body)
			return
		}
		for name, values := range answer.Header {
			if strings.HasPrefix(name, "X-Gatehouse-") {
				r.Header[name] = values
			} else if name == "Vary" || strings.HasPrefix(name, "Access-Control-") || strings.HasPrefix(name, "Ratelimit-") {
				w.Header()[name] = values
			}
		}
		for name := range strings.SplitSeq(answer.Header.Get("X-Envoy-Auth-Headers-To-Remove"), ",") {
			r.Header.Del(name)
		}
		to(at.app).ServeHTTP(w, r)
	}))
	_ = server.Listener.Close()
	server.Listener = listen(t, at.front)
	server.Start()
	t.Cleanup(server.Close)
}

// wantHeader fails the test unless a reply has exactly these values of a header. With none, it must be absent.
func wantHeader(t *testing.T, r *rig.Reply, name string, want ...string) {
	t.Helper()
	if got := r.Header.Values(name); !slices.Equal(got, want) {
		t.Errorf("%s of the %d reply to %s is %q, want %q", name, r.Status, r.URL.RequestURI(), got, want)
	}
}

func listen(t *testing.T, address string) net.Listener {
	t.Helper()
	listener, err := net.Listen("tcp", address)
	must(t, err)
	return listener
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
