// Package pages tests what a browser sees. The walks use Chromium and the real binary; the rest post forms without a script.
package pages

import (
	"flag"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
	"github.com/gatehouse/gatehouse/internal/testenv/browser"
)

var shots = flag.String("shots", "", "a folder to save a screenshot of each page in, at both widths")

type J = rig.JSON

const (
	api           = "/api/auth"
	boss          = "boss@example.com"
	ada           = "ada@example.com"
	otherPassword = "quince friday harbour"
	// hostile would add an element of class "planted" wherever it was taken for HTML. It fits a device's name.
	hostile = `"'><img class=planted src=x>&amp;`
	logo    = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 10 10"><circle cx="5" cy="5" r="5" fill="#e8a400"/></svg>`
)

// server is the real binary at a host name, which passkeys need. Its own start page stands in for an app.
type server struct {
	*rig.Process
	t    *testing.T
	root *rig.Client
}

func freeOrigin(t *testing.T) string { return fmt.Sprintf("http://localhost:%d", testenv.FreePort(t)) }

func serve(t *testing.T, origin, settings string) *server {
	t.Helper()
	dir := t.TempDir()
	write(t, dir, "gatehouse.yaml", settings)
	p := rig.Serve(t, dir, []string{
		"GATEHOUSE_PUBLIC_URL=" + origin, "GATEHOUSE_STATIC_API_KEY=" + rig.StaticKey, "GATEHOUSE_SECRET_KEY=" + rig.SecretKey,
	}, "--listen", strings.Replace(origin, "http://localhost", "127.0.0.1", 1))
	p.Client = p.At(origin)
	return &server{p, t, p.Bearer(rig.StaticKey)}
}

func write(t *testing.T, dir, name, content string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func (s *server) addUser(email string, fields J) string {
	s.t.Helper()
	fields["email"], fields["password"], fields["email_verified"] = email, rig.Password, true
	return s.root.Post(api+"/users", fields).Want(http.StatusCreated).String("user.id")
}

// mailed runs cause, and waits for the code that it has mailed.
func (s *server) mailed(to string, cause func()) rig.Mail {
	return (&rig.Site{Client: s.Client, Console: s.Stdout}).Mailed(to, cause)
}

// walk is a person at a browser.
type walk struct {
	*browser.Browser
	t      *testing.T
	origin string
}

// newWalk comes first in a test, so that one without Chromium is skipped before it builds anything.
func newWalk(t *testing.T) *walk {
	t.Parallel()
	if *shots != "" {
		_ = os.MkdirAll(*shots, 0o700) // Saving the first one says what is wrong.
	}
	return &walk{browser.New(t), t, freeOrigin(t)}
}

func (w *walk) visit(path string) {
	w.t.Helper()
	w.Open(w.origin + path)
}

// submit fills in fields, given as id and text, and sends the form of the last one.
func (w *walk) submit(fields ...string) {
	w.t.Helper()
	for pair := range slices.Chunk(fields, 2) {
		w.set(pair[0], pair[1])
	}
	w.Click("form:has(#" + fields[len(fields)-2] + ") [type=submit]")
}

// do presses the first button of an action.
func (w *walk) do(action string) {
	w.t.Helper()
	w.Click(`form[action$="do=` + action + `"] [type=submit]`)
}

// confirm is do for what cannot be undone.
func (w *walk) confirm(action string) {
	w.t.Helper()
	w.Press("#" + action + "-sure")
	w.do(action)
}

// set is quicker than typing.
func (w *walk) set(id, value string) {
	w.t.Helper()
	w.Eval(fmt.Sprintf(`document.getElementById(%q).value = %q`, id, value), nil)
}

// follow clicks the link with this text.
func (w *walk) follow(text string) {
	w.t.Helper()
	w.Eval(fmt.Sprintf(`[...document.links].find((a) => a.textContent === %q).id = "followed"`, text), nil)
	w.Click("#followed")
}

func (w *walk) signIn(email, password string) {
	w.t.Helper()
	w.submit("email", email, "password", password)
}

func (w *walk) sees(selector string, texts ...string) {
	w.t.Helper()
	got := w.Text(selector)
	for _, text := range texts {
		if !strings.Contains(got, text) {
			w.t.Fatalf("%s at %s shows %q, want %q", selector, w.URL(), got, text)
		}
	}
}

func (w *walk) holds(js string) {
	w.t.Helper()
	var holds bool
	if w.Eval(js, &holds); !holds {
		w.t.Fatalf("at %s it is false that %s\n%s", w.URL(), js, w.Text("body"))
	}
}

// inspect holds the page to what every page promises: on a phone in the dark, and at a desk in the light.
func (w *walk) inspect(name string) {
	w.t.Helper()
	w.holds(`!document.querySelector(".planted, script:not([src*='/passkey.js'], [src*='/page.js']), [style]")`)
	w.holds(`performance.getEntriesByType("resource").every((r) => r.name.startsWith(location.origin))`)
	w.look(name)
}

// look is the part of inspect that holds for a mail too.
func (w *walk) look(name string) {
	w.t.Helper()
	for _, width := range []int{375, 1100} {
		dark := width == 375
		if w.Screen(width, dark); *shots != "" {
			w.Screenshot(filepath.Join(*shots, fmt.Sprintf("%s-%d.png", name, width)), width, dark)
		}
		w.holds(`document.documentElement.scrollWidth <= innerWidth`)
		for _, violation := range w.Violations() {
			w.t.Errorf("%s at %d pixels: %s", name, width, violation)
		}
	}
}
