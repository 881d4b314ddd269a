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

// floors lists the packages from the top down. A package may import those in later rows only.
var floors = [][]string{
	{"cmd/gatehouse", "gatehousetest"},
	{"."},
	{"internal/api", "internal/pages", "internal/check", "internal/compat"},
	{"internal/gate"},
	{"internal/authn"},
	{"internal/core"},
	{"internal/passkey"},
	{"internal/account", "internal/group"},
	{"internal/session", "internal/tenant", "internal/billing"},
	{"internal/audit", "internal/outbox", "internal/keycloak", "internal/supabase", "internal/plan"},
	{"internal/store", "internal/sso", "internal/mail", "internal/ratelimit", "internal/upstream"},
	{"internal/config", "internal/userfile"},
	{"internal/policy", "internal/secret"},
	{"internal/identity", "internal/metrics", "internal/room"},
}

// confined names the only packages that may import something.
var confined = map[string][]string{
	"database/sql": {"internal/store"},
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
