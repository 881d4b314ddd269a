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
)

// A reply to HEAD, a 204 and a 304 have no body. Some apps send one anyway, and the next caller on that connection
// would get it as their reply. So a HEAD is the last request on its connection, and so is one whose 204 or 304
// announces a body. net/http puts a connection back before it shows such a reply, so the next caller waits its turn.

// stuckAfter is how long net/http has to end a call by itself once its connection has closed.
const stuckAfter = time.Second

// send tries a request until it gets a connection that is not spoiled. The rest is as in Client.Send.
func send(pool *http.Transport, r *http.Request, sender Sender) (*http.Response, error) {
	for {
		a := &attempt{sender: sender}
		res, err := a.send(pool, r)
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
	sender Sender
	body   io.Reader
	// An attempt holds a connection under HTTP/1, and has a relay for its body under HTTP/2.
	held    *conn
	relay   *relay
	spoiled atomic.Bool

	unwatch func() bool
	// mu keeps the sender from being called once the attempt has returned.
	mu       sync.Mutex
	returned bool
}

func (a *attempt) send(pool *http.Transport, r *http.Request) (*http.Response, error) {
	defer a.finish()
	r = r.WithContext(httptrace.WithClientTrace(r.Context(), &httptrace.ClientTrace{GotConn: a.take}))
	if r.Body != nil && r.Body != http.NoBody {
		a.body, r.Body = r.Body, a
	}
	r.Close = r.Close || r.Method == http.MethodHead
	res, err := pool.RoundTrip(r)
	if err == nil && a.held != nil && announcesBody(res) {
		a.held.spoiled = true
		_ = a.held.Close()
	}
	return res, err
}

func (a *attempt) Read(p []byte) (int, error) {
	if a.spoiled.Load() {
		return 0, net.ErrClosed
	}
	if a.held == nil {
		return a.relay.Read(p)
	}
	a.held.uploading.Store(true)
	return a.body.Read(p)
}

func (a *attempt) Close() error {
	if a.relay != nil {
		a.relay.stop()
	}
	return nil
}

// take waits for the connection's turn. net/http calls it again if it tries another connection by itself.
func (a *attempt) take(info httptrace.GotConnInfo) {
	a.release()
	if a.held = http1Conn(info.Conn); a.held != nil {
		a.held.turn.Lock()
		a.held.uploading.Store(false)
	}
	a.spoiled.Store(a.held != nil && a.held.spoiled)
	switch {
	case a.body == nil:
	case a.held != nil:
		a.watch(a.held)
	case a.relay == nil:
		a.relay = newRelay(a.body)
	}
}

// watch tells the sender if the connection closes and only a read of the body keeps the call from failing.
func (a *attempt) watch(c *conn) {
	a.unwatch = context.AfterFunc(c.open, func() {
		time.Sleep(stuckAfter)
		a.mu.Lock()
		defer a.mu.Unlock()
		if !a.returned && c.uploading.Load() {
			a.sender.AbortUpload(io.ErrUnexpectedEOF)
		}
	})
}

func (a *attempt) finish() {
	a.release()
	a.mu.Lock()
	defer a.mu.Unlock()
	a.returned = true
}

func (a *attempt) release() {
	if a.held != nil {
		a.held.turn.Unlock()
	}
	if a.unwatch != nil {
		a.unwatch()
	}
}

// http1Conn returns nil for HTTP/2, which keeps replies apart by itself.
func http1Conn(c net.Conn) *conn {
	if secure, ok := c.(*tls.Conn); ok {
		if secure.ConnectionState().NegotiatedProtocol == "h2" {
			return nil
		}
		c = secure.NetConn()
	}
	http1, _ := c.(*conn)
	return http1
}

// announcesBody reports whether a 204 or a 304 says that it has a body.
func announcesBody(res *http.Response) bool {
	if res.StatusCode != http.StatusNoContent && res.StatusCode != http.StatusNotModified {
		return false
	}
	length := res.Header.Get("Content-Length")
	return (length != "" && length != "0") || len(res.TransferEncoding) > 0
}
