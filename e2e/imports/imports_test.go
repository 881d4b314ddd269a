// Package imports brings users along from other systems, with the real command, beside a running Gatehouse.
package imports

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

type J = rig.JSON

const api = "/api/auth"

// world is a site, and the folder in which its operator runs commands.
type world struct {
	*rig.Site
	t   *testing.T
	dir string
	env []string
}

func start(t *testing.T, cfg gatehouse.Config) *world { return around(t, rig.Start(t, cfg)) }

func startWithKeycloak(t *testing.T, cfg gatehouse.Config) (*world, *testenv.Realm) {
	site, realm := rig.StartWithKeycloak(t, cfg)
	w := around(t, site)
	w.env = append(append(w.env, "GATEHOUSE_METHOD=keycloak"), site.KeycloakEnv()...)
	return w, realm
}

func around(t *testing.T, site *rig.Site) *world {
	w := &world{Site: site, t: t, dir: t.TempDir(), env: []string{"GATEHOUSE_SECRET_KEY=" + rig.SecretKey, "GATEHOUSE_DATA_DIR=" + site.Config.DataDir}}
	if site.Config.DatabaseURL != "" {
		w.env = append(w.env, "GATEHOUSE_DATABASE_URL="+site.Config.DatabaseURL)
	}
	return w
}

// write puts a file in the folder, and returns its name.
func (w *world) write(name, text string) string {
	if err := os.WriteFile(filepath.Join(w.dir, name), []byte(text), 0o600); err != nil {
		w.t.Fatal(err)
	}
	return name
}

func (w *world) export(name string) string { return w.write(name, testenv.Export(name)) }

func (w *world) command(args ...string) *exec.Cmd { return rig.Command(w.t, w.dir, w.env, args...) }

// run returns all that a command prints. It must succeed.
func (w *world) run(args ...string) string {
	w.t.Helper()
	out, err := w.command(args...).CombinedOutput()
	if err != nil {
		w.t.Fatalf("gatehouse %s: %v\n%s", strings.Join(args, " "), err, out)
	}
	return string(out)
}

// refused is run for a command that must fail.
func (w *world) refused(args ...string) string {
	w.t.Helper()
	out, err := w.command(args...).CombinedOutput()
	if err == nil {
		w.t.Fatalf("gatehouse %s succeeded:\n%s", strings.Join(args, " "), out)
	}
	return string(out)
}

func (w *world) importText(text string, flags ...string) string {
	w.t.Helper()
	return w.run(append([]string{"users", "import", w.write("users.txt", text)}, flags...)...)
}

func (w *world) says(output string, wants ...string) {
	w.t.Helper()
	for _, want := range wants {
		if !strings.Contains(output, want) {
			w.t.Errorf("got\n%s\nwant %q", output, want)
		}
	}
}

// login signs in with the password from the old system.
func (w *world) login(name string) *rig.Reply {
	return w.Post(api+"/login", J{"email": name + "@example.com", "password": testenv.OldPassword})
}
