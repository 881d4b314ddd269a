package binary_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// This file follows the two examples in which a program acts for a user.

func signedInBrowser(p *rig.Process) *rig.Client {
	setUp(p.Client, p.Stdout.String())
	return p.With("Cookie", "gatehouse_session="+login(p.Client, adaEmail, rig.Password, true).Cookie("gatehouse_session").Value)
}

func tryMCP(t *testing.T, e *rig.Example) {
	addr := testenv.FreeAddr(t)
	testenv.App(t, buildExample(t, "mcp", "-listen", addr), addr)
	rig.NewClient(t, "http://"+addr).With("Host", "rebound.example").Post("/mcp", rig.JSON{}).Want(http.StatusForbidden)
	e.Replace("127.0.0.1:3000", addr)
	p := e.Serve()
	browser := signedInBrowser(p)
	client := p.Post("/api/auth/oauth/register", rig.JSON{"redirect_uris": []string{rig.RedirectURI}}).String("client_id")
	agent := p.Bearer(p.Redeem(browser.Consent(e.URL+"/mcp", "client_id", client), "client_id", client).Want(http.StatusOK).String("access_token"))
	call := func(tool string, arguments rig.JSON) *rig.Reply {
		message := rig.JSON{"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": rig.JSON{"name": tool, "arguments": arguments}}
		return agent.With("Accept", "application/json, text/event-stream").Post("/mcp", message).Want(http.StatusOK)
	}
	for range 5 {
		call("shout", rig.JSON{"text": "hello"}).Says("HELLO!")
	}
	call("shout", rig.JSON{"text": "hello"}).Has("result.isError", true).Says(e.URL + "/auth/account/plan")
	call("whoami", rig.JSON{}).Says(adaEmail + ", on the free plan")
}

func tryCLI(t *testing.T, e *rig.Example) {
	browser := signedInBrowser(e.Serve())
	cli := testenv.Talk(t, buildExample(t, "cli", "-site", e.URL))
	words := strings.Fields(cli.Await("enter the code"))
	browser.Get(words[1] + "?user_code=" + words[len(words)-1]).Says("Example CLI").Submit("Allow").Says("Connected")
	if out := cli.Finish(); !strings.Contains(out, "200 OK") || !strings.Contains(out, adaEmail) {
		t.Errorf("it printed %s", out)
	}
}
