package upstreams

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// hasty reads one byte of the body, and then answers in chunks, or dies before or during its reply.
func hasty(w http.ResponseWriter, r *http.Request) {
	if r.URL.Path != "/unread" {
		_, _ = r.Body.Read(make([]byte, 1))
	}
	if r.URL.Path != "/dies" {
		w.WriteHeader(http.StatusRequestEntityTooLarge)
		fmt.Fprint(w, "too large")
		_ = http.NewResponseController(w).Flush()
	}
	if r.URL.Path == "/dies" || r.URL.Path == "/breaks" {
		panic(http.ErrAbortHandler)
	}
}

// hastyUpstream is hasty on a server of its own, which must be told not to wait for the body.
func hastyUpstream(w http.ResponseWriter, r *http.Request) {
	if r.ProtoMajor == 1 {
		w.Header().Set("Connection", "close")
		defer http.NewResponseController(w).SetReadDeadline(time.Now()) //nolint:errcheck // The test shows a failure.
	}
	hasty(w, r)
}

// hastyFronts runs a test against hasty as each kind of upstream and behind the middleware, given Gatehouse's address.
func hastyFronts(t *testing.T, test func(t *testing.T, address string, proxied bool)) {
	for _, kind := range []string{"http", "h2c", "https", "unix", "middleware"} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			cfg, cert := config{Routes: rules{{Match: "/", Public: true}}}, newCertificate(t)
			if kind != "middleware" {
				cfg.Upstream, cfg.UpstreamCAFile = serve(t, kind, cert, http.HandlerFunc(hastyUpstream)), cert.file
			}
			test(t, addressOf(serve(t, "h2c", cert, rig.Start(t, cfg).Gatehouse.Handler(http.HandlerFunc(hasty)))), cfg.Upstream != "")
		})
	}
}

// ending describes a reply, and how it ended.
func ending(res *http.Response, err error) string {
	if err != nil {
		return "no reply: " + err.Error()
	}
	defer res.Body.Close()
	body, err := io.ReadAll(res.Body)
	switch {
	case os.IsTimeout(err):
		return "no end"
	case err != nil:
		return "broken off"
	case res.StatusCode == http.StatusBadGateway:
		return "502"
	}
	return fmt.Sprint(res.StatusCode, " ", string(body))
}

func wantEnding(t *testing.T, what, path, got string) {
	t.Helper()
	want := map[string]string{"/": "413 too large", "/unread": "413 too large", "/dies": "502", "/breaks": "broken off"}[path]
	// An app's reset can overtake its reply, or the reply's first flush.
	early := path == "/breaks" && (got == "502" || (strings.HasPrefix(got, "no reply") && !strings.Contains(got, "timeout") && !strings.Contains(got, "deadline")))
	if got != want && !early {
		t.Errorf("%s %s: got %q, want %q", what, path, got, want)
	}
}

func hastyPaths(proxied bool) []string {
	if proxied {
		return []string{"/", "/unread", "/breaks", "/dies"}
	}
	return []string{"/", "/unread", "/breaks"}
}

func TestAReplyEndsWhileAnHTTP1ClientStalls(t *testing.T) {
	hastyFronts(t, func(t *testing.T, address string, proxied bool) {
		part := strings.Repeat("x", 8<<10)
		var closings []func()
		for _, path := range hastyPaths(proxied) {
			for name, rest := range map[string]string{
				"small":   "Content-Length: 20000\r\n\r\n" + part,
				"large":   "Content-Length: 90000000\r\n\r\n" + part,
				"chunked": "Transfer-Encoding: chunked\r\n\r\n2000\r\n" + part + "\r\n",
				"expect":  "Expect: 100-continue\r\nContent-Length: 20000\r\n\r\n" + part,
			} {
				conn, err := net.Dial("tcp", address)
				must(t, err)
				t.Cleanup(func() { _ = conn.Close() })
				must(t, conn.SetDeadline(time.Now().Add(time.Minute)))
				fmt.Fprintf(conn, "POST %s HTTP/1.1\r\nHost: %s\r\n%s", path, address, rest)
				closings = append(closings, func() {
					in := bufio.NewReader(conn)
					res, err := http.ReadResponse(in, nil)
					for err == nil && res.StatusCode == http.StatusContinue {
						res, err = http.ReadResponse(in, nil)
					}
					wantEnding(t, name, path, ending(res, err))
					if _, err := io.Copy(io.Discard, in); os.IsTimeout(err) {
						t.Errorf("%s %s: the connection was kept", name, path)
					}
				})
			}
		}
		for _, wantClosing := range closings {
			wantClosing()
		}
	})
}

func TestAReplyEndsWhileAnHTTP2ClientStalls(t *testing.T) {
	hastyFronts(t, func(t *testing.T, address string, proxied bool) {
		transport := &http.Transport{Protocols: new(http.Protocols)}
		transport.Protocols.SetUnencryptedHTTP2(true)
		defer transport.CloseIdleConnections()
		for _, path := range hastyPaths(proxied) {
			body, send := io.Pipe()
			go fmt.Fprint(send, "a part")
			req, err := http.NewRequestWithContext(bounded(t), http.MethodPost, "http://"+address+path, body)
			must(t, err)
			wantEnding(t, "HTTP/2", path, ending(transport.RoundTrip(req)))
			must(t, send.Close())
		}
	})
}

func TestAClientThatWaitsToContinueIsNotAskedForABodyThatTheAppRefuses(t *testing.T) {
	inline(t, config{}, hasty, func(_ *testing.T, site *rig.Site) {
		site.Root().With("Expect", "100-continue").Begin(http.MethodPost, "/unread", "never sent").Reply().Want(413).Says("too large")
	})
}

func TestAnAppThatDiesUnderAStalledUploadIsLoggedAndRefunded(t *testing.T) {
	t.Parallel()
	const sent = 10000
	app := serve(t, "http", certificate{}, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.CopyN(io.Discard, r.Body, sent-1) // With hasty's byte that is all, so Gatehouse is waiting for more.
		hastyUpstream(w, r)
	}))
	site := rig.Start(t, config{Upstream: app, Meters: map[string]string{"uploads": "total"}, Routes: rules{{Match: "/", Consume: "uploads"}}})
	site.AddUser("ada@example.com", false)
	ada := site.ByToken("ada@example.com")
	held := ada.Begin(http.MethodPost, "/dies", strings.Repeat("x", 2*sent))
	fmt.Fprint(held, strings.Repeat("x", sent))
	held.Reply().Want(502, "bad_gateway")
	says(t, site.Log.String(), app+": unexpected EOF; see the app's log")
	ada.Get("/api/auth/me").Has("usage.uploads.used", 0)
}

func TestAConnectionIsKeptAfterAWholeUpload(t *testing.T) {
	inline(t, config{}, rig.Echo, func(t *testing.T, site *rig.Site) {
		held := site.Root().Begin(http.MethodPost, "/", "body")
		held.Finish().Want(200)
		fmt.Fprintf(held, "GET / HTTP/1.1\r\nHost: %s\r\n\r\n", addressOf(site.URL))
		held.Reply().Want(401)
	})
}

// hangingUp is an app that answers on the headers alone and closes, which resets the upload.
func hangingUp(t *testing.T) string {
	listener, upstream := listen(t, "http")
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			_, _ = http.ReadRequest(bufio.NewReader(conn))
			fmt.Fprint(conn, "HTTP/1.1 413 Too Large\r\nTransfer-Encoding: chunked\r\n\r\n9\r\ntoo large\r\n0\r\n\r\n")
			_ = conn.Close()
		}
	}()
	return upstream
}

func TestCurlGetsAChunked413WhileItIsUploading(t *testing.T) {
	t.Parallel()
	curl, file := testenv.Program(t, "curl"), filepath.Join(t.TempDir(), "upload")
	must(t, os.WriteFile(file, make([]byte, 32<<20), 0o600))
	for _, app := range []string{serve(t, "http", certificate{}, http.HandlerFunc(hastyUpstream)), hangingUp(t)} {
		p := rig.Serve(t, t.TempDir(), []string{"GATEHOUSE_STATIC_API_KEY=" + rig.StaticKey}, "--upstream", app)
		for _, options := range []string{"-H Expect:", "-H Expect:100-continue", "-H Expect: -H Transfer-Encoding:chunked", "-H Expect: --limit-rate 1M"} {
			args := append(strings.Fields(options), "-sS", "--noproxy", "*", "-H", "Authorization: Bearer "+rig.StaticKey, "-w", " %{http_code}", "-T", file, p.URL+"/file")
			if out, err := exec.CommandContext(bounded(t), curl, args...).CombinedOutput(); err != nil || string(out) != "too large 413" {
				t.Errorf("curl %s: %v: %s", options, err, out)
			}
		}
	}
}
