package rig

import (
	"encoding/json"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/internal/testenv"
)

// Example is a copy of a folder of examples/, in which the real binary runs.
type Example struct {
	Dir string
	// Listen is Gatehouse's address, and URL is where browsers reach that.
	Listen, URL string
	Env         []string

	t testing.TB
}

// CopyExample copies an example, and gives Gatehouse a free port in place of 8420.
func CopyExample(t testing.TB, name string) *Example {
	t.Helper()
	e := &Example{t: t, Dir: t.TempDir(), Listen: testenv.FreeAddr(t)}
	_, port, _ := strings.Cut(e.Listen, ":")
	e.URL, e.Env = "http://localhost:"+port, []string{"GATEHOUSE_LISTEN=" + e.Listen}
	e.check(os.CopyFS(e.Dir, os.DirFS("../../examples/"+name)))
	e.replace(":8420", ":"+port)
	return e
}

// Replace changes a text, such as an address, in the example's top-level files. It must occur outside the README.
func (e *Example) Replace(text, with string) {
	e.t.Helper()
	if !e.replace(text, with) {
		e.t.Fatalf("the example has no %q", text)
	}
}

func (e *Example) replace(text, with string) (found bool) {
	e.t.Helper()
	names, err := fs.Glob(os.DirFS(e.Dir), "*")
	e.check(err)
	for _, name := range names {
		path := filepath.Join(e.Dir, name)
		if data, err := fs.ReadFile(os.DirFS(e.Dir), name); err == nil && name != "README.md" && strings.Contains(string(data), text) {
			found = true
			e.check(os.WriteFile(path, []byte(strings.ReplaceAll(string(data), text, with)), 0o600))
		}
	}
	return found
}

// Read returns one of the example's files.
func (e *Example) Read(name string) string {
	e.t.Helper()
	data, err := fs.ReadFile(os.DirFS(e.Dir), name)
	e.check(err)
	return string(data)
}

// WithEcho puts Echo where the example expects its app.
func (e *Example) WithEcho() *Example {
	e.t.Helper()
	e.Replace("127.0.0.1:3000", strings.TrimPrefix(EchoServer(e.t), "http://"))
	return e
}

// EchoServer runs Echo until the test ends, and returns its URL.
func EchoServer(t testing.TB) string {
	app := httptest.NewServer(http.HandlerFunc(Echo))
	t.Cleanup(app.Close)
	return app.URL
}

// ImportRealm points the example at the test's Keycloak, and imports what "gatehouse keycloak realm" prints.
func (e *Example) ImportRealm(name string) *testenv.Realm {
	e.t.Helper()
	e.Replace("url: http://localhost:8080", "url: "+testenv.Keycloak(e.t).URL)
	e.Replace("realm: "+name, "realm: "+testenv.RealmName(e.t))
	return e.ImportPrintedRealm()
}

// ImportPrintedRealm is ImportRealm for an example that points at the test's Keycloak already.
func (e *Example) ImportPrintedRealm() *testenv.Realm {
	e.t.Helper()
	var realm JSON
	e.check(json.Unmarshal([]byte(e.Run("", "keycloak", "realm")), &realm))
	Cheapen(realm)
	data, err := json.Marshal(realm)
	e.check(err)
	return testenv.Keycloak(e.t).ImportRealm(e.t, data)
}

// Run runs a command that must succeed, and returns its standard output.
func (e *Example) Run(stdin string, args ...string) string {
	e.t.Helper()
	var stderr strings.Builder
	cmd := Command(e.t, e.Dir, e.Env, args...)
	cmd.Stdin, cmd.Stderr = strings.NewReader(stdin), &stderr
	out, err := cmd.Output()
	if err != nil {
		e.t.Fatalf("gatehouse %s: %v\n%s%s", strings.Join(args, " "), err, out, &stderr)
	}
	return string(out)
}

// Serve runs "gatehouse serve". Its client goes to URL.
func (e *Example) Serve() *Process {
	e.t.Helper()
	p := Serve(e.t, e.Dir, e.Env, "--listen", e.Listen)
	p.Client = p.At(e.URL)
	return p
}

func (e *Example) check(err error) {
	e.t.Helper()
	if err != nil {
		e.t.Fatal(err)
	}
}
