package testenv

import (
	"bufio"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// Node returns a command that runs in the folder of the tests' npm packages, of which it needs one.
func Node(t testing.TB, needs string, args ...string) *exec.Cmd {
	t.Helper()
	cmd := exec.Command(Program(t, "node"), args...)
	cmd.Dir = cachePath("node")
	if _, err := os.Stat(filepath.Join(cmd.Dir, "node_modules", needs)); err != nil {
		missing(t, needs)
	}
	return cmd
}

// Dialogue is a running program that the test talks to by lines.
type Dialogue struct {
	t      testing.TB
	cmd    *exec.Cmd
	in     io.Writer
	out    *bufio.Scanner
	output *Buffer
}

// Talk starts a program, which is killed when the test ends, or after two minutes.
func Talk(t testing.TB, cmd *exec.Cmd) *Dialogue {
	t.Helper()
	d := &Dialogue{t: t, cmd: cmd, output: new(Buffer)}
	in, err := cmd.StdinPipe()
	check(t, err)
	out, err := cmd.StdoutPipe()
	check(t, err)
	d.in, d.out, cmd.Stderr = in, bufio.NewScanner(io.TeeReader(out, d.output)), d.output
	dieWithParent(cmd)
	check(t, cmd.Start())
	limit := time.AfterFunc(4*patience, func() { _ = cmd.Process.Kill() })
	t.Cleanup(func() {
		limit.Stop()
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	return d
}

// Say sends a line.
func (d *Dialogue) Say(line string) {
	d.t.Helper()
	_, err := io.WriteString(d.in, line+"\n")
	check(d.t, err)
}

// Await returns the next line that contains text.
func (d *Dialogue) Await(text string) string {
	d.t.Helper()
	for d.out.Scan() {
		if strings.Contains(d.out.Text(), text) {
			return d.out.Text()
		}
	}
	d.t.Fatalf("the program ended without saying %q:\n%s", text, d.output)
	return ""
}

// Finish waits for the program to succeed, and returns all that it has printed.
func (d *Dialogue) Finish() string {
	d.t.Helper()
	for d.out.Scan() {
		continue
	}
	if err := d.cmd.Wait(); err != nil {
		d.t.Fatalf("the program failed: %v\n%s", err, d.output)
	}
	return d.output.String()
}
