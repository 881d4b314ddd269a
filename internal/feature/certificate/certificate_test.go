package certificate

import (
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// fixture is a Service on a database of its own.
type fixture struct {
	*Service
	t       *testing.T
	config  config.Config
	log     *testenv.Buffer
	dataDir string
}

func newFixture(t *testing.T, c config.Config) *fixture {
	f := &fixture{t: t, config: c, log: new(testenv.Buffer), dataDir: t.TempDir()}
	f.config.Logger = slog.New(slog.NewTextHandler(f.log, nil))
	db, err := store.OpenSQLite(t.Context(), filepath.Join(f.dataDir, "gatehouse.db"))
	check(t, err)
	feed, err := db.Follow(t.Context(), f.config.Logger)
	check(t, err)
	keys, err := secret.NewKeys(strings.Repeat("k", 32))
	check(t, err)
	f.Service = New(f.settings(), db, feed, keys)
	t.Cleanup(func() {
		f.Close()
		_, _ = feed.Close(), db.Close()
	})
	return f
}

func (f *fixture) settings() *config.Settings {
	s, err := config.Resolve(f.config)
	check(f.t, err)
	return s
}

func (f *fixture) serve(addr string) {
	tlsConfig, err := f.Start()
	check(f.t, err)
	listener, err := tls.Listen("tcp", addr, tlsConfig)
	check(f.t, err)
	f.serveOn(listener)
}

func (f *fixture) serveOn(listener net.Listener) {
	server := &http.Server{ReadHeaderTimeout: time.Minute, ErrorLog: slog.NewLogLogger(slog.DiscardHandler, slog.LevelInfo)}
	go server.Serve(listener) //nolint:errcheck // It returns when it is closed.
	f.t.Cleanup(func() { _ = server.Close() })
}

func withPebble(pebble *testenv.PebbleServer) config.Config {
	acme := config.ACME{AcceptTerms: true, Directory: pebble.Directory, CAFile: pebble.CAFile}
	return config.Config{PublicURL: "https://app.example.com", HTTPListen: config.HTTPListenOff, TLS: config.TLS{ACME: acme}}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestStartSaysThatTLSIsOff(t *testing.T) {
	t.Parallel()
	if _, err := newFixture(t, config.Config{}).Start(); err == nil || !strings.Contains(err.Error(), "set tls.acme") {
		t.Errorf("got %v", err)
	}
}

func TestReloadReadsTheFilesAtOnceOrChangesNothing(t *testing.T) {
	t.Parallel()
	var first, second config.TLS
	first.CertFile, first.KeyFile = testenv.Certificate(t)
	second.CertFile, second.KeyFile = testenv.Certificate(t)
	f, addr := newFixture(t, config.Config{PublicURL: "https://localhost", TLS: first}), testenv.FreeAddr(t)
	f.serve(addr)
	want := func(served config.TLS, wikiOrigin string) {
		t.Helper()
		roots, err := config.ReadCAFile(served.CertFile)
		check(t, err)
		_, err = testenv.Handshake(addr, &tls.Config{RootCAs: roots})
		if check(t, err); f.hosts.origin("wiki.example.org") != wikiOrigin {
			t.Errorf("the wiki's origin is not %q", wikiOrigin)
		}
	}

	f.config.Hosts, f.config.TLS.KeyFile = []string{"wiki.example.org"}, second.KeyFile
	if err := f.Reload(f.settings()); err == nil {
		t.Error("a key that is not the certificate's is taken")
	}
	want(first, "")
	f.config.TLS = second
	check(t, f.Reload(f.settings()))
	want(second, "https://wiki.example.org")
}

func TestReloadChangesTheHostsAndEndsThePauseAfterAFailure(t *testing.T) {
	t.Parallel()
	pebble, addr := testenv.Pebble(t), testenv.FreeAddr(t)
	f := newFixture(t, withPebble(pebble))
	f.serve(addr)
	want := func(host string, served bool) {
		t.Helper()
		if _, err := pebble.Handshake(addr, host); (err == nil) != served {
			t.Errorf("the handshake for %s ended with %v", host, err)
		}
	}
	reload := func(hosts ...string) {
		f.config.Hosts = hosts
		check(t, f.Reload(f.settings()))
	}

	want("app.example.com", false)
	want("wiki.example.org", false)
	testenv.RelayAt(t, pebble.TLSAddr, addr)
	reload("wiki.example.org")
	want("wiki.example.org", true)
	want("app.example.com", true)
	reload()
	want("wiki.example.org", false)
}

func TestAStrangersHostCostsNoQueryAndNoMemory(t *testing.T) {
	t.Parallel()
	pebble := testenv.Pebble(t)
	f := newFixture(t, withPebble(pebble))
	testenv.Eventually(t, "the tenants to be read", func() bool { return f.hosts.currentTenants() != nil })
	// From here on, a query would fail and be logged.
	_, err := testenv.OpenDatabase(t, "", f.dataDir).ExecContext(t.Context(), `DROP TABLE certificates; ALTER TABLE tenants RENAME TO gone`)
	check(t, err)
	for i := range 1000 {
		hello := &tls.ClientHelloInfo{ServerName: fmt.Sprintf("stranger%d.example", i), SupportedProtos: []string{"acme-tls/1"}}
		_, certificateErr := f.manager.certificate(hello)
		_, challengeErr := f.manager.challengeConfig(hello)
		if refusals := fmt.Sprint(certificateErr, challengeErr); strings.Count(refusals, "gets no certificate") != 2 {
			t.Fatal(refusals)
		}
	}
	if len(f.manager.entries) > 0 || f.log.String() != "" {
		t.Errorf("there are %d entries, and the log has:\n%s", len(f.manager.entries), f.log)
	}
}

// overdueConn is a connection on which the server's own time for the handshake has run out.
type overdueConn struct{ net.Conn }

func (c overdueConn) SetWriteDeadline(time.Time) error {
	return c.Conn.SetWriteDeadline(time.Unix(1, 0))
}

type overdueListener struct{ net.Listener }

func (l overdueListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return overdueConn{conn}, err
}

func TestTheFirstVisitorOutwaitsTheServersTimeForAHandshake(t *testing.T) {
	t.Parallel()
	pebble := testenv.Pebble(t)
	f := newFixture(t, withPebble(pebble))
	f.started.Do(func() {}) // So only the visitor starts an order.
	f.serve(pebble.TLSAddr)
	tlsConfig, err := f.Start()
	check(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	f.serveOn(tls.NewListener(overdueListener{listener}, tlsConfig))
	_, err = pebble.Handshake(listener.Addr().String(), "app.example.com")
	check(t, err)
}

func TestThePauseDoublesUpToAnHour(t *testing.T) {
	for failures, want := range map[int]time.Duration{1: 5, 2: 10, 4: 40, 5: 60, 1000: 60} {
		if got := pauseAfter(failures); got != want*time.Minute {
			t.Errorf("after %d failures the pause is %s", failures, got)
		}
	}
}
