//go:build linux

package bench

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

const (
	host      = "app.example.com"
	publicURL = "http://" + host
)

// server is a process under measurement.
type server struct {
	*rig.Client
	tb        testing.TB
	addr, ops string
	cmd       *exec.Cmd
}

// start runs a server until the benchmark ends, or it is stopped. Its log goes to a file, so reading that costs nothing.
func start(tb testing.TB, addr string, cmd *exec.Cmd) *server {
	log, err := os.Create(filepath.Join(tb.TempDir(), "log"))
	check(tb, err)
	defer log.Close()
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = log, log, &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	check(tb, cmd.Start())
	s := &server{Client: rig.NewClient(tb, "http://"+addr), tb: tb, addr: addr, cmd: cmd}
	tb.Cleanup(func() {
		if s.stop(); tb.Failed() {
			text, _ := os.ReadFile(log.Name())
			tb.Logf("%s logged last:\n%s", filepath.Base(cmd.Path), text[max(0, len(text)-600):])
		}
	})
	testenv.Eventually(tb, cmd.Path+" to answer", func() bool { return s.Tolerant(time.Second).Get("/ping").Status != 0 })
	return s
}

func (s *server) stop() {
	_ = s.cmd.Process.Signal(syscall.SIGTERM)
	_ = s.cmd.Wait()
}

// startBare starts the bare handler, or with an upstream the bare proxy.
func startBare(tb testing.TB, upstream ...string) *server {
	binary, addr := filepath.Join(tb.TempDir(), "bare"), testenv.FreeAddr(tb)
	if out, err := exec.Command("go", "build", "-o", binary, "./bare").CombinedOutput(); err != nil {
		tb.Fatalf("%v\n%s", err, out)
	}
	return start(tb, addr, exec.Command(binary, append([]string{addr}, upstream...)...))
}

// startGatehouse starts the real binary with its default checks and limits, and with metrics on.
func startGatehouse(tb testing.TB, dataDir string, rules int, env ...string) *server {
	var file strings.Builder
	file.WriteString("meters: {ai: monthly}\nplans: [{id: free, limits: {ai: 1000000000}}]\nroutes:\n  - {match: /metered/, consume: ai}\n")
	for i := range rules - 1 {
		fmt.Fprintf(&file, "  - {match: 'GET /r%d/items/{id}'}\n", i)
	}
	dir, addr, ops := tb.TempDir(), testenv.FreeAddr(tb), testenv.FreeAddr(tb)
	check(tb, os.WriteFile(filepath.Join(dir, "gatehouse.yaml"), []byte(file.String()), 0o600))
	env = append(env, "GATEHOUSE_DATA_DIR="+dataDir, "GATEHOUSE_SECRET_KEY="+rig.SecretKey, "GATEHOUSE_PUBLIC_URL="+publicURL,
		"GATEHOUSE_TRUSTED_PROXIES=127.0.0.1", "GATEHOUSE_OPS_LISTEN="+ops)
	s := start(tb, addr, rig.Command(tb, dir, env, "serve", "--listen", addr))
	s.ops = "http://" + ops
	return s
}

// cpu returns the processor time that the process has used, in the kernel too.
func (s *server) cpu() time.Duration {
	_, stat, _ := strings.Cut(s.proc("stat"), ") ")
	fields := strings.Fields(stat)
	user, _ := strconv.Atoi(fields[11])
	system, _ := strconv.Atoi(fields[12])
	return time.Duration(user+system) * 10 * time.Millisecond
}

func (s *server) residentMiB() float64 { return s.memory("VmRSS:") }
func (s *server) peakMiB() float64     { return s.memory("VmHWM:") }

func (s *server) memory(field string) (kib float64) {
	_, line, _ := strings.Cut(s.proc("status"), field)
	_, err := fmt.Sscan(line, &kib)
	check(s.tb, err)
	return kib / 1024
}

func (s *server) proc(file string) string {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/%s", s.cmd.Process.Pid, file))
	check(s.tb, err)
	return string(text)
}

// metric sums Gatehouse's series that begin so.
func (s *server) metric(prefix string) (sum float64) {
	series := regexp.MustCompile(`(?m)^gatehouse_` + regexp.QuoteMeta(prefix) + `\S* (\S+)$`)
	for _, match := range series.FindAllStringSubmatch(s.Get(s.ops+"/metrics").Want(200).Body, -1) {
		value, _ := strconv.ParseFloat(match[1], 64)
		sum += value
	}
	return sum
}

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}
