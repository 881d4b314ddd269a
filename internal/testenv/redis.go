package testenv

import (
	"net"
	"os/exec"
	"testing"
)

// Redis starts a Redis that keeps nothing on disk, and returns its address.
func Redis(t testing.TB) string {
	t.Helper()
	program, addr := Program(t, "redis-server"), FreeAddr(t)
	host, port, _ := net.SplitHostPort(addr)
	serve(t, exec.Command(program, "--bind", host, "--port", port, "--save", "", "--dir", t.TempDir()), addr)
	return addr
}
