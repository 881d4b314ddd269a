package testenv

import (
	"os"
	"slices"
	"strings"
	"testing"
)

// Release returns the name of the release that "make freeze" is recording, or "" in an ordinary run.
func Release() string { return os.Getenv("GATEHOUSE_TEST_RELEASE") }

// Promised fails the test for each line of a file that is no longer among lines. New lines pass.
// "make freeze" rewrites the file instead.
func Promised(t testing.TB, file string, lines []string) {
	t.Helper()
	lines = slices.Compact(slices.Sorted(slices.Values(lines)))
	if Release() != "" {
		check(t, os.WriteFile(file, []byte(strings.Join(lines, "\n")+"\n"), 0o600))
	}
	promised, err := os.ReadFile(file)
	if check(t, err); len(promised) == 0 {
		t.Fatalf("%s is empty", file)
	}
	for line := range strings.Lines(string(promised)) {
		line = strings.TrimSpace(line)
		if _, kept := slices.BinarySearch(lines, line); !kept {
			t.Errorf("a release promised this, and it is gone or changed: %s", line)
		}
	}
}
