package doors_test

import (
	"bufio"
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// patiently bounds a test that would otherwise hang when it fails.
func patiently(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	return ctx
}

// echoBody sends back each part of the request's body as it arrives.
func echoBody(w http.ResponseWriter, r *http.Request) {
	control := http.NewResponseController(w)
	_ = control.EnableFullDuplex()
	for part := make([]byte, 32<<10); control.Flush() == nil; {
		n, err := r.Body.Read(part)
		if _, _ = w.Write(part[:n]); err != nil {
			return
		}
	}
}

func TestBodiesStreamBothWaysAtOnce(t *testing.T) {
	through(t, inlineDoors, settings, echoBody, func(t *testing.T, f *front) {
		body, send := io.Pipe()
		defer send.Close()
		req, err := http.NewRequestWithContext(patiently(t), http.MethodPost, f.URL+"/hooks/x", body)
		must(t, err)
		res, err := http.DefaultClient.Do(req)
		must(t, err)
		defer res.Body.Close()
		replies := bufio.NewReader(res.Body)
		for _, line := range []string{"one\n", "two\n"} {
			fmt.Fprint(send, line)
			if got, err := replies.ReadString('\n'); got != line {
				t.Fatalf("got %q, %v; want %q", got, err, line)
			}
		}

		upload := strings.Repeat(rand.Text(), 200_000)
		if got := f.Post("/hooks/x", upload).Want(http.StatusOK).Body; got != upload {
			t.Errorf("%d bytes came back of %d, or they differ", len(got), len(upload))
		}
	})
}

func TestALargeUploadArrivesWhole(t *testing.T) {
	through(t, everyDoor, settings, nil, func(t *testing.T, f *front) {
		upload := strings.Repeat(rand.Text(), 80_000)
		for _, expect := range []string{"", "100-continue"} {
			if got := f.root().With("Expect", expect).Post("/x", upload).Want(http.StatusOK).String("body"); got != upload {
				t.Errorf("%d bytes arrived of %d, or they differ", len(got), len(upload))
			}
		}
	})
}

func TestPathsThatGoWouldReencodeArriveAsWritten(t *testing.T) {
	through(t, []door{proxy, middleware, nginx}, settings, nil, func(_ *testing.T, f *front) {
		const target = `/git/a%2Fb/"é"|{x}^?q="é"`
		f.root().Get(target).Want(http.StatusOK).Has("uri", target)
	})
}

func TestTheOtherProxiesEncodeOrRefuseWhatAPathShouldNotHold(t *testing.T) {
	through(t, []door{caddy, traefik, envoy}, settings, nil, func(_ *testing.T, f *front) {
		if r := f.root().Get(`/"é"`); f.name == envoy.name {
			r.Want(http.StatusBadRequest)
		} else {
			r.Want(http.StatusOK).Has("uri", "/%22%C3%A9%22")
		}
	})
}

func TestTheProxyReusesItsConnections(t *testing.T) {
	t.Parallel()
	f := proxy.start(t, settings, func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, r.RemoteAddr) })
	connections := map[string]bool{}
	for range 50 {
		connections[rig.NewClient(t, f.URL).Get("/assets/x").Want(http.StatusOK).Body] = true
	}
	// One request can begin before the last has handed its connection back.
	if len(connections) > 5 {
		t.Errorf("50 requests took %d connections", len(connections))
	}
}

func TestTheProxyLeavesAReplyAsItIs(t *testing.T) {
	t.Parallel()
	f := proxy.start(t, settings, func(w http.ResponseWriter, _ *http.Request) {
		w.Header()["Content-Type"], w.Header()["Set-Cookie"] = nil, []string{"a=1", "b=2"}
		w.WriteHeader(http.StatusTeapot)
		fmt.Fprint(w, "<html>")
	})
	r := f.Get("/assets/x").Want(http.StatusTeapot).Says("<html>")
	wantHeader(t, r, "Content-Type")
	wantHeader(t, r, "Set-Cookie", "a=1", "b=2")
}

func TestARuleCanHaveItsOwnUpstreamAndADeadOneIs502(t *testing.T) {
	dead := testenv.FreeAddr(t)
	reports := serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, "reports at ", r.RequestURI) }))
	cfg := gatehouse.Config{Routes: []gatehouse.Rule{{Match: "/reports/", Upstream: reports}, {Match: "/dead/", Upstream: "http://" + dead}}}
	through(t, inlineDoors, cfg, nil, func(t *testing.T, f *front) {
		f.root().Get("/reports/1?a").Want(http.StatusOK).Says("reports at /reports/1?a")
		f.root().Get("/x").Want(http.StatusOK).Has("app", true)
		f.Get("/reports/1").Want(http.StatusUnauthorized)
		for _, r := range []*rig.Reply{f.root().Get("/dead/"), f.root().Post("/dead/", "body")} {
			if strings.Contains(r.Want(http.StatusBadGateway, "bad_gateway").Body, dead) || !strings.Contains(f.site.Log.String(), dead) {
				t.Errorf("the cause belongs in the log, and not in the reply: %s", r.Body)
			}
		}
	})
}
