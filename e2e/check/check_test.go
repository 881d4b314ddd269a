// Package check tests "gatehouse check" and "gatehouse users migrate" against the real services.
package check

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/check"
)

type J = rig.JSON

// faults has, for each probe that must fail, a part of its fix.
type faults map[string]string

// wantFaults runs the probes in this process, and returns what they printed.
func wantFaults(t *testing.T, cfg gatehouse.Config, want faults) string {
	t.Helper()
	if cfg.DataDir == "" {
		cfg.DataDir = t.TempDir()
	}
	settings, err := config.Resolve(cfg)
	must(t, err)
	var out strings.Builder
	if err := check.Run(t.Context(), settings, &out); (err != nil) != (len(want) > 0) {
		t.Errorf("the check ended with %v", err)
	}
	wantLines(t, out.String(), want)
	return out.String()
}

// wantLines checks that exactly the wanted probes failed, and that no secret shows. Each in these tests has hunter2 in it.
func wantLines(t *testing.T, out string, want faults) {
	t.Helper()
	lines := strings.Split(out, "\n")
	for probe, fix := range want {
		if !slices.ContainsFunc(lines, func(l string) bool { return strings.HasPrefix(l, "FAIL  "+probe+": ") && strings.Contains(l, fix) }) {
			t.Errorf("%q did not fail with %q:\n%s", probe, fix, out)
		}
	}
	if n := strings.Count(out, "FAIL  "); n != len(want) {
		t.Errorf("%d probes failed, want %d:\n%s", n, len(want), out)
	}
	if strings.Contains(out, "hunter2") || strings.Contains(out, "eyJ") {
		t.Errorf("a secret or a token shows:\n%s", out)
	}
}

func says(t *testing.T, out string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(out, part) {
			t.Errorf("the output lacks %q:\n%s", part, out)
		}
	}
}

// run runs the real binary in dir, and returns its standard output and error.
func run(t *testing.T, dir string, env []string, wantStatus int, args ...string) (stdout, stderr string) {
	t.Helper()
	var out, errOut strings.Builder
	cmd := rig.Command(t, dir, env, args...)
	cmd.Stdout, cmd.Stderr = &out, &errOut
	if err := cmd.Run(); cmd.ProcessState.ExitCode() != wantStatus {
		t.Fatalf("gatehouse %s: %v, want status %d\n%s%s", strings.Join(args, " "), err, wantStatus, &out, &errOut)
	}
	return out.String(), errOut.String()
}

func write(t *testing.T, dir, name, content string) {
	t.Helper()
	must(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
