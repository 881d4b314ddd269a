// Package client_test runs the browser client in Chromium against the real binary, and installs it as an app would.
package client_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
	"github.com/gatehouse/gatehouse/internal/testenv/browser"
)

const (
	source = "../../client"
	ada    = "ada@example.com"
	// Neither the path nor the cookie is the default, since the client must find both.
	basePath = "/gate"
	api      = basePath + "/api/auth"
)

// site is the real binary in front of app, whose paths under /public/ need no sign-in.
type site struct {
	*rig.Process
	root  *rig.Client
	adaID string
}

func startSite(t *testing.T, app *http.ServeMux, env ...string) *site {
	t.Helper()
	app.HandleFunc("/public/{$}", blankPage)
	dir := t.TempDir()
	write(t, dir, "gatehouse.yaml", "{base_path: "+basePath+", csrf_cookie: xsrf, routes: [{match: /public/, public: true}]}")
	s := &site{Process: rig.Serve(t, dir, append(env, "GATEHOUSE_STATIC_API_KEY="+rig.StaticKey), "--upstream", serve(t, app))}
	s.Client = s.At(strings.Replace(s.URL, "127.0.0.1", "localhost", 1)) // Passkeys need a name.
	s.root = s.Bearer(rig.StaticKey)
	created := s.root.Post(api+"/users", rig.JSON{"email": ada, "password": rig.Password, "email_verified": true}).Want(http.StatusCreated)
	s.adaID = created.String("user.id")
	return s
}

func blankPage(w http.ResponseWriter, _ *http.Request) {
	_, _ = io.WriteString(w, `<!doctype html><link rel="icon" href="data:,"><body>Blank`)
}

func serve(t *testing.T, handler http.Handler) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

// page is a tab whose script has a client as auth.
type page struct {
	*browser.Tab
	t *testing.T
}

// pageScript also records the paths that are fetched, and hands long timers to the test.
const pageScript = `
	const {fetch, setTimeout} = window;
	window.sent = [];
	window.fetch = (request) => (sent.push(new URL(request.url).pathname), fetch(request));
	window.setTimeout = (fire, delay) => delay < 10000 ? setTimeout(fire, delay) : void (window.timer = {fire, delay});
	window.refreshes = () => sent.filter((path) => path.endsWith("/refresh")).length;
	window.auth = (await import(%q)).createClient();
	await auth.ready;`

func (s *site) open(t *testing.T, tab *browser.Tab, address string) page {
	t.Helper()
	tab.Open(address)
	p := page{tab, t}
	p.run(fmt.Sprintf(pageScript, s.URL+basePath+"/auth/client.js"))
	return p
}

// run runs statements, and returns what they return as JSON.
func (p page) run(statements string) string {
	p.t.Helper()
	var result json.RawMessage
	p.Eval("(async () => {"+statements+"})().then((value) => value ?? null)", &result)
	return string(result)
}

func (p page) want(expression, want string) {
	p.t.Helper()
	if got := p.run("return " + expression); got != want {
		p.t.Fatalf("%s is %s, want %s", expression, got, want)
	}
}

func (p page) await(condition string) {
	p.t.Helper()
	testenv.Eventually(p.t, condition, func() bool { return p.run("return "+condition) == "true" })
}

func (p page) login() {
	p.t.Helper()
	p.want(fmt.Sprintf(`(await auth.login({email: %q, password: %q})).user.email`, ada, rig.Password), `"`+ada+`"`)
}

// command runs a program that must succeed, and returns its standard output.
func command(t *testing.T, dir, program string, args ...string) string {
	t.Helper()
	var stderr strings.Builder
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Stderr = dir, &stderr
	cmd.Env = append(cmd.Environ(), "npm_config_update_notifier=false")
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", cmd, err, out, &stderr)
	}
	return string(out)
}
