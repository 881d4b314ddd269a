// Package upstreams tests the way to the app: sockets, h2c, TLS, prefixes, gRPC, and replies that come before a body ends.
package upstreams

import (
	"context"
	"crypto/tls"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

type (
	config = gatehouse.Config
	rules  = []gatehouse.Rule
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func says(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is not in:\n%s", part, text)
		}
	}
}

// bounded ends a test that would otherwise hang when it fails.
func bounded(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	return ctx
}

// certificate is self-signed, for localhost and 127.0.0.1.
type certificate struct {
	file, keyFile string
	pair          tls.Certificate
}

func newCertificate(t *testing.T) (c certificate) {
	var err error
	c.file, c.keyFile = testenv.Certificate(t)
	c.pair, err = tls.LoadX509KeyPair(c.file, c.keyFile)
	must(t, err)
	return c
}

// listen returns a listener, and the upstream that leads to it.
func listen(t *testing.T, scheme string) (net.Listener, string) {
	network, address, separator := "tcp", "127.0.0.1:0", "://"
	if scheme == "unix" {
		dir, err := os.MkdirTemp("", "app") // The test's own folder can be too long for a socket.
		must(t, err)
		t.Cleanup(func() { _ = os.RemoveAll(dir) })
		network, address, separator = "unix", filepath.Join(dir, "app.sock"), ":"
	}
	listener, err := net.Listen(network, address)
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	return listener, scheme + separator + listener.Addr().String()
}

// serve runs a server until the test ends, and returns its address as an upstream. An h2c server speaks HTTP/1 too.
func serve(t *testing.T, scheme string, cert certificate, handler http.Handler) string {
	listener, upstream := listen(t, scheme)
	server := &httptest.Server{Listener: listener, Config: &http.Server{Handler: handler, ErrorLog: log.New(io.Discard, "", 0)}}
	switch scheme {
	case "https":
		server.EnableHTTP2, server.TLS = true, &tls.Config{Certificates: []tls.Certificate{cert.pair}, NextProtos: []string{"h2", "http/1.1"}}
		server.StartTLS()
	case "h2c":
		server.Config.Protocols = new(http.Protocols)
		server.Config.Protocols.SetHTTP1(true)
		server.Config.Protocols.SetUnencryptedHTTP2(true)
		fallthrough
	default:
		server.Start()
	}
	t.Cleanup(func() { _ = server.Config.Close() })
	return upstream
}

func addressOf(upstream string) string {
	_, address, _ := strings.Cut(upstream, "://")
	return address
}
