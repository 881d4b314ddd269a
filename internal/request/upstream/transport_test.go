package upstream

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/gatehouse/gatehouse/internal/base/config"
)

const stray = "HTTP/1.1 200 OK\r\nContent-Length: 6\r\n\r\nsecret"

// app answers /odd with a head of the test's, and any other path with that path and the request's body.
// If a request comes on a connection after that head, it first sends a stray body.
type app struct {
	*Client
	url    string
	opened atomic.Int32
}

func start(t *testing.T, head string, sendsStray bool) *app {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	a := newApp(t, "http://"+listener.Addr().String())
	t.Cleanup(func() { listener.Close() })
	go func() {
		for c, err := listener.Accept(); err == nil; c, err = listener.Accept() {
			a.opened.Add(1)
			go func() {
				defer c.Close()
				in, owed := bufio.NewReader(c), ""
				for r, err := http.ReadRequest(in); err == nil; r, err = http.ReadRequest(in) {
					body, _ := io.ReadAll(r.Body)
					if fmt.Fprint(c, owed); r.URL.Path != "/odd" {
						fmt.Fprintf(c, "HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%s%s", len(r.URL.Path)+len(body), r.URL.Path, body)
					} else if fmt.Fprint(c, head); sendsStray {
						owed = stray
					}
				}
			}()
		}
	}()
	return a
}

func (*app) AbortUpload(error) {} // No body in these tests waits.

func (a *app) read(t *testing.T, method, path, body string) string {
	r, _ := http.NewRequestWithContext(t.Context(), method, a.url+path, nil)
	if body != "" {
		r.Body, r.ContentLength = io.NopCloser(strings.NewReader(body)), int64(len(body)) // As the proxy's, it can be read once.
	}
	res, err := a.Send(r, a)
	if err != nil {
		return err.Error()
	}
	defer res.Body.Close()
	text, _ := io.ReadAll(res.Body)
	return string(text)
}

func TestAConnectionIsNotUsedAgainWhereABodyMayFollow(t *testing.T) {
	for _, c := range []struct {
		method, head string
		spoils       bool
	}{
		{"HEAD", "200 OK\r\nContent-Length: 44", true},
		{"HEAD", "200 OK\r\nTransfer-Encoding: chunked", true},
		{"HEAD", "200 OK", true},
		{"GET", "204 No Content\r\nContent-Length: 44", true},
		{"DELETE", "204 No Content\r\nTransfer-Encoding: chunked", true},
		{"GET", "304 Not Modified\r\nContent-Length: 44", true},
		{"GET", "304 Not Modified\r\nTransfer-Encoding: chunked", true},
		{"GET", "204 No Content", false},
		{"GET", "304 Not Modified\r\nContent-Length: 0", false},
	} {
		a := start(t, "HTTP/1.1 "+c.head+"\r\n\r\n", c.spoils)
		got := a.read(t, c.method, "/odd", "") + a.read(t, "POST", "/next", "!")
		if got != "/next!" || (a.opened.Load() == 2) != c.spoils {
			t.Errorf("%s, %q: got %q over %d connections", c.method, c.head, got, a.opened.Load())
		}
	}
}

func TestEveryCallerGetsTheirOwnReplyAmongStrayBodies(t *testing.T) {
	const head = "HTTP/1.1 304 Not Modified\r\nContent-Length: 44\r\n\r\n"
	for _, a := range []*app{start(t, head, true), start(t, head+stray, false)} {
		var callers sync.WaitGroup
		for caller := range 16 {
			callers.Go(func() {
				for i := range 60 {
					path := fmt.Sprintf("/%d-%d", caller, i)
					if got := a.read(t, "GET", "/odd", "") + a.read(t, "POST", path, "!"); got != path+"!" {
						t.Errorf("%s got %q", path, got)
					}
				}
			})
		}
		callers.Wait()
	}
}

func TestTLSAppsShareOneConnection(t *testing.T) {
	for _, http2 := range []bool{false, true} {
		server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, r.ProtoMajor, r.RemoteAddr) }))
		server.EnableHTTP2 = http2
		server.StartTLS()
		t.Cleanup(server.Close)
		a := newApp(t, server.URL)
		a.usual.TLSClientConfig = server.Client().Transport.(*http.Transport).TLSClientConfig
		first := a.read(t, "GET", "/", "")
		if strings.HasPrefix(first, "2") != http2 || a.read(t, "POST", "/", "!") != first {
			t.Errorf("HTTP/2 %t: the first request got %q, and the second another connection", http2, first)
		}
	}
}

func newApp(t *testing.T, url string) *app {
	transport, err := New(new(config.Settings))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(transport.CloseIdleConnections)
	return &app{Client: transport.To(config.App{Upstream: url}), url: url}
}
