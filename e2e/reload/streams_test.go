package reload

import (
	"context"
	"net/http"
	"testing"
	"time"

	"github.com/coder/websocket"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func echoSockets(*gatehouse.Gatehouse) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		conn, err := websocket.Accept(w, r, nil)
		for message := []byte(nil); err == nil; {
			if _, message, err = conn.Read(context.Background()); err == nil {
				err = conn.Write(context.Background(), websocket.MessageText, message)
			}
		}
	})
}

// dial opens a WebSocket, and returns a function that reports whether it still echoes.
func dial(t *testing.T, address, token string) (isOpen func() bool) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(cancel)
	header := http.Header{}
	if token != "" {
		header.Set("Authorization", "Bearer "+token)
	}
	conn, _, err := websocket.Dial(ctx, address, &websocket.DialOptions{HTTPHeader: header})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.CloseNow() })
	return func() bool {
		if conn.Write(ctx, websocket.MessageText, []byte("hello")) != nil {
			return false
		}
		_, _, err := conn.Read(ctx)
		return err == nil
	}
}

func TestOpenStreamsAreDecidedAgain(t *testing.T) {
	t.Parallel()
	team := Rule{Match: "/team", Group: &gatehouse.GroupRule{From: "query.team"}}
	write := Rule{Match: "/write", Permission: "write"}
	site := rig.Start(t, gatehouse.Config{
		PersonalKeys: true, Roles: []gatehouse.Role{{Name: "member", Permissions: []string{"write"}}, {Name: "editor", From: []string{"staff"}, Permissions: []string{"write"}}},
		Routes: []Rule{team, write, {Match: "/open", Public: true}, {Match: "/news", Public: true}},
	}, rig.WithApp(echoSockets))
	site.AddMember(site.AddGroup("red", ""), site.AddUser(ada, false), "member")
	site.AddUser(bob, true)
	token, admins := site.Login(ada).String("access_token"), site.Login(bob).String("access_token")
	key := site.Bearer(token).PersonalKey(J{"name": "script"})

	stay := map[string]func() bool{
		"no rule": dial(t, site.URL+"/chat", token), "the same group": dial(t, site.URL+"/team?team=red", token),
		"still public": dial(t, site.URL+"/news", ""), "an admin": dial(t, site.URL+"/logs", admins),
	}
	end := map[string]func() bool{
		"a new rule": dial(t, site.URL+"/logs", token), "no longer public": dial(t, site.URL+"/open", ""),
		"a token's permission": dial(t, site.URL+"/write", token), "a key's permission": dial(t, site.URL+"/write", key),
	}
	site.Clock.Advance(time.Hour) // The tokens expire, which ends no stream.
	site.Config.Roles = []gatehouse.Role{{Name: "member"}, {Name: "editor", From: []string{"staff"}, Permissions: []string{"write"}}}
	site.Config.Routes = []Rule{team, write, {Match: "/logs", Admin: true}, {Match: "/news", Public: true}}
	site.Reload()
	for name, isOpen := range end {
		testenv.Eventually(t, "the end of the stream with "+name, func() bool { return !isOpen() })
	}
	for name, isOpen := range stay {
		if !isOpen() {
			t.Errorf("the stream with %s was cut", name)
		}
	}

	t.Log("A stream from before the reload is still watched.")
	site.ByToken(ada).Delete(api + "/sessions").Want(http.StatusOK)
	testenv.Eventually(t, "the end of the stream of an ended session", func() bool { return !stay["no rule"]() })
}

func TestOpenStreamsFollowTheirOAuthResource(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{OAuth: gatehouse.OAuth{Clients: rig.OAuthClients}, Routes: []Rule{{Match: "/a/", OAuth: true}}}, rig.WithApp(echoSockets))
	site.AddUser(ada, false)
	granted := site.ByCookie(ada).Connect(site.URL + "/a").String("access_token")
	stays, moves := dial(t, site.URL+"/a/chat", granted), dial(t, site.URL+"/a/admin/chat", granted)
	plain := dial(t, site.URL+"/b/chat", site.Login(ada).String("access_token"))

	site.Config.Routes = []Rule{{Match: "/a/", OAuth: true}, {Match: "/a/admin/", OAuth: true}, {Match: "/b/", OAuth: true}}
	site.Reload()
	testenv.Eventually(t, "the end of the streams at other resources", func() bool { return !moves() && !plain() })
	if !stays() {
		t.Error("the stream at its own resource was cut")
	}
}
