package upstreams

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// obey is every method but the health service's. It does what each message says, and joins those that say nothing.
func obey(_ any, stream grpc.ServerStream) error {
	var joined string
	for {
		in := new(wrapperspb.StringValue)
		if err := stream.RecvMsg(in); errors.Is(err, io.EOF) {
			return stream.SendMsg(wrapperspb.String(joined))
		} else if err != nil {
			return err
		}
		switch in.GetValue() {
		case "who":
			_ = stream.SendMsg(wrapperspb.String(strings.Join(metadata.ValueFromIncomingContext(stream.Context(), "x-gatehouse-email"), "")))
		case "fail":
			stream.SetTrailer(metadata.Pairs("cost", "3"))
			failure, _ := status.New(codes.Aborted, "100% über").WithDetails(wrapperspb.String("detail"))
			return failure.Err()
		case "late":
			return status.Error(codes.DeadlineExceeded, "too late")
		default:
			joined += in.GetValue()
		}
	}
}

func newGRPCServer(t *testing.T, options ...grpc.ServerOption) *grpc.Server {
	server := grpc.NewServer(append(options, grpc.UnknownServiceHandler(obey))...)
	healthpb.RegisterHealthServer(server, health.NewServer())
	t.Cleanup(server.Stop)
	return server
}

// serveGRPC runs gRPC's own server, and returns it and its address as an upstream.
func serveGRPC(t *testing.T, scheme string, cert certificate) (*grpc.Server, string) {
	var options []grpc.ServerOption
	if scheme == "https" {
		options = append(options, grpc.Creds(credentials.NewServerTLSFromCert(&cert.pair)))
	}
	server := newGRPCServer(t, options...)
	listener, upstream := listen(t, scheme)
	go func() { _ = server.Serve(listener) }()
	return server, upstream
}

func dial(t *testing.T, origin string, cert certificate) *grpc.ClientConn {
	security := insecure.NewCredentials()
	if strings.HasPrefix(origin, "https:") {
		var err error
		security, err = credentials.NewClientTLSFromFile(cert.file, "")
		must(t, err)
	}
	conn, err := grpc.NewClient("passthrough:///"+addressOf(origin), grpc.WithTransportCredentials(security), grpc.WithNoProxy())
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

// caller makes calls with one token, or none.
type caller struct {
	*testing.T
	conn  *grpc.ClientConn
	token string
}

func (c caller) ctx() context.Context {
	if c.token == "" {
		return bounded(c.T)
	}
	return metadata.AppendToOutgoingContext(bounded(c.T), "authorization", "Bearer "+c.token)
}

func (c caller) check(service string) error {
	_, err := healthpb.NewHealthClient(c.conn).Check(c.ctx(), &healthpb.HealthCheckRequest{Service: service})
	return err
}

// open begins a call in both directions, sends the messages, and leaves its own side open.
func (c caller) open(method string, messages ...string) grpc.ClientStream {
	stream, err := c.conn.NewStream(c.ctx(), &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, method)
	must(c, err)
	for _, text := range messages {
		_ = stream.SendMsg(wrapperspb.String(text)) // A failure shows in the status.
	}
	return stream
}

func receive(stream grpc.ClientStream) (string, error) {
	in := new(wrapperspb.StringValue)
	err := stream.RecvMsg(in)
	return in.GetValue(), err
}

func (c caller) wantMessage(stream grpc.ClientStream, want string) {
	c.Helper()
	if got, err := receive(stream); got != want || err != nil {
		c.Fatalf("got %.40q, %v; want %.40q", got, err, want)
	}
}

func (c caller) wantCode(err error, want codes.Code) {
	c.Helper()
	if status.Code(err) != want {
		c.Errorf("got %v, want %v", err, want)
	}
}

// wantEnd wants a status, and for Gatehouse's own the refusal's code.
func (c caller) wantEnd(stream grpc.ClientStream, want codes.Code, refusal string) error {
	c.Helper()
	_, err := receive(stream)
	c.wantCode(err, want)
	if got := strings.Join(stream.Trailer().Get("gatehouse-error"), ""); got != refusal {
		c.Errorf("the refusal is %q, want %q (%v)", got, refusal, err)
	}
	return err
}

// everyWay runs a test as Ada, with and without TLS on each side, and through the middleware.
func everyWay(t *testing.T, cfg config, test func(ada caller, site *rig.Site)) {
	for _, way := range []string{"h2c h2c", "https https", "https h2c", "h2c unix", "h2c middleware", "https middleware"} {
		t.Run(way, func(t *testing.T) {
			t.Parallel()
			front, back, _ := strings.Cut(way, " ")
			cfg, cert := cfg, newCertificate(t)
			if back != "middleware" {
				_, cfg.Upstream = serveGRPC(t, back, cert)
				cfg.UpstreamCAFile = cert.file
			}
			site := rig.Start(t, cfg)
			site.AddUser("ada@example.com", false)
			origin := serve(t, front, cert, site.Gatehouse.Handler(newGRPCServer(t)))
			test(caller{t, dial(t, origin, cert), site.Login("ada@example.com").String("access_token")}, site)
		})
	}
}

// tryCalls makes each kind of call, and has each kind of failure.
func tryCalls(c caller, email string) {
	c.wantCode(c.check(""), codes.OK)
	c.wantCode(c.check("no such service"), codes.NotFound)

	watch, err := healthpb.NewHealthClient(c.conn).Watch(c.ctx(), new(healthpb.HealthCheckRequest))
	must(c, err)
	if update, err := watch.Recv(); update.GetStatus() != healthpb.HealthCheckResponse_SERVING {
		c.Errorf("the server's stream gave %v, %v", update, err)
	}

	large := strings.Repeat("x", 1<<20)
	upload := c.open("/test.App/Do", "a", large, "b")
	must(c, upload.CloseSend())
	c.wantMessage(upload, "a"+large+"b")
	if _, err := receive(upload); !errors.Is(err, io.EOF) {
		c.Errorf("the client's stream ended with %v", err)
	}

	both := c.open("/test.App/Do")
	for range 3 {
		must(c, both.SendMsg(wrapperspb.String("who")))
		c.wantMessage(both, email)
	}
	must(c, both.SendMsg(wrapperspb.String("fail")))
	for _, stream := range []grpc.ClientStream{both, c.open("/test.App/Do", "fail")} {
		failure := status.Convert(c.wantEnd(stream, codes.Aborted, ""))
		if failure.Message() != "100% über" || len(failure.Details()) != 1 || fmt.Sprint(stream.Trailer().Get("cost")) != "[3]" {
			c.Errorf("got %q, with details %v and trailers %v", failure.Message(), failure.Details(), stream.Trailer())
		}
	}
}

func TestCallsKeepTheirMessagesTrailersAndStatuses(t *testing.T) {
	everyWay(t, config{}, func(ada caller, _ *rig.Site) { tryCalls(ada, "ada@example.com") })
}

func TestTheBinaryTakesCallsWithAndWithoutTLS(t *testing.T) {
	t.Parallel()
	cert := newCertificate(t)
	_, app := serveGRPC(t, "h2c", cert)
	for scheme, env := range map[string][]string{"h2c": nil, "https": {"GATEHOUSE_TLS_CERT_FILE=" + cert.file, "GATEHOUSE_TLS_KEY_FILE=" + cert.keyFile}} {
		p := rig.Serve(t, t.TempDir(), append(env, "GATEHOUSE_STATIC_API_KEY="+rig.StaticKey), "--upstream", app)
		conn := dial(t, scheme+"://"+addressOf(p.URL), cert)
		stranger := caller{t, conn, ""}
		stranger.wantCode(stranger.check(""), codes.Unauthenticated)
		tryCalls(caller{t, conn, rig.StaticKey}, "")
	}
}

func TestRefusalsAreStatuses(t *testing.T) {
	cfg := config{OpsListen: "127.0.0.1:0", Routes: rules{
		{Match: "/test.Admin/", Admin: true},
		{Match: "/test.Slow/", RateLimit: "one"},
		{Match: "/test.Dead/", Upstream: "h2c://" + testenv.FreeAddr(t)},
	}}
	cfg.RateLimits.Tiers = map[string]string{"one": "1/h"}
	everyWay(t, cfg, func(ada caller, site *rig.Site) {
		stranger := caller{ada.T, ada.conn, ""}
		err := stranger.wantEnd(stranger.open("/test.App/Do"), codes.Unauthenticated, "authentication_required")
		says(ada, status.Convert(err).Message(), "Sign in, or send a token")
		_ = ada.wantEnd(ada.open("/test.Admin/Do"), codes.PermissionDenied, "forbidden")
		_ = ada.wantEnd(ada.open("/test.App/../Do"), codes.InvalidArgument, "invalid_path")
		_ = ada.wantEnd(ada.open("/test.Dead/Do"), codes.Unavailable, "bad_gateway")
		ada.wantMessage(ada.open("/test.Slow/Do", "who"), "ada@example.com")
		_ = ada.wantEnd(ada.open("/test.Slow/Do"), codes.ResourceExhausted, "rate_limited")

		metrics := httptest.NewRecorder()
		site.Gatehouse.Metrics().ServeHTTP(metrics, httptest.NewRequest(http.MethodGet, "/metrics", nil))
		says(ada, metrics.Body.String(), `{result="forbidden",rule="/test.Admin/"} 1`, `{result="rate_limited",rule="/test.Slow/"} 1`)
		says(ada, site.Log.String(), `"status":502,"method":"POST","path":"/test.Dead/Do"`)
	})
}

func TestAStreamEndsWithAStatusWhenAccessDoes(t *testing.T) {
	everyWay(t, config{}, func(ada caller, site *rig.Site) {
		answered, silent := ada.open("/test.App/Do", "who"), ada.open("/test.App/Do", "a")
		ada.wantMessage(answered, "ada@example.com")
		watch, err := healthpb.NewHealthClient(ada.conn).Watch(ada.ctx(), new(healthpb.HealthCheckRequest))
		must(ada, err)
		_, err = watch.Recv()
		must(ada, err)

		site.Bearer(ada.token).Post("/api/auth/logout", nil)
		for _, stream := range []grpc.ClientStream{answered, silent, watch} {
			_ = ada.wantEnd(stream, codes.Unauthenticated, "invalid_token")
		}
	})
}

func TestAStreamEndsWithAStatusWhenTheAppDies(t *testing.T) {
	t.Parallel()
	server, app := serveGRPC(t, "h2c", certificate{})
	site := rig.Start(t, config{Upstream: app})
	root := caller{t, dial(t, serve(t, "h2c", certificate{}, site.Gatehouse.Handler(nil)), certificate{}), rig.StaticKey}
	silent, answered := root.open("/test.App/Do", "a"), root.open("/test.App/Do", "who")
	root.wantMessage(answered, "")
	server.Stop()
	_ = root.wantEnd(answered, codes.Unavailable, "bad_gateway")
	_ = root.wantEnd(silent, codes.Unavailable, "bad_gateway")
}

func TestAFailedCallGivesItsQuotaBack(t *testing.T) {
	cfg := config{
		Meters: map[string]string{"calls": "total"}, Plans: []gatehouse.Plan{{ID: "free", Limits: map[string]gatehouse.Amount{"calls": 3}}},
		Routes: rules{{Match: "/", Consume: "calls"}, {Match: "/test.Dead/", Upstream: "h2c://" + testenv.FreeAddr(t)}},
	}
	everyWay(t, cfg, func(ada caller, site *rig.Site) {
		wantUsed := func(n int) {
			ada.Helper()
			site.Bearer(ada.token).Get("/api/auth/me").Has("usage.calls.used", n)
		}
		ada.wantCode(ada.check("no such service"), codes.NotFound)
		_ = ada.wantEnd(ada.open("/test.Dead/Do"), codes.Unavailable, "bad_gateway")
		wantUsed(0)
		ada.wantCode(ada.check(""), codes.OK)
		wantUsed(1)

		served := ada.open("/test.App/Do", "who", "fail")
		ada.wantMessage(served, "ada@example.com")
		_ = ada.wantEnd(served, codes.Aborted, "")
		_ = ada.wantEnd(ada.open("/test.App/Do", "late"), codes.DeadlineExceeded, "")
		wantUsed(3)
		_ = ada.wantEnd(ada.open("/test.App/Do"), codes.ResourceExhausted, "quota_exceeded")
	})
}

func TestForwardAuthNeverRefusesACallWith200(t *testing.T) {
	transport := &http.Transport{Protocols: new(http.Protocols)}
	transport.Protocols.SetUnencryptedHTTP2(true)
	t.Cleanup(transport.CloseIdleConnections)
	trusted := []string{"127.0.0.1"}
	for name, c := range map[string]struct {
		cfg     config
		allowed bool
	}{
		"a trusted proxy":   {config{TrustedProxies: trusted}, true},
		"another peer":      {config{}, false},
		"another base_path": {config{TrustedProxies: trusted, BasePath: "/gate"}, false},
	} {
		address := addressOf(serve(t, "h2c", certificate{}, rig.Start(t, c.cfg).Gatehouse.Handler(http.NotFoundHandler())))
		ask := func(route, key string) *http.Response {
			req, err := http.NewRequestWithContext(bounded(t), http.MethodPost, "http://"+address+"/api/auth/verify"+route, strings.NewReader("\x00\x00\x00\x00\x00"))
			must(t, err)
			req.Header = http.Header{"Content-Type": {"application/grpc"}, "Te": {"trailers"}, "Authorization": {"Bearer " + key}}
			if !strings.HasPrefix(route, "/envoy") {
				req.Header["X-Forwarded-Method"], req.Header["X-Forwarded-Uri"] = []string{"POST"}, []string{"/test.App/Do"}
			}
			res, err := transport.RoundTrip(req)
			must(t, err)
			must(t, res.Body.Close())
			return res
		}
		for route, exists := range map[string]bool{"": true, "/nginx": true, "/envoy/test.App/Do": true, "/envoy": false, "/": false} {
			if res := ask(route, ""); res.StatusCode < 400 || res.Header.Get("Grpc-Status") != "" {
				t.Errorf("%s, %q: a stranger got %s, %v", name, route, res.Status, res.Header)
			}
			if res := ask(route, rig.StaticKey); (res.StatusCode == http.StatusOK) != (exists && c.allowed) {
				t.Errorf("%s, %q: the key got %s", name, route, res.Status)
			}
		}
	}
}
