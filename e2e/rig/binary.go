package rig

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/gatehouse/gatehouse/internal/testenv"
)

// build compiles the binary once for each test package.
var build = sync.OnceValues(func() (string, error) {
	root, err := exec.Command("go", "list", "-m", "-f", "{{.Dir}}").Output()
	if err != nil {
		return "", err
	}
	binary := filepath.Join(strings.TrimSpace(string(root)), ".build", "gatehouse")
	draft := fmt.Sprintf("%s.%d", binary, os.Getpid()) // Test packages run side by side.
	if out, err := exec.Command("go", "build", "-o", draft, "github.com/gatehouse/gatehouse/cmd/gatehouse").CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w\n%s", err, out)
	}
	if err := dropFromPageCache(draft); err != nil {
		return "", err
	}
	return binary, os.Rename(draft, binary)
})

// Command returns a run of the real binary in dir, with no environment but env.
func Command(t testing.TB, dir string, env []string, args ...string) *exec.Cmd {
	t.Helper()
	binary, err := build()
	if err != nil {
		t.Fatal("build the binary: ", err)
	}
	cmd := exec.Command(binary, args...)
	cmd.Dir, cmd.Env = dir, append([]string{}, env...)
	return cmd
}

// Process is a running "gatehouse serve".
type Process struct {
	*Client
	Cmd            *exec.Cmd
	Stdout, Stderr *testenv.Buffer
	// Exited closes when the process has ended.
	Exited chan struct{}
}

var listening = regexp.MustCompile(`"listen":"([^"]+)"`)

// Serve runs the real binary in dir until the test ends. Unless args say otherwise, it takes any free loopback port.
func Serve(t testing.TB, dir string, env []string, args ...string) *Process {
	t.Helper()
	if !slices.Contains(args, "--listen") {
		args = append(args, "--listen", "127.0.0.1:0")
	}
	env = append([]string{"GATEHOUSE_DRAIN_DELAY=1ms"}, env...) // Of two, the later counts.
	p := &Process{
		Cmd:    Command(t, dir, env, append([]string{"serve"}, args...)...),
		Stdout: new(testenv.Buffer), Stderr: new(testenv.Buffer), Exited: make(chan struct{}),
	}
	p.Cmd.Stdout, p.Cmd.Stderr = p.Stdout, p.Stderr
	if err := p.Cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		_ = p.Cmd.Wait()
		close(p.Exited)
	}()
	t.Cleanup(func() {
		p.Stop(syscall.SIGKILL)
		if t.Failed() {
			t.Logf("gatehouse serve logged:\n%s", lastLines(p.Stderr.String(), 25))
		}
	})
	testenv.Eventually(t, "gatehouse serve to start", func() bool {
		select {
		case <-p.Exited:
			t.Fatal("gatehouse serve ended")
		default:
		}
		return strings.Contains(p.Stdout.String(), "Gatehouse is at") && listening.MatchString(p.Stderr.String())
	})
	p.Client = NewClient(t, "http://"+listening.FindStringSubmatch(p.Stderr.String())[1])
	return p
}

// SetupLink returns the link that start-up printed.
func (p *Process) SetupLink() string { return setupLink.FindString(p.Stdout.String()) }

// Stop sends a signal, and waits for the process to end.
func (p *Process) Stop(signal os.Signal) {
	_ = p.Cmd.Process.Signal(signal)
	<-p.Exited
}
