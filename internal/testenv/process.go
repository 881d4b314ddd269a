package testenv

import (
	"net"
	"os/exec"
	"path/filepath"
	"testing"
	"time"
)

// serve runs a server until the test ends, and returns once every address
// accepts connections. If the test fails, it shows what the server printed.
func serve(t testing.TB, cmd *exec.Cmd, addrs ...string) *Buffer {
	t.Helper()
	name := filepath.Base(cmd.Path)
	var output Buffer
	cmd.Stdout, cmd.Stderr = &output, &output
	cmd.WaitDelay = time.Second
	dieWithParent(cmd)
	check(t, cmd.Start())

	exited := make(chan struct{})
	go func() {
		defer close(exited)
		_ = cmd.Wait()
	}()
	t.Cleanup(func() {
		_ = cmd.Process.Kill()
		<-exited
		if t.Failed() {
			t.Logf("%s printed:\n%s", name, &output)
		}
	})

	for _, addr := range addrs {
		Eventually(t, name+" to listen on "+addr, func() bool {
			select {
			case <-exited:
				t.Fatalf("%s did not start: %s", name, cmd.ProcessState)
			default:
			}
			return Accepts(addr)
		})
	}
	return &output
}

// Accepts reports whether something listens at addr.
func Accepts(addr string) bool {
	conn, err := net.DialTimeout("tcp", addr, time.Second)
	if err != nil {
		return false
	}
	_ = conn.Close()
	return true
}
