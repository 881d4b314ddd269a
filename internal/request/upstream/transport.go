// Package upstream carries the reverse proxy's requests to the apps, over net/http's pools of connections.
//
// Start at [New], then [Transport.To].
package upstream

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
)

const (
	connectTimeout = 10 * time.Second
	// maxIdle counts the connections that are kept to one app.
	maxIdle     = 512
	idleTimeout = time.Minute
)

// Transport holds the connections to every app. It is safe for concurrent use.
type Transport struct {
	// roots is nil for the system's.
	roots   *x509.CertPool
	clients sync.Map // config.App to *Client
}

// New returns a Transport with no connection yet.
func New(s *config.Settings) (t *Transport, err error) {
	t = new(Transport)
	if s.UpstreamCAFile != "" {
		if t.roots, err = config.ReadCAFile(s.UpstreamCAFile); err != nil {
			return nil, fmt.Errorf("upstream_ca_file: %w", err)
		}
	}
	return t, nil
}

// To returns the client of an app from the settings. Each name has its own connections, since a certificate is checked
// only when one is opened.
func (t *Transport) To(app config.App) *Client {
	c, known := t.clients.Load(app)
	if !known {
		c, _ = t.clients.LoadOrStore(app, newClient(app, t.roots))
	}
	return c.(*Client)
}

// CloseIdleConnections closes the connections that no request is using.
func (t *Transport) CloseIdleConnections() {
	for _, c := range t.clients.Range {
		c.(*Client).usual.CloseIdleConnections()
		c.(*Client).h2c.CloseIdleConnections()
	}
}

// Client sends requests to one app. It sets no limit on waiting for a reply: a long poll is the app's business.
type Client struct {
	app             config.App
	scheme, address string
	// origin has the scheme and the host that net/http is given.
	origin url.URL
	// usual speaks HTTP/1, or HTTP/2 where TLS offers it. h2c speaks HTTP/2 without TLS.
	usual, h2c *http.Transport
}

func newClient(app config.App, roots *x509.CertPool) *Client {
	c := &Client{app: app}
	c.scheme, c.address = app.Address()
	host := config.HostOf(app.Upstream)
	switch c.origin.Scheme, c.origin.Host = "http", host; c.scheme {
	case "https":
		c.origin.Scheme = c.scheme
	case config.SchemeUnix:
		c.origin.Host = "localhost"
	}

	c.usual = newPool(func(ctx context.Context, _, _ string) (net.Conn, error) {
		socket, err := c.dial(ctx)
		if err != nil {
			return nil, err
		}
		return newConn(socket), nil
	})
	name := url.URL{Host: cmp.Or(app.Host, host)}
	c.usual.TLSClientConfig = &tls.Config{RootCAs: roots, ServerName: name.Hostname(), MinVersion: tls.VersionTLS12}

	c.h2c = newPool(func(ctx context.Context, _, _ string) (net.Conn, error) { return c.dial(ctx) })
	c.h2c.Protocols = new(http.Protocols)
	c.h2c.Protocols.SetUnencryptedHTTP2(true)
	return c
}

func newPool(dial func(ctx context.Context, network, address string) (net.Conn, error)) *http.Transport {
	return &http.Transport{
		DialContext: dial, TLSHandshakeTimeout: connectTimeout, ExpectContinueTimeout: time.Second,
		MaxIdleConnsPerHost: maxIdle, IdleConnTimeout: idleTimeout, DisableCompression: true, ForceAttemptHTTP2: true,
	}
}

func (c *Client) dial(ctx context.Context) (net.Conn, error) {
	network := "tcp"
	if c.scheme == config.SchemeUnix {
		network = "unix"
	}
	return (&net.Dialer{Timeout: connectTimeout}).DialContext(ctx, network, c.address)
}

// Sender is where a request's body comes from.
type Sender interface {
	// AbortUpload must make a waiting read of the body fail. It is called if the app has gone without a reply,
	// and never after Send has returned.
	AbortUpload(cause error)
}

// Send is like RoundTrip. It points the request's URL at the app, and leaves closing the body to the caller.
func (c *Client) Send(r *http.Request, sender Sender) (*http.Response, error) {
	r.URL.Scheme, r.URL.Host = c.origin.Scheme, c.origin.Host
	// A WebSocket begins in HTTP/1, and gRPC needs HTTP/2, whatever else the app speaks.
	if (c.scheme == config.SchemeH2C && r.Header["Upgrade"] == nil) || (c.scheme == config.SchemeUnix && IsGRPC(r)) {
		return send(c.h2c, r, sender)
	}
	return send(c.usual, r, sender)
}

// IsGRPC reports whether a request is a gRPC call. gRPC-Web is not: to a proxy, that is plain HTTP.
func IsGRPC(r *http.Request) bool {
	if r.ProtoMajor != 2 || r.Method != http.MethodPost {
		return false
	}
	rest, ok := strings.CutPrefix(r.Header.Get("Content-Type"), "application/grpc")
	return ok && (rest == "" || rest[0] == '+' || rest[0] == ';')
}
