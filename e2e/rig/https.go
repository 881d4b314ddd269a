package rig

import (
	"io"
	"log"
	"net"
	"net/http"
	"testing"

	"github.com/gatehouse/gatehouse"
)

// ServeTLS serves g over HTTPS at addr, as an app that uses the library would, until the test ends or stop is called.
func ServeTLS(t testing.TB, g *gatehouse.Gatehouse, addr string) (stop func()) {
	t.Helper()
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		t.Fatal(err)
	}
	server := &http.Server{Handler: g.Handler(http.HandlerFunc(Echo)), ErrorLog: log.New(io.Discard, "", 0)} //nolint:gosec // It is a test's.
	stop = func() { _, _ = server.Close(), listener.Close() }
	t.Cleanup(stop)
	if server.TLSConfig, err = g.TLSConfig(); err != nil {
		t.Fatal(err)
	}
	go server.ServeTLS(listener, "", "") //nolint:errcheck // It returns when it is closed.
	return stop
}

// Through sends its requests through a transport.
func (c *Client) Through(transport http.RoundTripper) *Client {
	return c.changed(func(d *Client) { d.http.Transport = transport })
}
