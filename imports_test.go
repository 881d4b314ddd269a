package gatehouse_test

import (
	"go/build"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/gatehouse/gatehouse"

// floors lists the packages from the top down, as docs/architecture.md does. A package may import those in later rows only.
var floors = [][]string{
	{"cmd/gatehouse", "gatehousetest"},
	{".", "internal/check"},
	{"internal/core"},

	in("web", "api", "compat", "pages/login", "pages/admin"),
	in("web", "pages/account"),
	in("web", "pages/kit"),

	in("provider", "keycloak", "supabase"),

	in("account", "signup", "manage", "passkey", "transfer"),
	in("account", "signin", "passwords", "profile"),
	in("account", "federation"),
	in("account", "factor"),
	in("account", "notice"),
	in("account", "users", "admission", "mailcode", "guess"),
	in("account", "keeper"),

	in("request", "gate"),
	in("request", "authn", "upstream"),

	in("feature", "group", "billing"),
	in("feature", "session", "tenant"),
	in("feature", "audit", "plan"),

	in("infra", "outbox"),
	in("infra", "store", "sso", "mail", "ratelimit"),

	in("base", "config", "userfile"),
	in("base", "policy", "secret"),
	in("base", "identity", "metrics", "room"),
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
	"os/exec":      {},
	"os/signal":    {"cmd/gatehouse"},
}

func floorOf(dir string) int {
	return slices.IndexFunc(floors, func(row []string) bool { return slices.Contains(row, dir) })
}

func TestImportsPointDown(t *testing.T) {
	checked := 0
	err := filepath.WalkDir(".", func(dir string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.IsDir() {
			return err
		}
		dir = filepath.ToSlash(dir)
		if slices.Contains([]string{".git", "e2e", "examples", "bench", "client", "internal/testenv"}, dir) {
			return filepath.SkipDir
		}
		pkg, _ := build.ImportDir(dir, 0)
		if len(pkg.GoFiles) == 0 {
			return nil
		}
		checked++
		if floorOf(dir) < 0 {
			t.Errorf("%s has no floor; give it one here and in docs/architecture.md", dir)
		}
		for _, path := range pkg.Imports {
			if allowed, ok := confined[path]; ok && !slices.Contains(allowed, dir) {
				t.Errorf("%s imports %s, which is for %v alone", dir, path, allowed)
			}
			if rest, ours := strings.CutPrefix(path, module); ours && floorOf(filepath.ToSlash(filepath.Join(".", rest))) <= floorOf(dir) {
				t.Errorf("%s imports %s, which is not below it", dir, path)
			}
		}
		return nil
	})
	if err != nil || checked < len(floors) {
		t.Fatalf("checked %d packages: %v", checked, err)
	}
}
