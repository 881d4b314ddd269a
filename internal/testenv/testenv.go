// Package testenv gives tests the real services Gatehouse works with:
// PostgreSQL, Keycloak, LDAP, nginx, Caddy, Traefik, Envoy, Mailpit, stripe-mock and a second OIDC provider.
//
// PostgreSQL and Keycloak are slow to start, so scripts/with-services starts
// them once and each test gets its own database or realm. The rest start per
// test. Everything listens on loopback and goes away when its test ends.
//
// A test that needs a service is skipped under -short. If the service is
// missing, the test fails in CI and under "make test", and is skipped otherwise.
package testenv

import (
	"crypto/rand"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// Program returns the path of an executable that the test cannot do without.
func Program(t testing.TB, name string) string {
	t.Helper()
	skipIfShort(t, name)
	// Debian keeps nginx in /usr/sbin, which is only on root's PATH.
	for _, candidate := range []string{cachePath("bin", name), name, filepath.Join("/usr/sbin", name)} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	missing(t, name)
	return ""
}

// NodeFile returns the content of a file of one of the npm packages that scripts/install puts in place.
func NodeFile(t testing.TB, path string) string {
	t.Helper()
	skipIfShort(t, path)
	content, err := os.ReadFile(cachePath("node", "node_modules", path))
	if err != nil {
		missing(t, path)
	}
	return string(content)
}

// serviceURL returns the address of a service shared by the whole test run.
func serviceURL(t testing.TB, name, variable string) string {
	t.Helper()
	skipIfShort(t, name)
	address := os.Getenv(variable)
	if address == "" {
		missing(t, name+" ($"+variable+")")
	}
	return address
}

func skipIfShort(t testing.TB, name string) {
	t.Helper()
	if testing.Short() {
		t.Skipf("needs %s, which -short leaves out", name)
	}
}

func missing(t testing.TB, name string) {
	t.Helper()
	if os.Getenv("CI") != "" || os.Getenv("GATEHOUSE_TEST_REQUIRED") != "" {
		t.Fatalf("%s is missing, and this run may not skip tests", name)
	}
	t.Skipf(`needs %s: run "make test"`, name)
}

// cachePath locates something that scripts/install has put in place.
func cachePath(elem ...string) string {
	cache := os.Getenv("XDG_CACHE_HOME")
	if cache == "" {
		cache = filepath.Join(os.Getenv("HOME"), ".cache")
	}
	return filepath.Join(cache, "gatehouse-test", filepath.Join(elem...))
}

// uniqueName is valid as the name of a database and of a realm.
func uniqueName() string {
	return "test_" + strings.ToLower(rand.Text()[:12])
}

// writeFile stores content in a new temporary folder and returns its path.
func writeFile(t testing.TB, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	check(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
