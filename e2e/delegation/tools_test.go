package delegation

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

type tools = map[string]gatehouse.ToolRule

func withTools() gatehouse.Config {
	cfg := settings()
	cfg.Roles, cfg.Labels = rig.Roles, map[string]string{"export": "PDF export"}
	cfg.Meters, cfg.RateLimits.Tiers = map[string]string{"ai": "monthly", "calls": "total"}, map[string]string{"slow": "1/1m", "api": "1000/1m"}
	cfg.Plans = []gatehouse.Plan{
		{ID: "free", Limits: map[string]gatehouse.Amount{"ai": 5}}, {ID: "pro", Name: "Pro", Features: []string{"export"}},
	}
	cfg.Routes = []gatehouse.Rule{
		{Match: "POST /mcp", Consume: "calls"},
		{Match: "/mcp", OAuth: true, Tools: tools{
			"generate": {Consume: "ai"}, "export": {Feature: "export", Consume: "ai"}, "grade": {Roles: []string{"teacher"}, Consume: "ai"},
			"deploy": {Groups: []string{"ops"}}, "search": {RateLimit: "slow"},
		}},
	}
	return cfg
}

func call(tool string) string {
	return fmt.Sprintf(`{"jsonrpc": "2.0", "id": "a-1", "method": "tools/call", "params": {"name": %q, "arguments": {"name": 1, "Name": 2}}}`, tool)
}

func wantToolError(r *rig.Reply, code, text string) {
	r.Want(200).Has("id", "a-1").Has("result.isError", true).Has("result._meta.gatehouse/refusal.error", code).Says(text)
}

func (w *world) wantUsed(ai, calls int) {
	w.t.Helper()
	w.browser.Get(api+"/me").Has("usage.ai.used", ai).Has("usage.calls.used", calls)
}

func TestARefusedToolIsAToolErrorAndSpendsNothing(t *testing.T) {
	t.Parallel()
	w := start(t, withTools())
	agent, upgrade := w.agent(w.browser.Connect(w.mcp)), "To upgrade, open "+w.URL+"/auth/account/plan"
	wantToolError(agent.Post("/mcp", call("export")), "feature_not_available", "Your plan does not have PDF export. The Pro plan does. "+upgrade)
	wantToolError(agent.Post("/mcp", call("grade")), "forbidden", "This needs the role teacher.")
	wantToolError(agent.Post("/mcp", call("deploy")), "forbidden", "the group ops")
	agent.Post("/mcp", `{"method": "tools/call", "params": {"name": "export"}}`).Want(403, "feature_not_available")
	w.wantUsed(0, 0)

	for _, body := range []string{call("unnamed"), call("search"), `{"id": 1, "method": "prompts/get", "params": {"name": "export"}}`, `{"id": 1, "result": {}}`} {
		agent.Post("/mcp", body).Want(200).Has("body", body)
	}
	wantToolError(agent.Post("/mcp", call("search")), "rate_limited", "Try again in 60 seconds")
	agent.Get("/mcp").Want(200)
	agent.Delete("/mcp").Want(200)
	w.wantUsed(0, 4)

	w.AddMember(w.AddGroup("ops", ""), w.adaID, "member")
	w.Root().Post(api+"/users/"+w.adaID, J{"role": "teacher", "plan": "pro"}).Want(200)
	for _, tool := range []string{"export", "grade", "deploy"} {
		agent.Post("/mcp", call(tool)).Has("app", true)
	}
	w.wantUsed(2, 7)
}

func TestParallelCallsCannotPassAQuota(t *testing.T) {
	onBothDatabases(t, withTools(), func(t *testing.T, w *world) {
		programs := []*rig.Client{w.agent(w.browser.Connect(w.mcp)), w.Bearer(w.browser.PersonalKey(nil)).At(w.Replica().URL), w.browser}
		passed := 0
		for _, r := range atOnce(t, 15, func(i int) *rig.Reply { return programs[i%3].Post("/mcp", call("generate")) }) {
			if r.Value("app") == true {
				passed++
			} else {
				wantToolError(r, "quota_exceeded", "You have used 5 of the 5")
			}
		}
		if w.wantUsed(5, 5); passed != 5 {
			t.Errorf("%d calls reached the app", passed)
		}
	})
}

func TestAToolThatTheAppFailsGetsItsUnitBack(t *testing.T) {
	t.Parallel()
	w := start(t, withTools(), rig.WithApp(func(*gatehouse.Gatehouse) http.Handler { return http.NotFoundHandler() }))
	w.browser.Post("/mcp", call("generate")).Want(404)
	w.wantUsed(0, 0)
}

func TestNoSpellingSlipsAToolPastItsRule(t *testing.T) {
	t.Parallel()
	w := start(t, withTools())
	agent := w.agent(w.browser.Connect(w.mcp))
	for _, body := range []string{
		"[" + call("export") + "]", call("free") + call("export"), "\ufeff" + call("export"),
		`{"id": 1, "method": "ping", "method": "tools/call", "params": {"name": "export"}}`,
		`{"id": 1, "method": "ping", "Method": "tools/call", "params": {"name": "export"}}`,
		`{"id": 1, "method": "tools/call", "params": {"name": "free", "NAME": "export"}}`,
		`{"id": 1, "method": "tools/call", "params": {"name": "export", "n\u0061me": "free"}}`,
		`{"id": 1, "method": "tools/call", "params": {"name": "free"}, "paramſ": {"name": "export"}}`,
		`{"id": 1, "method": "tools/call", "params": {"name": ["export"]}}`,
	} {
		if r := agent.Post("/mcp", body).Want(400); r.Value("app") != nil {
			t.Errorf("%s reached the app", body)
		}
	}
	for _, body := range []string{call("Export"), call(" export"), strings.Replace(call("export"), "tools/call", `tools\/c\u0061ll`, 1)} {
		wantToolError(agent.Post("/mcp", body), "feature_not_available", "Pro")
	}
	for _, r := range []*rig.Reply{agent.Post("/mcp/", call("export")), agent.Do("PUT", "/mcp", call("export")), agent.Do("GET", "/mcp", call("export")), w.browser.Post("/MCP;x", call("export"))} {
		wantToolError(r, "feature_not_available", "Pro")
	}
	for name, value := range map[string]string{"Content-Type": "application/json; charset=utf-16", "Content-Encoding": "gzip"} {
		agent.With(name, value).Post("/mcp", call("free")).Want(400, "invalid_request")
	}
	for name, value := range map[string]string{"Mcp-Name": "export", "Mcp-Method": "ping"} {
		agent.With(name, value).Post("/mcp", call("free")).Want(400).Has("error.code", -32020).Has("id", "a-1")
	}
	agent.With("Upgrade", "websocket").Get("/mcp").Want(403, "forbidden")
	w.wantUsed(0, 0)

	agent.With("Mcp-Name", "=?base64?ZnJlZQ==?=").With("Mcp-Param-X", "y").Post("/mcp", call("free")).Has("headers.Mcp-Param-X", "y")
	padded := func(size int) string { return call("free") + strings.Repeat(" ", size-len(call("free"))) }
	agent.Post("/mcp", padded(4<<20)).Want(200)
	agent.Begin("POST", "/mcp", padded(4<<20+1)).Reply().Want(413, "too_large")
}

func TestACallWhoseBodyComesAfterTheRevocationIsRefused(t *testing.T) {
	t.Parallel()
	w := start(t, withTools())
	held := w.agent(w.browser.Connect(w.mcp)).Hold("POST", "/mcp", call("generate"))
	w.browser.Delete(api + "/grants/" + w.browser.Get(api+"/grants").String("grants.0.id")).Want(200)
	held.Finish().Want(401)
	w.wantUsed(0, 0)
}

func TestStalledLargeCallsLoseTheirPlaces(t *testing.T) {
	t.Parallel()
	w := start(t, withTools())
	large := call("free") + strings.Repeat(" ", 1<<20)
	var stalled []*rig.Held
	for range 8 {
		stalled = append(stalled, w.browser.Hold("POST", "/mcp", large))
	}
	w.browser.Post("/mcp", call("free")).Want(200)
	w.browser.Post("/mcp", large).Want(200)
	stalled[0].Reply().Want(503)
}
