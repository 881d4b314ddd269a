package gatehouse_test

import (
	"go/build"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/gatehouse/gatehouse"

// floors lists the packages from the top down, as docs/architecture.md does. A package may import those in later rows only.
var floors = [][]string{
	{"cmd/gatehouse", "gatehousetest"},
	{".", "internal/check", "internal/proxyconfig"},
	{"internal/core"},

	in("provider", "keycloak", "supabase"),

	in("web", "api", "compat", "oauthapi", "pages/login", "pages/admin", "pages/consent"),
	in("web", "pages/account"),
	in("web", "pages/kit"),

	in("account", "transfer", "oauth"),
	in("account", "invite", "delegation"),
	in("account", "manage", "passkey"),
	in("account", "signin"),
	in("account", "linking"),
	in("account", "signup"),
	in("account", "passwords", "profile"),
	in("account", "federation"),
	in("account", "factor"),
	in("account", "notice"),
	in("account", "users", "admission", "mailcode", "guess"),
	in("account", "keeper"),

	in("request", "gate"),
	in("request", "authn", "upstream", "verifyserver"),

	in("feature", "group", "billing", "webhook", "certificate"),
	in("feature", "session", "tenant"),
	in("feature", "audit", "plan", "longlink"),

	in("infra", "outbox", "health", "clientdoc"),
	in("infra", "store", "sso", "mail", "ratelimit"),

	in("base", "config", "userfile"),
	in("base", "policy", "secret", "mcp"),
	in("base", "identity", "passhash", "xlsx", "metrics", "room", "redirecturi"),
}

func in(layer string, names ...string) (dirs []string) {
	for _, name := range names {
		dirs = append(dirs, "internal/"+layer+"/"+name)
	}
	return dirs
}

// confined names the only packages that may import something.
var confined = map[string][]string{
	"database/sql": {"internal/infra/store"},
	// A program that uses the Go package does not link fasthttp.
	"github.com/valyala/fasthttp":             {"internal/request/verifyserver"},
	module + "/internal/request/verifyserver": {"cmd/gatehouse"},
	"os/exec":   {},
	"os/signal": {"cmd/gatehouse"},
}

func floorOf(dir string) int {
	return slices.IndexFunc(floors, func(row []string) bool { return slices.Contains(row, dir) })
}

// ours returns the folder of one of this module's packages.
func ours(importPath string) (dir string, ok bool) {
	rest, ok := strings.CutPrefix(importPath, module)
	return path.Join(".", rest), ok
}

// sourceImports returns what each of the product's packages imports, by its folder.
func sourceImports(t *testing.T) map[string][]string {
	imports := map[string][]string{}
	err := filepath.WalkDir(".", func(dir string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.IsDir() {
			return err
		}
		dir = filepath.ToSlash(dir)
		if slices.Contains([]string{".git", "e2e", "examples", "bench", "client", "internal/testenv"}, dir) {
			return filepath.SkipDir
		}
		if pkg, _ := build.ImportDir(dir, 0); len(pkg.GoFiles) > 0 {
			imports[dir] = pkg.Imports
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	for _, dir := range slices.Concat(floors...) {
		if _, found := imports[dir]; !found {
			t.Fatalf("%s has a floor, but is no package", dir)
		}
	}
	return imports
}

func TestImportsPointDown(t *testing.T) {
	for dir, imports := range sourceImports(t) {
		if floorOf(dir) < 0 {
			t.Errorf("%s has no floor; give it one here and in docs/architecture.md", dir)
		}
		for _, imported := range imports {
			if allowed, ok := confined[imported]; ok && !slices.Contains(allowed, dir) {
				t.Errorf("%s imports %s, which is for %v alone", dir, imported, allowed)
			}
			if other, ok := ours(imported); ok && floorOf(other) <= floorOf(dir) {
				t.Errorf("%s imports %s, which is not below it", dir, imported)
			}
		}
	}
}

func TestOnlyTheWiringAndCheckImportBothKeycloakAndSupabase(t *testing.T) {
	var both []string
	for dir, imports := range sourceImports(t) {
		if slices.Contains(imports, module+"/internal/provider/keycloak") && slices.Contains(imports, module+"/internal/provider/supabase") {
			both = append(both, dir)
		}
	}
	if slices.Sort(both); !slices.Equal(both, []string{"internal/check", "internal/core"}) {
		t.Errorf("both are imported by %v", both)
	}
}

func TestTheRequestPathImportsNothingThatSendsMailOrCallsStripe(t *testing.T) {
	imports := sourceImports(t)
	var reaches func(dir, target string) bool
	reaches = func(dir, target string) bool {
		return dir == target || slices.ContainsFunc(imports[dir], func(imported string) bool {
			other, ok := ours(imported)
			return ok && reaches(other, target)
		})
	}
	for _, target := range []string{"internal/infra/mail", "internal/feature/billing"} {
		for dir, want := range map[string]bool{"internal/request/gate": false, "internal/request/authn": false, "internal/web/api": true} {
			if got := reaches(dir, target); got != want {
				t.Errorf("%s reaches %s: %t", dir, target, got)
			}
		}
	}
}

func TestTheManualListsThePackagesInTheOrderOfTheirFloors(t *testing.T) {
	manual, err := os.ReadFile("docs/architecture.md")
	if err != nil {
		t.Fatal(err)
	}
	_, rest, _ := strings.Cut(string(manual), "## Packages")
	rest, _, _ = strings.Cut(rest, "\n## ")
	for _, dir := range slices.Concat(floors[1:]...) {
		var found bool
		if dir == "." {
			continue
		}
		if _, rest, found = strings.Cut(rest, "`"+path.Base(dir)+"`"); !found {
			t.Fatalf("docs/architecture.md does not have %s where its floor is", dir)
		}
	}
}
