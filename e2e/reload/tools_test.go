package reload

import (
	"io"
	"net/http"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func callOf(tool string) string {
	return `{"id": 1, "method": "tools/call", "params": {"name": "` + tool + `"}}`
}

func forOps(path, tool string) Rule {
	return Rule{Match: path, OAuth: true, Tools: map[string]gatehouse.ToolRule{tool: {Groups: []string{"ops"}}}}
}

func TestACallWhoseBodyComesAfterAReloadMeetsTheNewTools(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{PersonalKeys: true, Routes: []Rule{forOps("/a", "other"), {Match: "/b", OAuth: true}}})
	site.AddUser(ada, false)
	agent := site.Bearer(site.ByToken(ada).PersonalKey(nil))
	named, unread, free := agent.Hold("POST", "/a", callOf("deploy")), agent.Hold("POST", "/b", callOf("deploy")), agent.Hold("POST", "/a", callOf("search"))

	site.Config.Routes = []Rule{forOps("/a", "deploy"), forOps("/b", "deploy")}
	site.Reload()
	named.Finish().Want(http.StatusOK).Has("result.isError", true).Says("the group ops")
	unread.Finish().Want(http.StatusForbidden)
	free.Finish().Want(http.StatusOK).Has("app", true)
}

func TestTheStreamOfACallFollowsItsTool(t *testing.T) {
	t.Parallel()
	ended := make(chan string, 2)
	site := rig.Start(t, gatehouse.Config{PersonalKeys: true, Routes: []Rule{forOps("/events", "other")}}, rig.WithApp(func(*gatehouse.Gatehouse) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			_, _ = io.Copy(io.Discard, r.Body)
			rig.Events(w, r)
			ended <- r.URL.RawQuery
		})
	}))
	site.AddUser(ada, false)
	agent := site.Bearer(site.ByToken(ada).PersonalKey(nil))
	for _, tool := range []string{"search", "deploy"} {
		call := agent.Begin("POST", "/events?"+tool, callOf(tool))
		if _, _ = io.WriteString(call, callOf(tool)); !call.Begun() {
			t.Fatal("no stream for", tool)
		}
	}

	site.Config.Routes = []Rule{forOps("/events", "deploy")}
	site.Reload()
	testenv.Eventually(t, "the end of a stream", func() bool { return len(ended) > 0 })
	if tool := <-ended; tool != "deploy" || len(ended) > 0 {
		t.Error("the stream of search was cut")
	}
}
