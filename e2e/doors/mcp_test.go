package doors_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/modelcontextprotocol/go-sdk/auth"
	"github.com/modelcontextprotocol/go-sdk/mcp"
	"github.com/modelcontextprotocol/go-sdk/oauthex"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
	"github.com/gatehouse/gatehouse/internal/testenv/browser"
)

// This file has the official MCP clients sign in through Chromium, and call the tools of the official Go server.

func paidMCP() gatehouse.Config {
	return gatehouse.Config{
		Meters: map[string]string{"ai": "monthly"},
		Plans:  []gatehouse.Plan{{ID: "free", Limits: map[string]gatehouse.Amount{"ai": 5}}},
		Routes: []gatehouse.Rule{{Match: "/mcp", OAuth: true, Tools: map[string]gatehouse.ToolRule{"generate": {Consume: "ai"}}}},
	}
}

// mcpServer has two tools that say who is calling, and with which Authorization header.
func mcpServer(stateless bool) http.HandlerFunc {
	server := mcp.NewServer(&mcp.Implementation{Name: "test", Version: "1"}, nil)
	for _, name := range []string{"whoami", "generate"} {
		mcp.AddTool(server, &mcp.Tool{Name: name}, func(_ context.Context, call *mcp.CallToolRequest, _ struct{}) (*mcp.CallToolResult, any, error) {
			h := call.Extra.Header
			text := fmt.Sprint(h.Get("X-Gatehouse-Email"), " by ", h.Get("X-Gatehouse-Credential"), " ", h["Authorization"])
			return &mcp.CallToolResult{Content: []mcp.Content{&mcp.TextContent{Text: text}}}, nil, nil
		})
	}
	return mcp.NewStreamableHTTPHandler(func(*http.Request) *mcp.Server { return server }, &mcp.StreamableHTTPOptions{Stateless: stateless}).ServeHTTP
}

const asTheUser = userEmail + " by oauth-token []"

// consent opens an authorization request, signs in on whichever form it leads to, and allows it.
func consent(b *browser.Browser, address string) {
	b.Open(address)
	b.Fill("#email, #username", userEmail)
	b.Fill("#password", rig.Password)
	b.Click("[type=submit]")
	b.Click(`form[action$="/auth/consent"] [type=submit]:not(.other)`)
}

// agent is an MCP client that has connected. It returns a tool's text, or else what it throws.
type agent func(tool string) string

func typeScriptAgent(generation, protocol string) func(*testing.T, *browser.Browser, string) agent {
	return func(t *testing.T, b *browser.Browser, address string) agent {
		script, err := os.ReadFile("testdata/mcp-client.mjs")
		must(t, err)
		program := testenv.Talk(t, testenv.Node(t, "@modelcontextprotocol", "--input-type=module", "--eval", string(script), "--", generation, address))
		consent(b, strings.TrimPrefix(program.Await("open "), "open "))
		if connected := program.Await("connected"); connected != "connected "+protocol {
			t.Errorf("%s, want the protocol %s", connected, protocol)
		}
		return func(tool string) string {
			program.Say(tool)
			return program.Await("result")
		}
	}
}

func goAgent(t *testing.T, b *browser.Browser, address string) agent {
	asked := false
	callback := serve(t, http.HandlerFunc(rig.Echo)) + "/callback"
	handler, err := auth.NewAuthorizationCodeHandler(&auth.AuthorizationCodeHandlerConfig{
		DynamicClientRegistrationConfig: &auth.DynamicClientRegistrationConfig{
			Metadata: &oauthex.ClientRegistrationMetadata{ClientName: "Test agent", RedirectURIs: []string{callback}},
		},
		AuthorizationCodeFetcher: func(_ context.Context, args *auth.AuthorizationArgs) (*auth.AuthorizationResult, error) {
			if asked {
				return nil, errors.New("UnauthorizedError")
			}
			asked = true
			consent(b, args.URL)
			back, err := url.Parse(b.URL())
			must(t, err)
			return &auth.AuthorizationResult{Code: back.Query().Get("code"), State: back.Query().Get("state"), Iss: back.Query().Get("iss")}, nil
		},
	})
	must(t, err)
	session, err := mcp.NewClient(&mcp.Implementation{Name: "test", Version: "1"}, nil).
		Connect(t.Context(), &mcp.StreamableClientTransport{Endpoint: address, OAuthHandler: handler}, nil)
	must(t, err)
	t.Cleanup(func() { _ = session.Close() })
	return func(tool string) string {
		result, err := session.CallTool(t.Context(), &mcp.CallToolParams{Name: tool})
		if err != nil {
			return err.Error()
		}
		return fmt.Sprintf(`"isError":%t %s`, result.IsError, result.Content[0].(*mcp.TextContent).Text)
	}
}

func wantFrom(t *testing.T, call agent, tool string, texts ...string) {
	t.Helper()
	got := call(tool)
	for _, text := range texts {
		if !strings.Contains(got, text) {
			t.Fatalf("%s gave %s, want %q in it", tool, got, text)
		}
	}
}

func disconnect(b *browser.Browser, origin string) {
	b.Open(origin + "/auth/account/apps")
	b.Click(`form[action$="do=revoke-grant"] [type=submit]`)
}

func spendsAQuotaAndIsRevoked(t *testing.T, b *browser.Browser, origin string, call agent) {
	wantFrom(t, call, "whoami", asTheUser)
	for range 5 {
		wantFrom(t, call, "generate", asTheUser)
	}
	wantFrom(t, call, "generate", `"isError":true`, "You have used 5 of the 5", origin+"/auth/account/plan")
	wantFrom(t, call, "whoami", asTheUser)
	disconnect(b, origin)
	wantFrom(t, call, "whoami", "UnauthorizedError")
}

func TestTheOfficialClientsSignInSpendAQuotaAndStopWhenRevoked(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name      string
		door      door
		stateless bool
		// pause expires the token. The Go client refreshes by the machine's clock alone.
		pause   time.Duration
		connect func(*testing.T, *browser.Browser, string) agent
	}{
		{"TypeScript 1, with an MCP session", proxy, false, 2 * time.Hour, typeScriptAgent("1", "2025-11-25")},
		{"TypeScript 2", middleware, true, 2 * time.Hour, typeScriptAgent("2", "2026-07-28")},
		{"Go", proxy, true, 0, goAgent},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			b, f := browser.New(t), c.door.start(t, paidMCP(), mcpServer(c.stateless))
			f.site.AddUser(userEmail, false)
			call := c.connect(t, b, f.URL+"/mcp")
			f.site.Clock.Advance(c.pause)
			spendsAQuotaAndIsRevoked(t, b, f.URL, call)
		})
	}
}

func TestAnOfficialClientSignsInAtKeycloak(t *testing.T) {
	t.Parallel()
	b, cfg := browser.New(t), paidMCP()
	cfg.Upstream, cfg.SSO.PasswordLogin = serve(t, mcpServer(true)), new(false)
	site, realm := rig.StartWithKeycloak(t, cfg)
	realm.CreateUser(t, testenv.User{Email: userEmail, Password: rig.Password})
	spendsAQuotaAndIsRevoked(t, b, site.URL, typeScriptAgent("2", "2026-07-28")(t, b, site.URL+"/mcp"))
}

func TestAnOfficialClientSignsInBehindForwardAuth(t *testing.T) {
	cfg := gatehouse.Config{Routes: []gatehouse.Rule{{Match: "/mcp", OAuth: true}}}
	through(t, shippedDoors, cfg, mcpServer(true), func(t *testing.T, f *front) {
		b := browser.New(t)
		f.site.AddUser(userEmail, false)
		call := goAgent(t, b, f.URL+"/mcp")
		wantFrom(t, call, "whoami", asTheUser)
		disconnect(b, f.URL)
		wantFrom(t, call, "whoami", "UnauthorizedError")
	})
}

func TestTheConformanceSuitesAuthorizationScenariosPass(t *testing.T) {
	t.Parallel()
	cfg := paidMCP()
	cfg.OAuth.Clients = []gatehouse.OAuthClient{{ClientID: "conformance", RedirectURIs: []string{"http://127.0.0.1/callback"}}}
	b, site := browser.New(t), rig.Start(t, cfg)
	site.AddUser(userEmail, false)
	shim, err := filepath.Abs("testdata/old-node.mjs")
	must(t, err)
	const suite = "@modelcontextprotocol/conformance"
	program := testenv.Talk(t, testenv.Node(t, suite, "--import", shim, "node_modules/"+suite+"/dist/index.js", "authorization",
		"--url", site.URL, "--client-id", "conformance", "--resource", site.URL+"/mcp", "--port", fmt.Sprint(testenv.FreePort(t))))
	consent(b, regexp.MustCompile(`http://\S+`).FindString(program.Await("/api/auth/oauth/authorize")))
	report := program.Finish()
	if !regexp.MustCompile(`Total: [1-9]\d* passed, 0 failed`).MatchString(report) || strings.Contains(report, "WARNING") {
		t.Error(report)
	}
}
