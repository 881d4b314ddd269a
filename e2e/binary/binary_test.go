// Package binary_test runs the compiled gatehouse command as an operator would.
package binary_test

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/e2e/rig"
)

// install is a folder and the settings that every run in it gets.
type install struct {
	t   testing.TB
	dir string
	env []string
}

// newInstall has the static key and no rate limits. An empty databaseURL means SQLite.
func newInstall(t testing.TB, databaseURL string, env ...string) install {
	env = append(env, "GATEHOUSE_STATIC_API_KEY="+rig.StaticKey, "GATEHOUSE_RATE_LIMITS_ENABLED=false")
	if databaseURL != "" {
		env = append(env, "GATEHOUSE_DATABASE_URL="+databaseURL, "GATEHOUSE_SECRET_KEY="+rig.SecretKey)
	}
	return install{t, t.TempDir(), env}
}

func (in install) serve(args ...string) *rig.Process {
	in.t.Helper()
	return rig.Serve(in.t, in.dir, in.env, args...)
}

// run runs a command that must succeed.
func (in install) run(stdin string, args ...string) *exec.Cmd {
	in.t.Helper()
	cmd := rig.Command(in.t, in.dir, in.env, args...)
	cmd.Stdin = strings.NewReader(stdin)
	if out, err := cmd.CombinedOutput(); err != nil {
		in.t.Fatalf("gatehouse %s: %v\n%s", strings.Join(args, " "), err, out)
	}
	return cmd
}

func (in install) addUser(email string) {
	in.t.Helper()
	in.run(rig.Password, "users", "create", email)
}

// wantRefusal checks that serve exits with 1 and says why, and returns all that it printed.
func (in install) wantRefusal(reason string) string {
	in.t.Helper()
	var out strings.Builder
	cmd := rig.Command(in.t, in.dir, in.env, "serve", "--listen", "127.0.0.1:0")
	cmd.Stdout, cmd.Stderr = &out, &out
	check(in.t, cmd.Start())
	defer time.AfterFunc(time.Minute, func() { _ = cmd.Process.Kill() }).Stop()
	exit, _ := errors.AsType[*exec.ExitError](cmd.Wait())
	if exit == nil || exit.ExitCode() != 1 || !strings.Contains(out.String(), reason) {
		in.t.Errorf("serve ended with %v, want status 1 and %q:\n%s", exit, reason, &out)
	}
	return out.String()
}

func login(c *rig.Client, email, password string, cookie bool) *rig.Reply {
	return rig.Patiently(func() *rig.Reply {
		return c.Post("/api/auth/login", rig.JSON{"email": email, "password": password, "cookie": cookie})
	})
}

// signIn returns a client for each kind of credential.
func signIn(c *rig.Client, email, password string) (byToken, byCookie *rig.Client) {
	token := login(c, email, password, false).Want(http.StatusOK).String("access_token")
	cookie := login(c, email, password, true).Want(http.StatusOK).Cookie("gatehouse_session")
	return c.Bearer(token), c.With("Cookie", cookie.Name+"="+cookie.Value)
}

func startApp(t *testing.T, handler http.HandlerFunc) string {
	app := httptest.NewServer(handler)
	t.Cleanup(app.Close)
	return app.URL
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
