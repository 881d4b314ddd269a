package browser

import (
	"fmt"
	"html"
	"image/png"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func greeter(t *testing.T) (url string) {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `<!doctype html><meta name="color-scheme" content="light dark">
			<form method="post"><input name="name" value="nobody"><input type="checkbox"><button>Go</button></form>`)
	})
	mux.HandleFunc("POST /{$}", func(w http.ResponseWriter, r *http.Request) {
		http.SetCookie(w, &http.Cookie{Name: "name", Value: r.FormValue("name"), HttpOnly: true})
		http.Redirect(w, r, "/hello", http.StatusSeeOther)
	})
	mux.HandleFunc("GET /hello", func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, "<h1>Hello, %s</h1>", html.EscapeString(r.Header.Get("Cookie")))
	})
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	return server.URL
}

func TestTabsSubmitFormsAndShareCookies(t *testing.T) {
	t.Parallel()
	url := greeter(t)
	b := New(t)
	second := b.NewTab()

	b.Open(url)
	b.Fill("[name=name]", "Ada")
	b.Press("[type=checkbox]")
	b.Click("button")
	if got := b.URL(); got != url+"/hello" {
		t.Errorf("the form led to %s", got)
	}
	if cookies := b.Cookies(); len(cookies) != 1 || cookies[0].Value != "Ada" || !cookies[0].HTTPOnly {
		t.Errorf("cookies = %+v", cookies)
	}

	second.Open(url + "/hello")
	if got := second.Text("h1"); got != "Hello, name=Ada" {
		t.Errorf("the second tab shows %q", got)
	}
	var status int
	second.Eval(`fetch("/absent").then(response => response.status)`, &status)
	if status != http.StatusNotFound {
		t.Errorf("fetch gave %d", status)
	}
}

func TestScreenshotHasTheWidthAndSchemeAskedFor(t *testing.T) {
	t.Parallel()
	b := New(t)
	b.Open(greeter(t))
	path := filepath.Join(t.TempDir(), "page.png")
	b.Screenshot(path, 390, true)

	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	image, err := png.Decode(file)
	if err != nil {
		t.Fatal(err)
	}
	if red, _, _, _ := image.At(0, 0).RGBA(); image.Bounds().Dx() != 390 || red > 0x4000 {
		t.Errorf("got %v with background %v; want 390 wide and dark", image.Bounds(), image.At(0, 0))
	}
}

func TestAxeFindsAFieldWithoutALabel(t *testing.T) {
	t.Parallel()
	b := New(t)
	b.Open(greeter(t))
	if found := strings.Join(b.Violations(), "\n"); !strings.Contains(found, `critical label: <input name="name"`) {
		t.Errorf("axe found only:\n%s", found)
	}
}
