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
	{"internal/web/api", "internal/web/pages", "internal/check", "internal/web/compat"},
	{"internal/request/gate"},
	{"internal/request/authn"},
	{"internal/core"},
	{"internal/account/passkey", "internal/account/signup", "internal/account/manage"},
	{"internal/account/signin", "internal/account/passwords", "internal/account/profile"},
	{"internal/account/federation", "internal/feature/group"},
	{"internal/provider/keycloak", "internal/provider/supabase"},
	{"internal/account/factor", "internal/account/transfer"},
	{"internal/account/notice"},
	{"internal/account/users", "internal/account/guess", "internal/account/mailcode", "internal/account/admission"},
	{"internal/account/keeper"},
	{"internal/feature/session", "internal/feature/tenant", "internal/feature/billing"},
	{"internal/feature/audit", "internal/infra/outbox", "internal/feature/plan"},
	{"internal/infra/store", "internal/infra/sso", "internal/infra/mail", "internal/infra/ratelimit", "internal/request/upstream"},
	{"internal/base/config", "internal/base/userfile"},
	{"internal/base/policy", "internal/base/secret"},
	{"internal/base/identity", "internal/base/metrics", "internal/base/room"},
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
