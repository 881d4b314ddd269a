package rig

import (
	"context"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/internal/request/verifyserver"
)

// Socket returns a verify_listen of the form unix:/path. A test's own folder can be too long for one.
func Socket(t testing.TB) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "gatehouse")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return "unix:" + filepath.Join(dir, "verify.sock")
}

// serveForwardAuth serves verify_listen with the binary's server, until the test ends.
func (s *Site) serveForwardAuth() {
	s.t.Helper()
	var listener net.Listener
	var err error
	if file, isSocket := strings.CutPrefix(s.Config.VerifyListen, "unix:"); isSocket {
		listener, err = verifyserver.ListenAtSocket(s.t.Context(), file)
	} else {
		listener, err = new(net.ListenConfig).Listen(s.t.Context(), "tcp", s.Config.VerifyListen)
	}
	if err != nil {
		s.t.Fatal(err)
	}
	handler := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { (*s.verify.Load()).ServeHTTP(w, r) })
	server := verifyserver.New(handler, s.Config.Logger)
	go server.Serve(listener) //nolint:errcheck // It returns when it is closed.
	s.t.Cleanup(func() {
		_ = listener.Close()
		_ = server.Shutdown(s.t.Context()) // That has ended, so this waits for nothing.
	})
}

// ForwardAuth returns an anonymous client of the address at which the site serves forward-auth.
func (s *Site) ForwardAuth() *Client {
	if s.Config.VerifyListen == "" {
		return s.Client
	}
	return s.AtVerifyListen(s.Config.VerifyListen)
}

// AtVerifyListen sends the same headers to an address, or to unix:/path.
func (c *Client) AtVerifyListen(address string) *Client {
	file, isSocket := strings.CutPrefix(address, "unix:")
	if !isSocket {
		return c.At("http://" + address)
	}
	transport := &http.Transport{DisableKeepAlives: true, DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "unix", file)
	}}
	return c.changed(func(d *Client) { d.URL, d.http.Transport = "http://localhost", transport })
}
