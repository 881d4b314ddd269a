package verifyserver_test

import (
	"bufio"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/request/verifyserver"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// e2e/doors holds the answers to those of net/http. These tests are about connections, and the socket's file.

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// start serves a handler that answers with the request's Authorization, in a header and as the body.
func start(t *testing.T) (address string, log *testenv.Buffer) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	log = new(testenv.Buffer)
	server := verifyserver.New(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if values := r.Header["Authorization"]; values != nil {
			w.Header()["Echo"] = values
		}
		if r.URL.Path == "/panic" {
			w.WriteHeader(http.StatusOK)
			panic("on purpose")
		}
		fmt.Fprint(w, r.Header.Get("Authorization"))
	}), slog.New(slog.NewTextHandler(log, nil)))
	go server.Serve(listener) //nolint:errcheck // It returns when it is closed.
	t.Cleanup(func() { listener.Close() })
	return listener.Addr().String(), log
}

type connection struct {
	*testing.T
	net.Conn
	replies *bufio.Reader
}

func dial(t *testing.T, address string) connection {
	conn, err := net.Dial("tcp", address)
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	must(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	return connection{t, conn, bufio.NewReader(conn)}
}

func (c connection) exchange(request string, status int, echo string) {
	c.Helper()
	_, err := io.WriteString(c.Conn, strings.ReplaceAll(request, "\n", "\r\n"))
	must(c.T, err)
	res, err := http.ReadResponse(c.replies, nil)
	must(c.T, err)
	defer res.Body.Close()
	body, err := io.ReadAll(res.Body)
	must(c.T, err)
	if res.StatusCode != status || res.Header.Get("Echo") != echo || (status == http.StatusOK && string(body) != echo) {
		c.Fatalf("got %d %v %q, want %d and %q", res.StatusCode, res.Header, body, status, echo)
	}
}

func (c connection) wantEnd() {
	c.Helper()
	if rest, err := io.ReadAll(c.replies); err != nil || len(rest) > 0 {
		c.Fatalf("the connection went on with %q, %v", rest, err)
	}
}

const anonymous = "GET / HTTP/1.1\nHost: a\n\n"

func TestNothingOfARequestOrItsReplyReachesTheNextOnTheConnection(t *testing.T) {
	t.Parallel()
	address, _ := start(t)
	c := dial(t, address)
	for _, who := range []string{"a long name", "short"} {
		c.exchange("GET / HTTP/1.1\nHost: a\nAuthorization: "+who+"\n\n", http.StatusOK, who)
		c.exchange(anonymous, http.StatusOK, "")
	}
}

func TestABodyIsNeitherAwaitedNorTakenForARequest(t *testing.T) {
	t.Parallel()
	address, _ := start(t)
	for _, rest := range []string{
		"Content-Length: 1000000000\n\n", "Content-Length: 10\nExpect: 100-continue\n\n", "Transfer-Encoding: chunked\n\n",
		"Content-Length: 27\n\n" + anonymous, "Transfer-Encoding: chunked\n\n" + anonymous,
		"Content-Length: 1048576\n\n" + strings.Repeat("a", 1<<20),
	} {
		for _, method := range []string{"GET", "POST"} {
			c := dial(t, address)
			c.exchange(method+" / HTTP/1.1\nHost: a\nAuthorization: me\n"+rest, http.StatusOK, "me")
			c.wantEnd()
		}
	}
}

func TestAPanicIsA500AndTheServerGoesOn(t *testing.T) {
	t.Parallel()
	address, log := start(t)
	c := dial(t, address)
	c.exchange("GET /panic HTTP/1.1\nHost: a\nAuthorization: me\n\n", http.StatusInternalServerError, "")
	c.wantEnd()
	dial(t, address).exchange(anonymous, http.StatusOK, "")
	if !strings.Contains(log.String(), "on purpose") {
		t.Errorf("the log is %q", log)
	}
}

func TestARequestThatCannotBeReadIsRefusedAndNotLogged(t *testing.T) {
	t.Parallel()
	address, log := start(t)
	const begun = "GET / HTTP/1.1\nAuthorization: secret\nHost: a\n"
	dial(t, address).exchange(begun+"A: "+strings.Repeat("a", 63<<10)+"\n\n", http.StatusOK, "secret")
	for line, status := range map[string]int{
		"A: " + strings.Repeat("a", 64<<10): http.StatusRequestHeaderFieldsTooLarge, "No colon": http.StatusBadRequest,
		"A b: c": http.StatusBadRequest, "Content-Length: -1": http.StatusBadRequest, "Expect: more": http.StatusExpectationFailed,
	} {
		c := dial(t, address)
		c.exchange(begun+line+"\n\n", status, "")
		c.wantEnd()
	}
	if log.String() != "" {
		t.Errorf("the log is %q", log)
	}
}

func TestASocketReplacesOnlyOneThatIsAbandoned(t *testing.T) {
	t.Chdir(t.TempDir()) // A whole path could be too long for a socket.
	wantRefusal := func(file, reason string) {
		t.Helper()
		if _, err := verifyserver.ListenAtSocket(t.Context(), file); err == nil || !strings.Contains(err.Error(), reason) {
			t.Errorf("%s: got %v, want %q", file, err, reason)
		}
	}
	must(t, os.WriteFile("notes", []byte("kept"), 0o600))
	wantRefusal("notes", "is no socket")
	if text, _ := os.ReadFile("notes"); string(text) != "kept" {
		t.Error("the file is gone")
	}
	wantRefusal(filepath.Join("missing", "verify.sock"), "needs a folder")

	killed, err := verifyserver.ListenAtSocket(t.Context(), "verify.sock")
	must(t, err)
	wantRefusal("verify.sock", "another server listens")
	killed.(*net.UnixListener).SetUnlinkOnClose(false)
	must(t, killed.Close())

	next, err := verifyserver.ListenAtSocket(t.Context(), "verify.sock")
	must(t, err)
	defer next.Close()
	if info, err := os.Stat("verify.sock"); err != nil || info.Mode().Perm() != 0o660 {
		t.Errorf("the socket is %v, %v", info, err)
	}
}
