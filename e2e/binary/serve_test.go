package binary_test

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestAFirstRunNeedsNoSettingsAndKeepsItsSecrets(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	p := rig.Serve(t, dir, nil)
	p.Get(p.SetupLink()).Want(http.StatusOK).Says("<form")
	_, code, _ := strings.Cut(p.SetupLink(), "setup_code=")
	admin := rig.JSON{"email": "ada@example.com", "password": rig.Password}
	p.Post("/api/auth/register", admin).Want(http.StatusForbidden, "setup_required")
	admin["setup_code"] = code
	p.Post("/api/auth/register", admin).Want(http.StatusCreated).Has("user.is_admin", true)

	login(p.Client, "ada@example.com", "a wrong password", false).Want(http.StatusUnauthorized)
	tokens := login(p.Client, "ada@example.com", rig.Password, false).Want(http.StatusOK)
	cookie := login(p.Client, "ada@example.com", rig.Password, true).Want(http.StatusOK).Cookie("gatehouse_session").Value
	p.Browsing().With("Cookie", "gatehouse_session="+cookie).Get("/").Want(http.StatusOK).Says("ada@example.com")
	p.Bearer(tokens.String("access_token") + "x").Get("/api/auth/me").Want(http.StatusUnauthorized)
	p.Post("/api/auth/refresh", rig.JSON{"refresh_token": tokens.String("refresh_token")}).Want(http.StatusOK)

	data := filepath.Join(dir, "gatehouse-data")
	check(t, filepath.Walk(data, func(path string, info fs.FileInfo, err error) error {
		if err == nil && info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s has the mode %s", path, info.Mode())
		}
		return err
	}))
	key, err := os.ReadFile(filepath.Join(data, "secret.key"))
	check(t, err)

	p.Stop(syscall.SIGTERM)
	log := p.Stderr.String()
	for line := range strings.Lines(log) {
		if err := json.Unmarshal([]byte(line), new(map[string]any)); err != nil {
			t.Errorf("this line of the log is not a JSON object: %s", line)
		}
	}
	if !strings.Contains(log, `"event_type":"login"`) {
		t.Error("the log has no sign-in")
	}
	for _, secret := range []string{
		code, rig.Password, "a wrong password", cookie, tokens.String("access_token"), tokens.String("refresh_token"), strings.TrimSpace(string(key)),
	} {
		if strings.Contains(log, secret) {
			t.Errorf("the log has the secret %q", secret)
		}
	}
	if link := rig.Serve(t, dir, nil).SetupLink(); link != "" {
		t.Errorf("there is an admin, but a restart prints %s", link)
	}
}

func TestAnUpstreamIsBehindSignIn(t *testing.T) {
	t.Parallel()
	in := newInstall(t, "")
	in.addUser("ada@example.com")
	p := in.serve("--upstream", startApp(t, rig.Echo))
	forger := p.With("X-Gatehouse-Admin", "true")
	forger.Get("/reports").Want(http.StatusUnauthorized, "authentication_required")
	p.Browsing().Get("/reports").Want(http.StatusFound).Follow().Says(`type="password"`)

	byToken, byCookie := signIn(forger, "ada@example.com", rig.Password)
	id := byToken.Get("/api/auth/me").Want(http.StatusOK).String("user.id")
	for credential, c := range map[string]*rig.Client{"token": byToken, "cookie": byCookie} {
		c.Get("/reports?year=2026").Want(http.StatusOK).Has("uri", "/reports?year=2026").
			Has("headers.X-Gatehouse-User", id).Has("headers.X-Gatehouse-Email", "ada@example.com").
			Has("headers.X-Gatehouse-Admin", "false").Has("headers.X-Gatehouse-Credential", credential)
	}
}

func TestAWrongSettingStopsStartUp(t *testing.T) {
	t.Parallel()
	in := newInstall(t, "")
	check(t, os.WriteFile(filepath.Join(in.dir, "gatehouse.yaml"), []byte("method: users\nupstrem: http://127.0.0.1:3000\n"), 0o600))
	in.wantRefusal("gatehouse.yaml:2: upstrem: is not a known key; the nearest is upstream")
	if _, err := os.Stat(filepath.Join(in.dir, "gatehouse-data")); err == nil {
		t.Error("the data directory was created")
	}
}

func TestOnlyTheDatabasesOwnSecretKeyStartsIt(t *testing.T) {
	t.Parallel()
	in := newInstall(t, "")
	in.addUser("ada@example.com")

	other := in
	other.env = []string{"GATEHOUSE_SECRET_KEY=" + rig.SecretKey}
	if out := other.wantRefusal("secret_key is not the one"); strings.Contains(out, rig.SecretKey) {
		t.Error("the refusal quotes the key")
	}

	key := filepath.Join(in.dir, "gatehouse-data", "secret.key")
	check(t, os.Rename(key, key+".lost"))
	in.wantRefusal("secret key is missing")
	check(t, os.Rename(key+".lost", key))
	login(in.serve().Client, "ada@example.com", rig.Password, false).Want(http.StatusOK)
}

func TestTLSBringsHSTSAndSecureCookies(t *testing.T) {
	t.Parallel()
	certFile, keyFile := testenv.Certificate(t)
	in := newInstall(t, "", "GATEHOUSE_TLS_CERT_FILE="+certFile, "GATEHOUSE_TLS_KEY_FILE="+keyFile)
	in.addUser("ada@example.com")
	p := in.serve()
	p.Get("/api/auth/health").Want(http.StatusBadRequest).Says("HTTPS")

	certificate, err := os.ReadFile(certFile)
	check(t, err)
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(certificate)
	client := http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, DisableKeepAlives: true}}
	body := fmt.Sprintf(`{"email": "ada@example.com", "password": %q, "cookie": true}`, rig.Password)
	res, err := client.Post(strings.Replace(p.URL, "http:", "https:", 1)+"/api/auth/login", "application/json", strings.NewReader(body))
	check(t, err)
	defer res.Body.Close()
	if res.StatusCode != http.StatusOK || len(res.Cookies()) < 2 || !strings.Contains(res.Header.Get("Strict-Transport-Security"), "max-age=") {
		t.Fatalf("got %s with %v, want cookies and HSTS", res.Status, res.Header)
	}
	for _, cookie := range res.Cookies() {
		if !cookie.Secure {
			t.Errorf("the cookie %s is not Secure", cookie.Name)
		}
	}
}

func TestHeadersOver64KiBAreRefused(t *testing.T) {
	t.Parallel()
	p := newInstall(t, "").serve()
	for size, status := range map[int]int{63 << 10: http.StatusOK, 64 << 10: http.StatusRequestHeaderFieldsTooLarge} {
		rig.NewClient(t, p.URL).With("X-Padding", strings.Repeat("a", size)).Get("/api/auth/health").Want(status)
	}
}

func TestSIGTERMLetsARequestFinish(t *testing.T) {
	t.Parallel()
	arrived, release := make(chan struct{}, 1), make(chan struct{})
	p := newInstall(t, "").serve("--upstream", startApp(t, func(w http.ResponseWriter, r *http.Request) {
		arrived <- struct{}{}
		select {
		case <-release:
			rig.Echo(w, r)
		case <-r.Context().Done():
		}
	}))
	reply := make(chan *rig.Reply, 1)
	go func() { reply <- p.Bearer(rig.StaticKey).Get("/slow") }()
	testenv.Eventually(t, "the request to reach the app", func() bool { return len(arrived) > 0 })

	check(t, p.Cmd.Process.Signal(syscall.SIGTERM))
	testenv.Eventually(t, "new connections to be refused", func() bool {
		conn, err := net.Dial("tcp", strings.TrimPrefix(p.URL, "http://"))
		return err != nil || conn.Close() != nil
	})
	close(release)
	(<-reply).Want(http.StatusOK).Has("uri", "/slow")
	if <-p.Exited; !p.Cmd.ProcessState.Success() {
		t.Errorf("serve ended with %s", p.Cmd.ProcessState)
	}
}

func TestSIGTERMEndsEventStreamsAndLetsALongReplyFinish(t *testing.T) {
	t.Parallel()
	release := make(chan struct{})
	p := newInstall(t, "").serve("--upstream", startApp(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/report" {
			_ = http.NewResponseController(w).Flush()
			<-release
		}
		rig.Events(w, r)
	}))
	c := p.Bearer(rig.StaticKey)
	events, report := c.Stream("/events"), c.Begin("GET", "/report", nil)
	testenv.Eventually(t, "the report to begin", report.Begun)
	check(t, p.Cmd.Process.Signal(syscall.SIGTERM))
	<-events
	close(release)
	report.Reply().Want(http.StatusOK).Has("uri", "/report")
	if <-p.Exited; strings.Contains(p.Stderr.String(), "still open") {
		t.Error("the server waited for the stream until it gave up")
	}
}
