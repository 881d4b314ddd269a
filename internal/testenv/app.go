package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// App runs a server of the test's own until the test ends. Once addr accepts connections, it returns what the server prints.
func App(t testing.TB, cmd *exec.Cmd, addr string) *Buffer {
	t.Helper()
	return serve(t, cmd, addr)
}

// NodeModules returns the node_modules of an npm project, once that is installed.
func NodeModules(t testing.TB, project string) string {
	t.Helper()
	Program(t, "npm")
	modules, err := filepath.Abs(filepath.Join(project, "node_modules"))
	check(t, err)
	if _, err := os.Stat(modules); err != nil {
		missing(t, modules)
	}
	return modules
}
