package guards

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
)

// oneThread is an app that serves one connection at a time, for as long as that stays open.
func oneThread(t *testing.T, serve func(r *http.Request, conn net.Conn, earlier *http.Request)) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			in, earlier := bufio.NewReader(conn), new(http.Request)
			for r, err := http.ReadRequest(in); err == nil; r, err = http.ReadRequest(in) {
				_, _ = io.Copy(io.Discard, r.Body)
				serve(r, conn, earlier)
				earlier = r
			}
			_ = conn.Close()
		}
	}()
	return "http://" + listener.Addr().String()
}

const plainReply = "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok"

func TestAnAppWithOneThreadGetsEveryMethodOnOneConnection(t *testing.T) {
	t.Parallel()
	site := start(t, gatehouse.Config{Upstream: oneThread(t, func(_ *http.Request, conn net.Conn, _ *http.Request) { fmt.Fprint(conn, plainReply) })})
	c := site.Root().Tolerant(20 * time.Second) // A second connection would wait for the first to be idle for a minute.
	for range 20 {
		c.Get("/").Want(200)
		c.Post("/", J{}).Want(200)
	}
}

func TestABodyAfterABodilessReplyIsNoOnesReply(t *testing.T) {
	t.Parallel()
	const stray = "HTTP/1.1 200 OK\r\nContent-Length: 6\r\n\r\nsecret"
	site := start(t, gatehouse.Config{Upstream: oneThread(t, func(r *http.Request, conn net.Conn, earlier *http.Request) {
		switch {
		case earlier.Header.Get("Status") != "":
			fmt.Fprint(conn, stray) // It is as late as it can be.
		case r.Header.Get("Status") != "":
			fmt.Fprintf(conn, "HTTP/1.1 %s X\r\nContent-Length: %d\r\n\r\n", r.Header.Get("Status"), len(stray))
		default:
			fmt.Fprint(conn, plainReply)
		}
	})})
	for status, method := range map[int]string{200: "HEAD", 204: "GET", 304: "GET"} {
		site.Root().With("Status", fmt.Sprint(status)).Do(method, "/", nil).Want(status)
		if got := site.Root().Get("/").Want(200).Body; got != "ok" {
			t.Errorf("after the %d to %s, the next caller got %q", status, method, got)
		}
	}
}
