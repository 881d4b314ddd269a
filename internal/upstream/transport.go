// Package upstream carries the reverse proxy's requests to the app.
//
// An http.Transport hands each request to two other goroutines, which costs as much as all of Gatehouse's checks.
// So a plain GET or HEAD is written and read in the caller's goroutine, still by net/http's own code.
// Bodies, upgrades and TLS go through an http.Transport.
package upstream

import (
	"cmp"
	"context"
	"net"
	"net/http"
	"slices"
	"sync"
	"time"
)

const (
	connectTimeout = 10 * time.Second
	// maxIdle counts the connections that each of the two pools keeps to one app.
	maxIdle     = 512
	idleTimeout = time.Minute
)

// Transport is an http.RoundTripper. It sets no limit on waiting for a reply: a long poll is the app's business.
type Transport struct {
	general *http.Transport

	mu sync.Mutex
	// idle lists each host's connections, the longest unused first.
	idle   map[string][]*conn
	closed bool
}

// New returns a Transport with no connection yet.
func New() *Transport {
	return &Transport{idle: map[string][]*conn{}, general: &http.Transport{
		DialContext:         (&net.Dialer{Timeout: connectTimeout}).DialContext,
		TLSHandshakeTimeout: connectTimeout, ExpectContinueTimeout: time.Second,
		MaxIdleConnsPerHost: maxIdle, IdleConnTimeout: idleTimeout, MaxResponseHeaderBytes: maxHeaderBytes,
		DisableCompression: true, ForceAttemptHTTP2: true,
	}}
}

// RoundTrip repeats a plain request if the app closes a used connection without a word of reply.
func (t *Transport) RoundTrip(r *http.Request) (*http.Response, error) {
	if !isPlain(r) {
		return t.general.RoundTrip(r)
	}
	// The second try is on a new connection, so a request that makes the app hang up cannot empty the pool.
	if c := t.take(r.URL.Host); c != nil {
		if res, err := c.exchange(r); err == nil || c.received > 0 || r.Context().Err() != nil {
			return res, err
		}
	}
	c, err := t.dial(r)
	if err != nil {
		return nil, err
	}
	return c.exchange(r)
}

func isPlain(r *http.Request) bool {
	return canPeek && r.URL.Scheme == "http" && (r.Method == http.MethodGet || r.Method == http.MethodHead) &&
		r.Body == nil && !r.Close && r.Header["Upgrade"] == nil
}

func (t *Transport) dial(r *http.Request) (*conn, error) {
	raw, err := t.general.DialContext(r.Context(), "tcp", net.JoinHostPort(r.URL.Hostname(), cmp.Or(r.URL.Port(), "80")))
	if err != nil {
		return nil, err
	}
	return newConn(t, r.URL.Host, raw.(*net.TCPConn)), nil
}

// take returns the last used connection on which nothing has arrived since, or nil.
// Anything that has arrived is not the next caller's reply, and must never be read as such.
func (t *Transport) take(host string) *conn {
	for {
		t.mu.Lock()
		idle := t.idle[host]
		if len(idle) == 0 {
			t.mu.Unlock()
			return nil
		}
		c := idle[len(idle)-1]
		t.idle[host] = slices.Delete(idle, len(idle)-1, len(idle))
		t.mu.Unlock()
		if isSilent(c.socket) {
			return c
		}
		c.close()
	}
}

func (t *Transport) put(c *conn) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.closed || len(t.idle[c.host]) == maxIdle {
		c.close()
		return
	}
	c.idleSince = time.Now()
	t.idle[c.host] = append(t.idle[c.host], c)
}

// Run closes the idle connections that are old, or that the app has closed. When ctx ends, it closes them all.
func (t *Transport) Run(ctx context.Context) {
	for tick := time.Tick(time.Second); ; {
		select {
		case now := <-tick:
			t.sweep(now, false)
		case <-ctx.Done():
			t.sweep(time.Now(), true)
			t.general.CloseIdleConnections()
			return
		}
	}
}

func (t *Transport) sweep(now time.Time, last bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.closed = last
	for host, idle := range t.idle {
		t.idle[host] = slices.DeleteFunc(idle, func(c *conn) bool {
			over := last || now.Sub(c.idleSince) > idleTimeout || !isSilent(c.socket)
			if over {
				c.close()
			}
			return over
		})
	}
}
