package reload

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// hangUp writes the settings, sends SIGHUP, and returns the line that the server logs about it.
func hangUp(t *testing.T, p *rig.Process, dir, settings string) (logged string) {
	t.Helper()
	write(t, dir, settings)
	p.Stderr.Reset()
	if err := p.Cmd.Process.Signal(syscall.SIGHUP); err != nil {
		t.Fatal(err)
	}
	testenv.Eventually(t, "the reload", func() bool {
		logged = p.Stderr.String()
		return strings.Contains(logged, "reload")
	})
	return logged
}

func write(t *testing.T, dir, settings string) {
	if err := os.WriteFile(filepath.Join(dir, "gatehouse.yaml"), []byte(settings), 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestSIGHUPReloadsTheSettingsAndTheCertificate(t *testing.T) {
	t.Parallel()
	files := func(certFile, keyFile string) string {
		return "tls: {cert_file: " + certFile + ", key_file: " + keyFile + "}\n"
	}
	const open = "routes: [{match: /, public: true}]\n"
	oldCert, oldKey := testenv.Certificate(t)
	newCert, newKey := testenv.Certificate(t)
	dir := t.TempDir()
	write(t, dir, files(oldCert, oldKey))
	p := rig.Serve(t, dir, nil, "--upstream", app(t, "from the flag"))
	site := p.At(strings.Replace(p.URL, "http:", "https:", 1))

	for settings, cause := range map[string]string{
		files(newCert, newKey) + "routes: [{match: /, pubic: true}]": "pubic", files(newCert, oldKey) + open: "does not match", "routes: [": "gatehouse.yaml",
		"": "gone or empty", "# routes: []": "gone or empty",
	} {
		if logged := hangUp(t, p, dir, settings); !strings.Contains(logged, "the old ones stay") || !strings.Contains(logged, cause) {
			t.Errorf("the log lacks %q: %s", cause, logged)
		}
		site.Trusting(oldCert).Get("/").Want(http.StatusUnauthorized)
	}

	if logged := hangUp(t, p, dir, files(newCert, newKey)+open); !strings.Contains(logged, `"reloaded the settings"`) {
		t.Errorf("logged %s", logged)
	}
	site.Trusting(newCert).Get("/").Want(http.StatusOK).Says("from the flag")

	const key = "a-new-key-0123456789"
	if logged := hangUp(t, p, dir, "static_api_key: "+key); !strings.Contains(logged, `"static_api_key","tls.cert_file","tls.key_file"]`) || strings.Contains(logged, key) {
		t.Errorf("logged %s", logged)
	}
	site.Trusting(newCert).Get("/").Want(http.StatusUnauthorized)
}
