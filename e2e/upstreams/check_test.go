package upstreams

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/rig"
	settings "github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/check"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// wantLine runs the probes, and wants a line with a verdict and a text. No other probe may fail.
func wantLine(t *testing.T, cfg config, start, text string) {
	t.Helper()
	if cfg.DataDir == "" {
		cfg.DataDir = t.TempDir()
	}
	s, err := settings.Resolve(cfg)
	must(t, err)
	var out strings.Builder
	err = check.Run(t.Context(), s, &out)
	_, line, _ := strings.Cut(out.String(), start+": ")
	if line, _, _ = strings.Cut(line, "\n"); !strings.Contains(line, text) || (err != nil) != strings.HasPrefix(start, "FAIL") {
		t.Errorf("want %q with %q, got %v:\n%s", start, text, err, &out)
	}
}

// overview returns the admin's first page.
func overview(site *rig.Site) *rig.Reply {
	site.AddUser("boss@example.com", true)
	return site.ByCookie("boss@example.com").With("Accept", "text/html").Get("/auth/admin").Follow().Want(200)
}

func TestCheckTheOverviewAndTheLogNameTheCureForAnUpstream(t *testing.T) {
	t.Parallel()
	cert, echo := newCertificate(t), http.HandlerFunc(rig.Echo)
	plain, secure := serve(t, "http", cert, echo), serve(t, "https", cert, echo)
	_, grpcOnly := serveGRPC(t, "h2c", cert)
	misnamed := rules{{Match: "/", UpstreamHost: "app.internal"}}
	for name, c := range map[string]struct {
		cfg  config
		cure string
	}{
		"dead":          {config{Upstream: "http://" + testenv.FreeAddr(t)}, "start the app, or correct its address"},
		"no socket":     {config{Upstream: "unix:" + filepath.Join(os.TempDir(), "gatehouse-absent", "app.sock")}, "start the app, or correct the socket"},
		"self-signed":   {config{Upstream: secure}, "put it in upstream_ca_file"},
		"wrong name":    {config{Upstream: secure, UpstreamCAFile: cert.file, Routes: misnamed}, "upstream_host to a name on the certificate"},
		"h2c as HTTP/1": {config{Upstream: "http://" + addressOf(grpcOnly)}, "write upstream as " + grpcOnly},
		"HTTP/1 as h2c": {config{Upstream: "h2c://" + addressOf(plain)}, "write upstream as " + plain},
		"HTTP as https": {config{Upstream: "https://" + addressOf(plain)}, "write upstream as " + plain},
	} {
		t.Run(name, func(t *testing.T) {
			wantLine(t, c.cfg, "FAIL  upstream", c.cure)
			site := rig.Start(t, c.cfg)
			site.Root().Get("/").Want(502, "bad_gateway")
			says(t, site.Log.String(), c.cure)
			overview(site).Says(c.cure)
		})
	}
	wantLine(t, config{Upstream: "http://" + addressOf(secure)}, "FAIL  upstream", "write upstream as "+secure)
}

func TestCheckPassesEveryKindOfUpstream(t *testing.T) {
	t.Parallel()
	cert := newCertificate(t)
	for _, scheme := range []string{"h2c", "https", "unix"} {
		_, grpcOnly := serveGRPC(t, scheme, cert)
		for _, app := range []string{grpcOnly, serve(t, scheme, cert, http.HandlerFunc(rig.Echo))} {
			cfg := config{UpstreamCAFile: cert.file, Routes: rules{{Match: "/a/", Upstream: app, UpstreamHost: "localhost"}}}
			wantLine(t, cfg, "ok    upstream", app+" as localhost answers")
		}
	}
}

func TestCheckFollowsPublicURL(t *testing.T) {
	t.Parallel()
	cert, site, other := newCertificate(t), rig.Start(t, config{}), rig.Start(t, config{})
	secure := serve(t, "https", cert, site.Gatehouse.Handler(nil))
	waitingProxy := serve(t, "http", cert, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusBadGateway) }))
	tooLongToLookUp := "http://" + strings.Repeat("a", 64) + ".invalid"
	for _, c := range [][3]string{
		{site.URL, "ok  ", "leads to this Gatehouse"},
		{other.URL, "FAIL", "leads to another Gatehouse"},
		{rig.EchoServer(t), "FAIL", "not as Gatehouse does"},
		{secure, "FAIL", "browsers will refuse it too"},
		{"https://" + addressOf(site.URL), "FAIL", "does not speak TLS"},
		{tooLongToLookUp, "FAIL", "does not resolve"},
		{"http://" + testenv.FreeAddr(t), "warn", "not running yet"},
		{waitingProxy, "warn", "not running yet"},
		{"https://app.example.com", "warn", "it was not called"},
	} {
		cfg := site.Config
		cfg.PublicURL = c[0]
		wantLine(t, cfg, c[1]+"  public_url", c[2])
	}
	wantLine(t, config{PublicURL: site.URL}, "warn  public_url", "has no keys to tell")

	cfg := site.Config
	cfg.PublicURL, cfg.TLS.CertFile, cfg.TLS.KeyFile = secure, cert.file, cert.keyFile
	wantLine(t, cfg, "warn  public_url", "from no public authority")
	wantLine(t, cfg, "ok    public_url", "leads to this Gatehouse")
}

// run runs the real binary on a settings file, and returns what it printed and whether it succeeded.
func run(t *testing.T, yaml string, args ...string) (string, bool) {
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, "gatehouse.yaml"), []byte(yaml), 0o600))
	out, err := rig.Command(t, dir, nil, args...).CombinedOutput()
	return string(out), err == nil
}

func TestCheckCallsNothingOffline(t *testing.T) {
	t.Parallel()
	var calls atomic.Int32
	listener, address := listen(t, "http")
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			calls.Add(1)
			_ = conn.Close()
		}
	}()
	cert := newCertificate(t)
	yaml := fmt.Sprintf("upstream: %s\npublic_url: %[1]s\nupstream_ca_file: %s\n", address, cert.file)
	out, passed := run(t, yaml, "check", "--offline")
	if says(t, out, "warn  upstream_ca_file: does nothing"); !passed || calls.Load() > 0 {
		t.Errorf("it made %d calls:\n%s", calls.Load(), out)
	}
	if out, passed := run(t, yaml, "check"); passed || calls.Load() == 0 {
		t.Errorf("it made %d calls:\n%s", calls.Load(), out)
	}
}

func TestExplainShowsWhatTheAppGets(t *testing.T) {
	t.Parallel()
	const yaml = "routes: [{match: /pub/, public: true, strip_prefix: /pub, upstream_host: app.internal}, {match: /admin/, admin: true}]"
	out, _ := run(t, yaml, "explain", "GET", "/pub/x")
	says(t, out, "the app's path is /x\n", "the app's Host app.internal\n", "Allowed.")
	out, _ = run(t, yaml, "explain", "GET", "/pub/admin")
	says(t, out, "other addresses: /admin/\n", "Denied: 401")
}
