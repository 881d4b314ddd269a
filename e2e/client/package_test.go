package client_test

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
	"github.com/gatehouse/gatehouse/internal/testenv/browser"
)

func TestTheServedCopyIsBuiltFromTheSource(t *testing.T) {
	t.Parallel()
	testenv.NodeModules(t, source)
	site := rig.Start(t, gatehouse.Config{})
	served := site.Get("/auth/client.js").Want(http.StatusOK)
	if served.Body != command(t, source, "npm", "run", "--silent", "bundle") {
		t.Error(`internal/web/pages/kit/client.js is not what client/src builds to; run "npm run embed" in client/`)
	}
	if got := served.Header.Get("Cache-Control"); got != "no-cache" {
		t.Errorf("Cache-Control is %q, so an upgrade would not reach browsers", got)
	}
	site.With("If-None-Match", served.Header.Get("ETag")).Get("/auth/client.js").Want(http.StatusNotModified)
	site.With("If-None-Match", `"older"`).Get("/auth/client.js").Want(http.StatusOK)
}

func TestTheTypesHaveTheFieldsThatTheAPIHas(t *testing.T) {
	t.Parallel()
	otherNames := map[string]string{
		"SiteConfig": "Config", "SessionInfo": "Session", "GroupKey": "APIKey", "TotpStatus": "TOTPStatus", "TotpEnrolment": "TOTPEnrolment",
	}
	document := rig.Start(t, fullSettings()).Get("/api/auth/openapi.json")
	text, err := os.ReadFile(source + "/src/types.ts")
	check(t, err)
	types := regexp.MustCompile(`(?s)interface (\w+) \{(.*?)\n\}`).FindAllStringSubmatch(string(text), -1)
	if want := strings.Count(string(text), "\nexport "); len(types) != want {
		t.Fatalf("found %d types, want %d", len(types), want)
	}
	field := regexp.MustCompile(`\n\t(\w+)\??:`)
	for _, declared := range types {
		var fields []string
		for _, name := range field.FindAllStringSubmatch(declared[2], -1) {
			fields = append(fields, name[1])
		}
		slices.Sort(fields)
		properties, _ := document.Value("components.schemas." + cmp.Or(otherNames[declared[1]], declared[1]) + ".properties").(map[string]any)
		if want := slices.Sorted(maps.Keys(properties)); !slices.Equal(fields, want) {
			t.Errorf("%s has %v in the client, and %v in the API", declared[1], fields, want)
		}
	}
}

func TestThePackedClientInstallsTypeChecksAndRendersInANewProject(t *testing.T) {
	t.Parallel()
	tools, project := testenv.NodeModules(t, source), t.TempDir()
	packed := strings.Fields(command(t, source, "npm", "pack", "--silent", "--pack-destination", project))
	check(t, os.CopyFS(project, os.DirFS("testdata")))
	write(t, project, "package.json", `{"private": true, "type": "module"}`)
	command(t, project, "npm", "install", "--offline", "--no-audit", "./"+packed[len(packed)-1])

	installed, _ := filepath.Glob(filepath.Join(project, "node_modules", "[^.]*"))
	if len(installed) != 1 {
		t.Errorf("the client brought other packages: %v", installed)
	}
	const withoutReact = `import {createClient} from "gatehouse-client"; console.log(createClient().state.status)`
	if got := command(t, project, "node", "--input-type=module", "--eval", withoutReact); got != "loading\n" {
		t.Errorf("on a server, the status is %q", got)
	}

	for _, name := range []string{"react", "react-dom", "@types"} {
		check(t, os.Symlink(filepath.Join(tools, name), filepath.Join(project, "node_modules", name)))
	}
	for module, resolution := range map[string]string{"nodenext": "nodenext", "esnext": "bundler"} {
		command(t, project, tools+"/.bin/tsc", "--noEmit", "--strict", "--jsx", "react-jsx", "--module", module, "--moduleResolution", resolution, "App.tsx")
	}
	bundle := command(t, project, tools+"/.bin/esbuild", "main.js", "--bundle", "--format=esm", "--jsx=automatic")

	app := http.NewServeMux()
	app.HandleFunc("/public/main.js", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/javascript")
		_, _ = io.WriteString(w, bundle)
	})
	b := browser.New(t)
	s := startSite(t, app)
	other := s.open(t, b.NewTab(), s.URL+"/public/")
	p := page{b.NewTab(), t}
	p.Open(s.URL + "/public/")
	p.run(fmt.Sprintf(`(await import("/public/main.js")).render({email: %q, password: %q})`, ada, rig.Password))

	p.Press("#wrong")
	wantText(t, p.Tab, "[role=alert]", "invalid_credentials")
	p.Press("#in")
	wantText(t, p.Tab, "#out", ada)
	other.await(`auth.state.status === "signed-in"`)
	other.run(`await auth.logout()`)
	p.Press("#in")
	other.await(`auth.state.status === "signed-in"`)
	p.Press("#out")
	wantText(t, p.Tab, "#in", "Sign in")
	other.await(`auth.state.status === "signed-out"`)
}

func wantText(t *testing.T, tab *browser.Tab, selector, want string) {
	t.Helper()
	if got := tab.Text(selector); got != want {
		t.Fatalf("%s shows %q, want %q", selector, got, want)
	}
}

func write(t *testing.T, dir, name, content string) {
	t.Helper()
	check(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
