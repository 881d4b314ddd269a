//go:build linux || darwin

package upstream

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httptrace"
	"net/textproto"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/testenv"
)

const ok = "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok"

// app answers /ok properly, and any other path as its script does.
type app struct {
	*Transport
	t             *testing.T
	addr          string
	opened, ended atomic.Int32
}

func start(t *testing.T, script func(c net.Conn)) *app {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	a := &app{Transport: New(), t: t, addr: listener.Addr().String()}
	t.Cleanup(func() {
		a.sweep(time.Now(), true)
		listener.Close()
	})
	go func() {
		for c, err := listener.Accept(); err == nil; c, err = listener.Accept() {
			a.opened.Add(1)
			go func() {
				defer a.ended.Add(1)
				defer c.Close()
				in := bufio.NewReader(c)
				for r, err := http.ReadRequest(in); err == nil; r, err = http.ReadRequest(in) {
					if r.URL.Path == "/ok" {
						say(ok)(c)
					} else {
						script(c)
					}
				}
			}()
		}
	}()
	return a
}

func say(text string) func(net.Conn) { return func(c net.Conn) { _, _ = io.WriteString(c, text) } }

func sayAndClose(text string) func(net.Conn) {
	return func(c net.Conn) {
		say(text)(c)
		c.Close()
	}
}

func (a *app) send(ctx context.Context, method, path string) (*http.Response, error) {
	r, _ := http.NewRequestWithContext(ctx, method, "http://"+a.addr+path, nil)
	return a.RoundTrip(r)
}

func (a *app) read(method, path string) (string, error) {
	res, err := a.send(a.t.Context(), method, path)
	if err != nil {
		return "", err
	}
	defer res.Body.Close()
	text, err := io.ReadAll(res.Body)
	return string(text) + res.Trailer.Get("Sum"), err
}

// wantOK makes a request, after which the app must have seen so many connections.
func (a *app) wantOK(connections int32) {
	a.t.Helper()
	if text, err := a.read("GET", "/ok"); text != "ok" || err != nil || a.opened.Load() != connections {
		a.t.Fatalf("got %q, %v, over %d connections; want %d", text, err, a.opened.Load(), connections)
	}
}

func (a *app) awaitEnded(connections int32) {
	testenv.Eventually(a.t, "the connection to end", func() bool { return a.ended.Load() == connections })
}

func TestAConnectionIsUsedAgainOnlyAfterACleanReply(t *testing.T) {
	const chunked = "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nhi\r\n"
	for name, c := range map[string]struct {
		method      string
		script      func(net.Conn)
		want        string
		fails       bool
		connections int32
	}{
		"a length":            {"GET", say(ok), "ok", false, 1},
		"chunks and trailers": {"GET", say(chunked + "0\r\nSum: !\r\n\r\n"), "hi!", false, 1},
		"no content":          {"GET", say("HTTP/1.1 204 No Content\r\n\r\n"), "", false, 1},
		"HEAD":                {"HEAD", say("HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n"), "", false, 1},
		"HEAD with a body":    {"HEAD", say(ok), "", false, 2},
		"a second reply":      {"GET", say(ok + "HTTP/1.1 200 OK\r\nContent-Length: 6\r\n\r\nsecret"), "ok", false, 2},
		"Connection: close":   {"GET", say("HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: 2\r\n\r\nhi"), "hi", false, 2},
		"no length":           {"GET", sayAndClose("HTTP/1.0 200 OK\r\n\r\nhi"), "hi", false, 2},
		"a short body":        {"GET", sayAndClose("HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nhi"), "hi", true, 2},
		"short chunks":        {"GET", sayAndClose(chunked), "hi", true, 2},
		"half a header":       {"GET", sayAndClose("HTTP/1.1 200"), "", true, 2},
		"two lengths":         {"GET", say("HTTP/1.1 200 OK\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\nhi"), "", true, 2},
		"an unasked upgrade":  {"GET", say("HTTP/1.1 101 Switching Protocols\r\nUpgrade: h2c\r\n\r\n"), "", true, 2},
		"a huge header":       {"GET", say("HTTP/1.1 200 OK\r\nX: " + strings.Repeat("x", 2*maxHeaderBytes) + "\r\n\r\n"), "", true, 2},
		"hanging up always":   {"GET", sayAndClose(""), "", true, 3},
	} {
		t.Run(name, func(t *testing.T) {
			a := start(t, c.script)
			a.wantOK(1)
			if text, err := a.read(c.method, "/"); text != c.want || (err != nil) != c.fails {
				t.Fatalf("got %q, %v", text, err)
			}
			a.wantOK(c.connections)
		})
	}
}

func TestWhatArrivesOnAnIdleConnectionIsNoOnesReply(t *testing.T) {
	for _, late := range []func(net.Conn){say("HTTP/1.1 200 OK\r\nContent-Length: 6\r\n\r\nsecret"), sayAndClose("")} {
		served := make(chan net.Conn, 1)
		a := start(t, func(c net.Conn) {
			say(ok)(c)
			served <- c
		})
		if _, err := a.read("GET", "/"); err != nil {
			t.Fatal(err)
		}
		late(<-served)
		testenv.Eventually(t, "it to arrive", func() bool { return !isSilent(a.idle[a.addr][0].socket) })
		a.wantOK(2)
	}
}

func TestOnlyASafeRequestIsRepeated(t *testing.T) {
	for method, want := range map[string]int32{"GET": 2, "POST": 1} {
		var asked atomic.Int32
		a := start(t, func(c net.Conn) {
			if asked.Add(1) == 1 {
				c.Close()
			}
			say(ok)(c)
		})
		if _, err := a.read(method, "/ok"); err != nil {
			t.Fatal(err)
		}
		if _, err := a.read(method, "/"); (err == nil) != (want == 2) || asked.Load() != want {
			t.Errorf("%s was sent %d times: %v", method, asked.Load(), err)
		}
	}
}

func TestACallerWhoLeavesEndsTheConnection(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	a := start(t, func(net.Conn) { cancel() })
	a.wantOK(1)
	if _, err := a.send(ctx, "GET", "/"); !errors.Is(err, context.Canceled) {
		t.Fatal(err)
	}
	a.awaitEnded(1)
	a.wantOK(2)

	a = start(t, say("HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n"))
	ctx, cancel = context.WithCancel(t.Context())
	res, _ := a.send(ctx, "GET", "/")
	cancel()
	if _, err := io.ReadAll(res.Body); !errors.Is(err, context.Canceled) {
		t.Fatal(err)
	}
	res, _ = a.send(t.Context(), "GET", "/")
	res.Body.Close()
	a.awaitEnded(2)
	a.wantOK(3)
}

func TestEarlyHintsArePassedOn(t *testing.T) {
	a := start(t, say("HTTP/1.1 103 Early Hints\r\nLink: </a.css>\r\n\r\n"+ok))
	var hint string
	res, err := a.send(httptrace.WithClientTrace(t.Context(), &httptrace.ClientTrace{Got1xxResponse: func(status int, h textproto.MIMEHeader) error {
		hint = fmt.Sprint(status, h.Get("Link"))
		return nil
	}}), "GET", "/")
	if err != nil || res.StatusCode != http.StatusOK || hint != "103</a.css>" {
		t.Fatal(res, err, hint)
	}
	res.Body.Close()
}

func TestIdleConnectionsAreClosedInTime(t *testing.T) {
	a := start(t, nil)
	a.wantOK(1)
	a.sweep(time.Now().Add(idleTimeout/2), false)
	a.wantOK(1)
	a.sweep(time.Now().Add(2*idleTimeout), false)
	a.awaitEnded(1)
	a.wantOK(2)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	a.Run(ctx)
	a.awaitEnded(2)
	a.wantOK(3)
	a.awaitEnded(3)
}

func TestEveryCallerGetsTheirOwnReply(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, strings.Repeat(r.URL.Path, 1000))
	}))
	defer server.Close()
	a := &app{Transport: New(), t: t, addr: server.Listener.Addr().String()}
	var callers sync.WaitGroup
	for caller := range 16 {
		callers.Go(func() {
			for i := range 100 {
				path := fmt.Sprintf("/%d-%d", caller, i)
				ctx, cancel := context.WithCancel(t.Context())
				if res, err := a.send(ctx, "GET", path+"-abandoned"); err == nil {
					go cancel()
					_, _ = io.CopyN(io.Discard, res.Body, int64(i)*300)
					res.Body.Close()
				}
				if text, err := a.read("GET", path); text != strings.Repeat(path, 1000) {
					t.Errorf("%s got %.40q, %v", path, text, err)
				}
				cancel()
			}
		})
	}
	callers.Wait()
}
