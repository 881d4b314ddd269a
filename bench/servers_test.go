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
	publicURL = "https://" + host
	// namedRules counts the rules of startGatehouse that are not numbered.
	namedRules = 3
)

// server is a process under measurement.
type server struct {
	*rig.Client
	tb        testing.TB
	addr, ops string
	pid       int
	stop      func()
}

// at returns the same process, for a load that goes to another address: one of its own, or that of a proxy in front.
func (s *server) at(addr string) *server {
	other := *s
	other.addr = addr
	return &other
}

// start runs a server until the benchmark ends, or it is stopped. Its log goes to a file, so reading that costs nothing.
func start(tb testing.TB, addr string, cmd *exec.Cmd) *server {
	log, err := os.Create(filepath.Join(tb.TempDir(), "log"))
	check(tb, err)
	defer log.Close()
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = log, log, &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	check(tb, cmd.Start())
	s := &server{Client: rig.NewClient(tb, "http://"+addr), tb: tb, addr: addr, pid: cmd.Process.Pid}
	s.stop = func() {
		_ = cmd.Process.Signal(syscall.SIGTERM)
		_ = cmd.Wait()
	}
	tb.Cleanup(func() {
		if s.stop(); tb.Failed() {
			text, _ := os.ReadFile(log.Name())
			tb.Logf("%s logged last:\n%s", filepath.Base(cmd.Path), text[max(0, len(text)-600):])
		}
	})
	testenv.Eventually(tb, cmd.Path+" to answer", func() bool { return s.Tolerant(time.Second).Get("/ping").Status != 0 })
	return s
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
	fmt.Fprintf(&file, "oauth: {clients: [{client_id: %s, name: Desktop, redirect_uris: [%q]}]}\n", rig.ClientID, rig.RedirectURI)
	file.WriteString("meters: {ai: monthly}\nplans: [{id: free, limits: {ai: 1000000000}}]\nroutes:\n  - {match: /metered/, consume: ai}\n" +
		"  - {match: /team/, groups: [team]}\n  - {match: /mcp/, oauth: true}\n")
	for i := range rules - namedRules {
		fmt.Fprintf(&file, "  - {match: '/r%d/items/{id}'}\n", i)
	}
	dir, addr, ops := tb.TempDir(), testenv.FreeAddr(tb), testenv.FreeAddr(tb)
	check(tb, os.WriteFile(filepath.Join(dir, "gatehouse.yaml"), []byte(file.String()), 0o600))
	env = append(env, "GATEHOUSE_DATA_DIR="+dataDir, "GATEHOUSE_SECRET_KEY="+rig.SecretKey, "GATEHOUSE_PUBLIC_URL="+publicURL,
		"GATEHOUSE_TRUSTED_PROXIES=127.0.0.1", "GATEHOUSE_OPS_LISTEN="+ops)
	s := start(tb, addr, rig.Command(tb, dir, env, "serve", "--listen", addr))
	s.ops = "http://" + ops
	return s
}

// startVerifier is startGatehouse with verify_listen. It returns the process at each of its two addresses.
func startVerifier(tb testing.TB, dataDir string, rules int, env ...string) (listen, verifyListen *server) {
	addr := testenv.FreeAddr(tb)
	s := startGatehouse(tb, dataDir, rules, append(env, "GATEHOUSE_VERIFY_LISTEN="+addr)...)
	return s, s.at(addr)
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
func (s *server) privateMiB() float64  { return s.memory("RssAnon:") }
func (s *server) peakMiB() float64     { return s.memory("VmHWM:") }

// forgetPeak has peakMiB count from now.
func (s *server) forgetPeak() {
	check(s.tb, os.WriteFile(fmt.Sprintf("/proc/%d/clear_refs", s.pid), []byte("5"), 0))
}

func (s *server) memory(field string) (kib float64) {
	_, line, _ := strings.Cut(s.proc("status"), field)
	_, err := fmt.Sscan(line, &kib)
	check(s.tb, err)
	return kib / 1024
}

func (s *server) proc(file string) string {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/%s", s.pid, file))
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

// providerCalls counts the calls to the provider, once they have stopped: a check goes on after its request.
func (s *server) providerCalls() float64 {
	for last := -1.0; ; time.Sleep(200 * time.Millisecond) {
		calls := s.metric("provider_call_seconds_count")
		if calls == last || calls == 0 {
			return calls
		}
		last = calls
	}
}

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}
