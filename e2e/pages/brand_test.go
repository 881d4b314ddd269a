package pages

import (
	"html"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

const png = "\x89PNG\r\n\x1a\n\x00\xff"

// load fetches the style sheet or the logo that a page names.
func load(c *rig.Client, page *rig.Reply, rel string) *rig.Reply {
	address := regexp.MustCompile(`rel="` + rel + `" href="([^"]+)"`).FindStringSubmatch(page.Body)[1]
	return c.Get(html.UnescapeString(address))
}

func TestATenantOverridesEachPartOfTheBrand(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, database string) {
		site := rig.Start(t, gatehouse.Config{
			DatabaseURL: database, Brand: gatehouse.Brand{Name: "Shop", Color: "#102080", Logo: write(t, t.TempDir(), "logo.svg", logo)},
		})
		site.Root().Post(api+"/tenants", J{
			"slug": "acme", "domain": rig.AcmeHost, "brand_name": "Acme", "brand_color": "#801020", "brand_logo": []byte(png),
		}).Want(http.StatusCreated)
		acme := site.Browsing().With("Host", rig.AcmeHost)
		wears := func(c *rig.Client, name, accent, file, kind string) *rig.Reply {
			t.Helper()
			c.Get("/auth/nothing").Says("<span>" + name + "</span>")
			page := c.Get("/auth/login").Says("<title>Sign in · " + name)
			load(c, page, "stylesheet").Says("--accent: light-dark(" + accent)
			got := load(c, page, "icon").Want(http.StatusOK)
			if got.Body != file || got.Header.Get("Content-Type") != kind || !strings.HasSuffix(got.Header.Get("Content-Security-Policy"), "sandbox") {
				t.Errorf("%s's logo is %q, with %v", name, got.Body, got.Header)
			}
			return page
		}
		wears(site.Browsing(), "Shop", "rgb(16 32 128)", logo, "image/svg+xml")
		before := wears(acme, "Acme", "rgb(128 16 32)", png, "image/png")

		change := func(fields J) *rig.Reply { return site.Root().Post(api+"/tenants/acme", fields) }
		for field, values := range map[string][]any{
			"brand_name":  {"a\nb"},
			"brand_color": {"red", "#801020;", "#fff"},
			"brand_logo":  {[]byte("<html>"), []byte("<svg/>"), []byte(png + strings.Repeat(" ", 256<<10)), "https://example.com/logo.png"},
		} {
			for _, value := range values {
				change(J{field: value}).Want(http.StatusBadRequest).Has("field", field)
			}
		}
		change(J{"brand_name": "", "name": "Acme Ltd"}).Want(http.StatusOK)
		wears(acme, "Shop", "rgb(128 16 32)", png, "image/png")
		change(J{"brand_color": "", "brand_logo": ""}).Want(http.StatusOK).Has("tenant.brand_logo_digest", "")
		wears(acme, "Shop", "rgb(16 32 128)", logo, "image/svg+xml")
		load(acme, before, "icon").Want(http.StatusNotFound)
	})
}

func TestALogoThatCannotBeShownStopsTheStart(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	for _, path := range []string{dir + "/absent.png", write(t, dir, "text.png", "no image")} {
		if _, err := gatehouse.New(t.Context(), gatehouse.Config{DataDir: dir, Brand: gatehouse.Brand{Logo: path}}); err == nil || !strings.HasPrefix(err.Error(), "brand.logo: ") {
			t.Errorf("%s: %v", path, err)
		}
	}
}
