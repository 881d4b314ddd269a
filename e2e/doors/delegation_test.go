package doors_test

import (
	"encoding/base64"
	"io"
	"net/http"
	"net/http/cgi"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/webdav"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// This file is about personal keys and OAuth tokens at each door.

var delegated = gatehouse.Config{
	PersonalKeys: true, OAuth: gatehouse.OAuth{Clients: rig.OAuthClients},
	Routes: []gatehouse.Rule{
		{Match: "/open/", Public: true},
		{Match: "/own/", Public: true, Authorization: "app"},
		{Match: "/admin/", Admin: true},
		{Match: "/git/", Basic: true},
		{Match: "/dav/", Basic: true, APIKeys: true},
		{Match: "/mcp", OAuth: true},
		{Match: "/live", OAuth: true},
		{Match: "/paid", OAuth: true, Tools: map[string]gatehouse.ToolRule{"generate": {Groups: []string{"red"}}}},
	},
}

func (f *front) basic(password string) *rig.Client {
	return f.With("Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte("anyone:"+password)))
}

func (f *front) oauthToken(path string) string {
	return f.byCookie(userEmail).Connect(f.URL + path).String("access_token")
}

func TestKeysAndOAuthTokensActAsTheUserAndNeverReachTheApp(t *testing.T) {
	through(t, everyDoor, delegated, nil, func(t *testing.T, f *front) {
		id := f.site.AddUser(userEmail, true)
		key, token := f.byToken(userEmail).PersonalKey(nil), f.oauthToken("/mcp")
		for _, c := range []struct {
			client           *rig.Client
			path, credential string
		}{
			{f.Bearer(key), "/x", "personal-key"},
			{f.With("Authorization", "ApiKey "+key), "/mcp", "personal-key"},
			{f.With("X-API-Key", key), "/x", "personal-key"},
			{f.basic(key), "/git/x", "personal-key"},
			{f.Bearer(token), "/mcp", "oauth-token"},
		} {
			c.client.Get(c.path).Want(http.StatusOK).Has("headers.X-Gatehouse-User", id).Has("headers.X-Gatehouse-Credential", c.credential).
				Has("headers.X-Gatehouse-Admin", false).Has("headers.Authorization", nil).Has("headers.X-Api-Key", nil)
		}
		for _, stray := range []*rig.Client{f.Bearer(token), f.With("X-API-Key", token), f.Bearer(key), f.basic(key)} {
			for _, path := range []string{"/open/", "/own/"} {
				stray.Get(path).Want(http.StatusOK).Has("headers.Authorization", nil).Has("headers.X-Api-Key", nil)
			}
		}
		f.basic("ghk_of-a-group").Get("/open/").Has("headers.Authorization", nil)
		for _, misplaced := range []string{"ghk_of-a-group", "Basic " + base64.StdEncoding.EncodeToString([]byte("ghk_of-a-group:"))} {
			f.With("Authorization", misplaced).Get("/open/").Has("app", true).Has("headers.Authorization", nil)
		}
		f.basic("the app's own").With("X-API-Key", "own").Get("/open/").Says("Basic ").Has("headers.X-Api-Key", "own")
		f.Bearer(key).Get("/api/auth/me").Want(http.StatusOK).Has("user.id", id)
		f.Bearer(key).Get("/admin/").Want(http.StatusForbidden, "forbidden")
		f.Bearer(token).Get("/x").Want(http.StatusUnauthorized, "invalid_token")
	})
}

func TestEveryDoorLeadsAClientToTheMetadata(t *testing.T) {
	through(t, everyDoor, delegated, nil, func(t *testing.T, f *front) {
		metadata := f.URL + "/.well-known/oauth-protected-resource/mcp"
		wantHeader(t, f.Post("/mcp", nil).Want(http.StatusUnauthorized), "WWW-Authenticate", `Bearer realm="gatehouse", resource_metadata="`+metadata+`"`)
		f.Get(metadata).Want(http.StatusOK).Has("resource", f.URL+"/mcp").Has("authorization_servers", []string{f.URL})
		f.Get("/.well-known/oauth-authorization-server").Want(http.StatusOK).Has("issuer", f.URL)
		preflight := f.With("Origin", "https://elsewhere.example").With("Access-Control-Request-Method", "POST").Do(http.MethodOptions, "/api/auth/oauth/token", nil)
		wantHeader(t, preflight.Want(http.StatusNoContent), "Access-Control-Allow-Origin", "*")
		wantHeader(t, f.Get("/git/x").Want(http.StatusUnauthorized), "WWW-Authenticate", `Basic realm="gatehouse"`)
		f.Get("/.well-known/security.txt").Want(http.StatusUnauthorized)
	})
}

func TestForwardAuthRefusesWhatItCannotCheckForTools(t *testing.T) {
	through(t, everyDoor, delegated, nil, func(t *testing.T, f *front) {
		f.site.AddUser(userEmail, false)
		agent := f.Bearer(f.oauthToken("/paid"))
		agent.Get("/paid").Want(http.StatusOK)
		call := agent.With("Mcp-Method", "tools/call").With("Mcp-Name", "free").Post("/paid", `{"id":1,"method":"tools/call","params":{"name":"free"}}`)
		if f.forwardAuth {
			call.Want(http.StatusForbidden, "forbidden").Says("forward-auth never sees")
			agent.With("X-HTTP-Method-Override", "POST").Get("/paid").Want(http.StatusForbidden)
		} else {
			call.Want(http.StatusOK).Has("app", true)
		}
	})
}

func TestRevokingAKeyOrAGrantClosesItsStreams(t *testing.T) {
	app := new(liveApp)
	through(t, inlineDoors, delegated, app.serve, func(t *testing.T, f *front) {
		id := f.site.AddUser(userEmail, false)
		open := func(secret string) *streams {
			return app.open(t, f.URL+"/live", http.Header{"Authorization": {"Bearer " + secret}})
		}
		user, users := f.byToken(userEmail), "/api/auth/users/"+id
		expiring := open(user.PersonalKey(rig.JSON{"expires_at": f.site.Clock.Now().Add(90 * time.Minute)}))
		kept, byKey, byToken := open(user.PersonalKey(nil)), open(user.PersonalKey(nil)), open(f.oauthToken("/live"))

		f.site.Clock.Advance(2 * time.Hour)
		expiring.wantClosed()
		byToken.wantOpen() // Its access token has expired, and its grant has not.
		f.root().Delete(users + "/keys/" + f.root().Get(users+"/keys").String("keys.0.id")).Want(http.StatusOK)
		byKey.wantClosed()
		f.root().Delete(users + "/grants/" + f.root().Get(users+"/grants").String("grants.0.id")).Want(http.StatusOK)
		byToken.wantClosed()
		kept.wantOpen()
		f.root().Post(users+"/lock", nil).Want(http.StatusOK)
		kept.wantClosed()
	})
}

func git(t *testing.T, dir string, args ...string) (string, error) {
	cmd := exec.CommandContext(t.Context(), testenv.Program(t, "git"), append([]string{"-c", "user.name=Ada", "-c", "user.email=ada@example.com"}, args...)...)
	cmd.Dir, cmd.Env = dir, []string{"PATH=" + os.Getenv("PATH"), "GIT_TERMINAL_PROMPT=0", "GIT_CONFIG_NOSYSTEM=1"}
	out, err := cmd.CombinedOutput()
	return string(out), err
}

func mustGit(t *testing.T, dir string, args ...string) string {
	t.Helper()
	out, err := git(t, dir, args...)
	if err != nil {
		t.Fatalf("git %s: %v\n%s", args[0], err, out)
	}
	return out
}

func TestGitClonesAndPushesWithAKeyAsThePassword(t *testing.T) {
	t.Parallel()
	for _, d := range everyDoor {
		t.Run(d.String(), func(t *testing.T) {
			t.Parallel()
			served, work := t.TempDir(), t.TempDir()
			mustGit(t, served, "init", "--bare", "--initial-branch=main", "notes.git")
			backend := &cgi.Handler{
				Path: testenv.Program(t, "git"), Args: []string{"http-backend"}, Root: "/git", Stderr: io.Discard,
				Env: []string{"GIT_PROJECT_ROOT=" + served, "GIT_HTTP_EXPORT_ALL=1", "REMOTE_USER=ada"},
			}
			f := d.start(t, delegated, backend.ServeHTTP)
			f.site.AddUser(userEmail, false)
			user := f.byToken(userEmail)
			remote := func(password string) string {
				return "http://ada:" + strings.ReplaceAll(password, " ", "%20") + "@" + hostOf(f.URL) + "/git/notes.git"
			}

			mustGit(t, work, "clone", remote(user.PersonalKey(nil)), "mine")
			mine, theirs := filepath.Join(work, "mine"), filepath.Join(work, "theirs")
			mustGit(t, mine, "commit", "--allow-empty", "-m", "The first note")
			mustGit(t, mine, "push", "origin", "HEAD:main")

			mustGit(t, work, "clone", remote(user.PersonalKey(rig.JSON{"read_only": true, "path_prefix": "/git/notes.git"})), "theirs")
			if log := mustGit(t, theirs, "log"); !strings.Contains(log, "The first note") {
				t.Errorf("the clone has %s", log)
			}
			mustGit(t, theirs, "commit", "--allow-empty", "-m", "Not allowed")
			if out, err := git(t, theirs, "push"); err == nil || strings.Contains(mustGit(t, served, "-C", "notes.git", "log"), "Not allowed") {
				t.Errorf("a read-only key has pushed: %s", out)
			}
			for _, password := range []string{rig.Password, rig.StaticKey, f.site.Login(userEmail).String("access_token")} {
				if out, err := git(t, work, "clone", remote(password), "refused"); err == nil || !strings.Contains(out, "Authentication failed") {
					t.Errorf("a clone with what is no key gave: %s", out)
				}
			}
		})
	}
}

func TestWebDAVWorksWithAGroupsKeyOrAPersonalOne(t *testing.T) {
	t.Parallel()
	for _, d := range everyDoor {
		t.Run(d.String(), func(t *testing.T) {
			t.Parallel()
			f := d.start(t, delegated, (&webdav.Handler{Prefix: "/dav", FileSystem: webdav.NewMemFS(), LockSystem: webdav.NewMemLS()}).ServeHTTP)
			f.site.AddUser(userEmail, false)
			f.site.AddGroup("red", "")
			team := f.basic(f.root().Post("/api/auth/groups/red/api-key", rig.JSON{}).String("key"))
			reader := f.basic(f.byToken(userEmail).PersonalKey(rig.JSON{"read_only": true}))

			team.Do("MKCOL", "/dav/notes", nil).Want(http.StatusCreated)
			team.Do(http.MethodPut, "/dav/notes/a.txt", "hello").Want(http.StatusCreated)
			reader.Do("PROPFIND", "/dav/notes", nil).Want(http.StatusMultiStatus).Says("a.txt")
			reader.Get("/dav/notes/a.txt").Want(http.StatusOK).Says("hello")
			reader.Delete("/dav/notes/a.txt").Want(http.StatusForbidden, "forbidden")
			team.Get("/git/x").Want(http.StatusForbidden, "forbidden")
			team.With("Sec-Fetch-Site", "cross-site").Post("/dav/notes/a.txt", nil).Want(http.StatusForbidden, "csrf_failed")
		})
	}
}
