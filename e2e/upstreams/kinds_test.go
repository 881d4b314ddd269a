package upstreams

import (
	"net/http"
	"strings"
	"testing"

	"github.com/coder/websocket"
	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

// describe greets a WebSocket, and is otherwise Echo with the connection's facts in headers.
func describe(w http.ResponseWriter, r *http.Request) {
	if r.Header.Get("Upgrade") != "" {
		if socket, err := websocket.Accept(w, r, nil); err == nil {
			_ = socket.Write(r.Context(), websocket.MessageText, []byte(r.URL.Path))
			_ = socket.Close(websocket.StatusNormalClosure, "")
		}
		return
	}
	r.Header.Set("Protocol", r.Proto)
	r.Header.Set("Peer", r.RemoteAddr)
	r.Header.Set("Path", r.URL.Path)
	if r.TLS != nil {
		r.Header.Set("Server-Name", r.TLS.ServerName)
	}
	rig.Echo(w, r)
}

func TestEveryKindOfUpstreamGetsRequestsAndWebSockets(t *testing.T) {
	for scheme, protocol := range map[string]string{"http": "HTTP/1.1", "unix": "HTTP/1.1", "h2c": "HTTP/2.0", "https": "HTTP/2.0"} {
		t.Run(scheme, func(t *testing.T) {
			t.Parallel()
			cert := newCertificate(t)
			app := serve(t, scheme, cert, http.HandlerFunc(describe))
			site := rig.Start(t, config{Upstream: app, UpstreamCAFile: cert.file, Routes: rules{{Match: "/rule/", Upstream: app}}})
			for _, target := range []string{"/a%20b?c=%zz", "/rule/x"} {
				site.Post(target, "hello").Want(401)
				site.Root().Post(target, "hello").Want(200).Has("uri", target).Has("body", "hello").
					Has("host", addressOf(site.URL)).Has("headers.Protocol", protocol)
			}
			socket, _, err := websocket.Dial(bounded(t), site.URL+"/chat", &websocket.DialOptions{HTTPHeader: http.Header{"Authorization": {"Bearer " + rig.StaticKey}}})
			must(t, err)
			t.Cleanup(func() { _ = socket.CloseNow() })
			if _, greeting, err := socket.Read(bounded(t)); string(greeting) != "/chat" {
				t.Errorf("got %q, %v", greeting, err)
			}
		})
	}
}

func TestEachUpstreamHostIsCheckedOnItsOwnConnection(t *testing.T) {
	t.Parallel()
	cert := newCertificate(t)
	app := serve(t, "https", cert, http.HandlerFunc(describe))
	site := rig.Start(t, config{Upstream: app, UpstreamCAFile: cert.file, Routes: rules{
		{Match: "/named/", UpstreamHost: "localhost:8443"}, {Match: "/wrong/", UpstreamHost: "grafana.internal"},
	}})
	named := site.Root().Get("/named/").Want(200).Has("host", "localhost:8443").Has("headers.Server-Name", "localhost").
		Has("headers.X-Forwarded-Host", addressOf(site.URL))
	site.Root().Get("/named/").Has("headers.Peer", named.String("headers.Peer"))
	if site.Root().Get("/").Want(200).String("headers.Peer") == named.String("headers.Peer") {
		t.Error("two names shared a connection")
	}
	site.Root().Get("/wrong/").Want(502, "bad_gateway")
	says(t, site.Log.String(), "upstream_host")
}

func TestUpstreamHostSatisfiesAnMCPServersHostCheck(t *testing.T) {
	t.Parallel()
	server := mcp.NewServer(&mcp.Implementation{Name: "tools"}, nil)
	app := serve(t, "http", certificate{}, mcp.NewStreamableHTTPHandler(func(*http.Request) *mcp.Server { return server }, nil))
	site := rig.Start(t, config{Upstream: app, Routes: rules{{Match: "/mcp", UpstreamHost: addressOf(app)}}})
	client := site.Root().With("Host", "example.com").With("Accept", "application/json, text/event-stream")
	const ping = `{"jsonrpc": "2.0", "id": 1, "method": "ping"}`
	client.Post("/as-it-came", ping).Want(403)
	client.Post("/mcp", ping).Want(200)
}

// inline runs a test through the reverse proxy, and through the middleware.
func inline(t *testing.T, cfg config, app http.HandlerFunc, test func(*testing.T, *rig.Site)) {
	t.Run("proxy", func(t *testing.T) {
		t.Parallel()
		proxied := cfg
		proxied.Upstream = serve(t, "http", certificate{}, app)
		test(t, rig.Start(t, proxied))
	})
	t.Run("middleware", func(t *testing.T) {
		t.Parallel()
		test(t, rig.Start(t, cfg, rig.WithApp(func(*gatehouse.Gatehouse) http.Handler { return app })))
	})
}

var prefixed = rules{
	{Match: "/pub/", Public: true, StripPrefix: "/pub", UpstreamHost: "app.internal"},
	{Match: "/admin/", Admin: true},
}

func TestStripPrefixComesAfterTheRules(t *testing.T) {
	inline(t, config{Routes: prefixed}, describe, func(t *testing.T, site *rig.Site) {
		for target, uri := range map[string]string{"/pub": "/", "/pub/?a=1": "/?a=1", "/%70ub/a%20b;c?d=%zz": "/a%20b;c?d=%zz"} {
			site.Get(target).Want(200).Has("uri", uri).Has("headers.X-Forwarded-Prefix", "/pub").
				Has("host", "app.internal").Has("headers.X-Forwarded-Host", addressOf(site.URL))
		}
		site.Get("/pub/a%20b").Has("headers.Path", "/a b")
		site.Root().Get("/pubx").Want(200).Has("uri", "/pubx").Has("headers.X-Forwarded-Prefix", nil)

		site.AddUser("ada@example.com", false)
		ada := site.ByToken("ada@example.com")
		for _, target := range []string{"/pub/admin", "/pub/ADMIN/x", "/pub/admin;a/x", "/pub/%61dmin/"} {
			site.Get(target).Want(401)
			ada.Get(target).Want(403)
			site.Root().Get(target).Want(200)
		}
		for _, target := range []string{"/pub/../admin", "/pub//admin", "/pub/%2Fadmin", "/pub/..;/admin"} {
			site.Get(target).Want(400, "invalid_path")
		}
	})
}

func TestAClientsOwnPrefixNeverReachesTheApp(t *testing.T) {
	inline(t, config{Routes: prefixed}, describe, func(t *testing.T, site *rig.Site) {
		client := site.Root().With("X-Forwarded-Prefix", "/evil").With("X_Forwarded_Prefix", "/evil").With("Connection", "X-Forwarded-Prefix")
		client.Get("/pub/x").Want(200).Has("headers.X-Forwarded-Prefix", "/pub").Has("headers.X_forwarded_prefix", nil)
		client.With("Connection", "").Get("/x").Want(200).Has("headers.X-Forwarded-Prefix", nil).Has("headers.X_forwarded_prefix", nil)
	})
}

func TestATrustedProxysPrefixPassesWhereNoneIsStripped(t *testing.T) {
	inline(t, config{Routes: prefixed, TrustedProxies: []string{"127.0.0.1"}}, describe, func(_ *testing.T, site *rig.Site) {
		proxy := site.Root().With("X-Forwarded-Prefix", "/outer")
		proxy.Get("/x").Has("headers.X-Forwarded-Prefix", "/outer")
		proxy.Get("/pub/x").Has("headers.X-Forwarded-Prefix", "/pub")
	})
}

func TestForwardAuthGuardsTheStrippedPathAndSaysWhatItCannotDo(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, config{Routes: prefixed, TrustedProxies: []string{"127.0.0.1"}})
	for uri, status := range map[string]int{"/pub/x": 200, "/pub/y": 200, "/pub/admin": 401} {
		site.With("X-Forwarded-Method", "GET").With("X-Forwarded-Uri", uri).Get("/api/auth/verify").Want(status)
	}
	if n := strings.Count(site.Log.String(), "forward-auth cannot change a request"); n != 1 {
		t.Errorf("it was said %d times", n)
	}
}
