package binary_test

import (
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

const (
	adaEmail = "ada@example.com"
	bobEmail = "bob@example.com"
)

// examples follows each README with the real binary, changing nothing but addresses and the realm's name.
var examples = map[string]func(*testing.T, *rig.Example){
	"standalone": tryStandalone, "saas": trySaaS, "multi-client": tryMultiClient, "migration": tryMigration, "go-middleware": tryGoMiddleware,
	"mcp": tryMCP, "cli": tryCLI,
	"nginx":   func(t *testing.T, e *rig.Example) { tryProxy(t, e, "nginx", testenv.Nginx) },
	"caddy":   func(t *testing.T, e *rig.Example) { tryProxy(t, e, "caddy", testenv.Caddy) },
	"traefik": func(t *testing.T, e *rig.Example) { tryProxy(t, e, "traefik", testenv.Traefik) },
	"envoy":   func(t *testing.T, e *rig.Example) { tryProxy(t, e, "envoy", testenv.Envoy) },
	// There is no cluster. e2e/examples checks the manifests.
	"kubernetes": func(t *testing.T, e *rig.Example) {
		if !strings.Contains(e.Read("README.md"), "have not been run") {
			t.Error("the README does not say that the manifests have not been run")
		}
	},
	// e2e/client runs this one, in a browser.
	"spa": func(_ *testing.T, e *rig.Example) { e.Run("", "check", "--offline") },
}

func TestEveryExampleRuns(t *testing.T) {
	t.Parallel()
	folders, err := os.ReadDir("../../examples")
	check(t, err)
	if len(folders) != len(examples) {
		t.Errorf("examples/ has %d entries, and %d have a test", len(folders), len(examples))
	}
	for name, try := range examples {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			e := rig.CopyExample(t, name)
			if !strings.Contains(e.Read("README.md"), "```sh") {
				t.Error("the README has no command")
			}
			try(t, e)
		})
	}
}

func withToken(c *rig.Client, email string) *rig.Client {
	return c.Bearer(login(c, email, rig.Password, false).Want(http.StatusOK).String("access_token"))
}

func register(c *rig.Client, body rig.JSON) *rig.Reply {
	body["password"] = rig.Password
	return rig.Patiently(func() *rig.Reply { return c.Post("/api/auth/register", body) })
}

func setUp(c *rig.Client, console string) {
	_, rest, _ := strings.Cut(console, "setup_code=")
	code, _, _ := strings.Cut(rest, "\n")
	register(c, rig.JSON{"email": adaEmail, "setup_code": code}).Want(http.StatusCreated)
}

func tryStandalone(t *testing.T, e *rig.Example) {
	p := e.Serve()
	p.Browsing().Get("/auth/register").Follow().Want(http.StatusOK).Says(`type="password"`)
	register(p.Client, rig.JSON{"email": adaEmail}).Want(http.StatusCreated).Has("user.is_admin", true)
	register(p.Client, rig.JSON{"email": bobEmail}).Want(http.StatusCreated).Has("user.is_admin", false)
	login(p.Client, bobEmail, rig.Password, false).Want(http.StatusForbidden, "email_unconfirmed")
	var code string
	testenv.Eventually(t, "the mailed code", func() bool {
		code = rig.ReadMail(p.Stdout.String()).Code
		return code != ""
	})
	p.Post("/api/auth/confirm-email", rig.JSON{"email": bobEmail, "code": code}).Want(http.StatusOK)
	admin, user := withToken(p.Client, adaEmail), withToken(p.Client, bobEmail)
	for _, path := range []string{"/admin/", "/api/users"} {
		admin.Get(path).Want(http.StatusOK)
		user.Get(path).Want(http.StatusForbidden)
	}

	p.Stop(os.Interrupt)
	e.Env = append(e.Env, "DISABLE_SIGNUP=true")
	p = e.Serve()
	register(p.Client, rig.JSON{"email": "eve@example.com"}).Want(http.StatusServiceUnavailable, "signup_disabled")

	p.Stop(os.Interrupt)
	e.Env = append(e.Env, "AUTHENTICATION_METHOD=api-key", "STATIC_API_KEY="+rig.StaticKey)
	e.Serve().With("Authorization", "ApiKey "+rig.StaticKey).Get("/admin/").Want(http.StatusOK)
}

// trySaaS is a first look. e2e/plans tries every rule of the file.
func trySaaS(_ *testing.T, e *rig.Example) {
	p := e.WithEcho().Serve()
	p.Get("/api/auth/plans").Want(http.StatusOK).Has("data.#", 3)
	setUp(p.Client, p.Stdout.String())
	user := p.Bearer(login(p.Client, adaEmail, rig.Password, false).Want(http.StatusOK).String("data.token"))
	for range 3 {
		user.Post("/api/contents", nil).Want(http.StatusOK).Has("headers.X-Gatehouse-Plan", "free")
	}
	user.Post("/api/contents", nil).Want(http.StatusForbidden, "quota_exceeded")
}

func tryMultiClient(t *testing.T, e *rig.Example) {
	e.WithEcho().ImportRealm("platform")
	e.Run(rig.Password, "users", "create", adaEmail, "--admin")
	p := e.Serve()
	p.Get("/api/auth/client-aliases").Has("clients.#", 2)
	p.Get("/api/auth/login?clientAlias=nobody").Want(http.StatusBadRequest)
	for query, want := range map[string]struct{ client, domain string }{
		"?clientAlias=studio": {"studio", "http://localhost:3001"}, "?clientAlias=partners": {"partner-portal", "http://localhost:3002"},
	} {
		person := p.Browsing()
		form := person.Get("/api/auth/login" + query).Follow()
		callback := person.Get(form.SubmitKeycloakForm(adaEmail).Header.Get("Location"))
		if client, end := form.URL.Query().Get("client_id"), callback.Header.Get("Location"); client != want.client || end != want.domain {
			t.Errorf("%s signed in through %q and ended at %q, want %v", query, client, end, want)
		}
		reply := person.With("Origin", want.domain).Get("/things").Want(http.StatusOK).Has("headers.X-Gatehouse-Email", adaEmail)
		if reply.Header.Get("Access-Control-Allow-Origin") != want.domain {
			t.Errorf("%s may not read the API's replies", want.domain)
		}
	}
}

func tryMigration(t *testing.T, e *rig.Example) {
	const userHeader = "headers.X-Gatehouse-User"
	realm := e.WithEcho().ImportRealm("cloud")
	wantAtKeycloak := func(want int) {
		t.Helper()
		var users []any
		if realm.Admin(t, http.MethodGet, "/users?email=@example.com", nil, &users); len(users) != want {
			t.Errorf("Keycloak has %d users, want %d", len(users), want)
		}
	}
	e.Run("", "users", "import", "users.csv")
	p := e.Serve()
	withToken(p.Client, bobEmail).Get("/").Has(userHeader, "1002")
	wantAtKeycloak(0)

	p.Stop(os.Interrupt)
	e.Env = append(e.Env, "GATEHOUSE_METHOD=keycloak")
	e.Run("", "check")
	p = e.Serve()
	withToken(p.Client, adaEmail).Get("/").Has(userHeader, "1001")
	e.Run("", "users", "migrate", "--dry-run")
	wantAtKeycloak(1)
	e.Run("", "users", "migrate")
	wantAtKeycloak(2)

	oldToken := func(secret string) *rig.Client {
		signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.HS256, Key: []byte(secret)}, nil)
		check(t, err)
		token, err := jwt.Signed(signer).Claims(rig.JSON{"sub": "1002", "exp": time.Now().Add(time.Hour).Unix()}).Serialize()
		check(t, err)
		return p.Bearer(token)
	}
	oldToken("the-secret-of-the-old-systems-tokens").Get("/").Has(userHeader, "1002")
	oldToken("another-secret-that-is-just-as-long!").Get("/").Want(http.StatusUnauthorized)
}

func buildExample(t *testing.T, name string, args ...string) *exec.Cmd {
	app := exec.Command(filepath.Join(t.TempDir(), "app"), args...)
	if out, err := exec.Command("go", "build", "-o", app.Path, "../../examples/"+name).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return app
}

func tryGoMiddleware(t *testing.T, e *rig.Example) {
	app := buildExample(t, "go-middleware")
	app.Dir = e.Dir
	console := testenv.App(t, app, e.Listen)
	testenv.Eventually(t, "the setup link", func() bool { return strings.Contains(console.String(), "setup_code=") })
	c := rig.NewClient(t, e.URL)
	setUp(c, console.String())
	e.Run(rig.Password, "users", "create", bobEmail)

	c.Get("/about").Want(http.StatusOK)
	c.Get("/").Want(http.StatusUnauthorized)
	user := withToken(c, bobEmail)
	user.Get("/").Says("Hello, " + bobEmail)
	user.Get("/reports").Want(http.StatusForbidden)
	withToken(c, adaEmail).Get("/reports").Want(http.StatusOK)
}

// tryProxy runs the example with its proxy's settings printed anew, for other ports. e2e/doors holds those to every rule.
func tryProxy(t *testing.T, e *rig.Example, proxy string, start func(t testing.TB, config, addr string)) {
	addr := testenv.FreeAddr(t)
	port := strings.TrimPrefix(addr, "127.0.0.1")
	app := strings.TrimPrefix(rig.EchoServer(t), "http://")
	e.Replace(":8080", port)
	start(t, e.Run("", "proxy-config", proxy, "--app", app), addr)
	p := e.Serve()
	front := p.At("http://localhost" + port)
	if !strings.HasPrefix(p.SetupLink(), front.URL+"/") {
		t.Errorf("the setup link %q does not lead through the proxy", p.SetupLink())
	}
	setUp(front, p.SetupLink())
	invitation := strings.TrimSpace(e.Run("", "users", "invite", bobEmail))
	front.Browsing().Get(invitation).Submit(`type="password"`, "password", rig.Password).Follow().Has("headers.X-Gatehouse-Email", bobEmail)

	front.Get("/assets/app.css").Want(http.StatusOK).Has("app", true)
	front.Get("/").Want(http.StatusUnauthorized)
	front.Browsing().Get("/").Follow().Says(`type="password"`)
	user := withToken(front, bobEmail)
	user.Get("/api/users").Has("headers.X-Gatehouse-Email", bobEmail)
	user.Get("/admin/").Want(http.StatusForbidden)
	withToken(front, adaEmail).Get("/admin/").Want(http.StatusOK)
}
