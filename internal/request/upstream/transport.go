// Package upstream carries the reverse proxy's requests to the app, over one pool of net/http's.
//
// A reply to HEAD, a 204 and a 304 have no body. Some apps send one anyway, and the next caller on that connection
// would get it as their reply. So a HEAD is the last request on its connection, and so is one whose 204 or 304
// announces a body. net/http puts a connection back before it shows such a reply, so the next caller waits its turn.
package upstream

import (
	"context"
	"crypto/tls"
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
)

const (
	connectTimeout = 10 * time.Second
	// maxIdle counts the connections that are kept to one app.
	maxIdle     = 512
	idleTimeout = time.Minute
)

// Transport is an http.RoundTripper. It sets no limit on waiting for a reply: a long poll is the app's business.
type Transport struct{ pool *http.Transport }

// New returns a Transport with no connection yet.
func New(*config.Settings) (*Transport, error) {
	return &Transport{&http.Transport{
		DialContext: dial, TLSHandshakeTimeout: connectTimeout, ExpectContinueTimeout: time.Second,
		MaxIdleConnsPerHost: maxIdle, IdleConnTimeout: idleTimeout, DisableCompression: true, ForceAttemptHTTP2: true,
	}}, nil
}

// CloseIdleConnections closes the connections that no request is using.
func (t *Transport) CloseIdleConnections() { t.pool.CloseIdleConnections() }

// conn is a connection to the app.
type conn struct {
	*net.TCPConn
	// turn is held from when a request gets the connection until its reply's header has been judged.
	turn sync.Mutex
	// spoiled is set when the connection is closed because a stray body may follow.
	spoiled bool
}

func dial(ctx context.Context, network, address string) (net.Conn, error) {
	socket, err := (&net.Dialer{Timeout: connectTimeout}).DialContext(ctx, network, address)
	if err != nil {
		return nil, err
	}
	return &conn{TCPConn: socket.(*net.TCPConn)}, nil
}

// RoundTrip sends a request. It leaves closing the body to the caller.
func (t *Transport) RoundTrip(r *http.Request) (*http.Response, error) {
	for {
		a := &attempt{body: r.Body}
		res, err := a.send(t.pool, r)
		if !a.spoiled.Load() {
			return res, err
		}
		if err == nil {
			_ = res.Body.Close() // Whatever was read from that connection is no reply to r.
		}
	}
}

// attempt is one try at a request. It stands in for the body, which it keeps unread if its connection is spoiled.
type attempt struct {
	body    io.Reader
	held    *conn
	spoiled atomic.Bool
}

func (a *attempt) send(pool *http.Transport, r *http.Request) (*http.Response, error) {
	defer a.release()
	r = r.WithContext(httptrace.WithClientTrace(r.Context(), &httptrace.ClientTrace{GotConn: a.take}))
	if r.Body != nil && r.Body != http.NoBody {
		r.Body = a
	}
	r.Close = r.Close || r.Method == http.MethodHead
	res, err := pool.RoundTrip(r)
	if err == nil && a.held != nil && announcesBody(res) {
		a.held.spoiled = true
		_ = a.held.Close()
	}
	return res, err
}

// take waits for the connection's turn. net/http calls it again if it tries another connection by itself.
func (a *attempt) take(info httptrace.GotConnInfo) {
	a.release()
	if a.held = http1Conn(info.Conn); a.held != nil {
		a.held.turn.Lock()
	}
	a.spoiled.Store(a.held != nil && a.held.spoiled)
}

func (a *attempt) release() {
	if a.held != nil {
		a.held.turn.Unlock()
	}
}

func (a *attempt) Read(p []byte) (int, error) {
	if a.spoiled.Load() {
		return 0, net.ErrClosed
	}
	return a.body.Read(p)
}

func (a *attempt) Close() error { return nil }

// http1Conn returns nil for HTTP/2, which keeps replies apart by itself.
func http1Conn(c net.Conn) *conn {
	if secure, ok := c.(*tls.Conn); ok {
		if secure.ConnectionState().NegotiatedProtocol == "h2" {
			return nil
		}
		c = secure.NetConn()
	}
	return c.(*conn)
}

// announcesBody reports whether a 204 or a 304 says that it has a body.
func announcesBody(res *http.Response) bool {
	if res.StatusCode != http.StatusNoContent && res.StatusCode != http.StatusNotModified {
		return false
	}
	length := res.Header.Get("Content-Length")
	return (length != "" && length != "0") || len(res.TransferEncoding) > 0
}
