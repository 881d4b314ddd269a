package binary_test

import (
	"bufio"
	"fmt"
	"net"
	"net/http"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// mibAfter reads the number that follows a label, which counts units of so many bytes.
func mibAfter(t *testing.T, text, label string, unit float64) (n float64) {
	t.Helper()
	_, rest, _ := strings.Cut(text, label)
	_, err := fmt.Sscan(rest, &n)
	check(t, err)
	return n * unit / (1 << 20)
}

// memoryMiB reads VmRSS or VmHWM.
func memoryMiB(t *testing.T, p *rig.Process, field string) float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Cmd.Process.Pid))
	check(t, err)
	return mibAfter(t, string(status), field+":", 1<<10)
}

func wantPeakUnder(t *testing.T, p *rig.Process, mib float64) {
	t.Helper()
	peak := memoryMiB(t, p, "VmHWM")
	if t.Logf("The memory peaked at %.0f MiB.", peak); peak > mib {
		t.Errorf("that is over %.0f MiB", mib)
	}
}

func dial(t *testing.T, p *rig.Process) net.Conn {
	conn, err := net.Dial("tcp", strings.TrimPrefix(p.URL, "http://"))
	check(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	check(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	return conn
}

func TestNothingThatIsKeptHoldsOnToItsRequest(t *testing.T) {
	t.Parallel()
	ops, padding := testenv.FreeAddr(t), strings.Repeat("x", 50<<10)
	p := rig.Serve(t, t.TempDir(), []string{"GATEHOUSE_OPS_LISTEN=" + ops, "GATEHOUSE_TRUSTED_PROXIES=127.0.0.1"})
	liveMiB := func() float64 {
		return mibAfter(t, p.Get("http://"+ops+"/debug/pprof/heap?gc=1&debug=1").Body, "# HeapAlloc =", 1)
	}
	conn, before := dial(t, p), liveMiB()
	replies := bufio.NewReader(conn)
	for i := range 500 {
		for _, request := range []string{
			"GET http://h%[1]d.invalid/api/auth/health?%[2]s HTTP/1.1\r\nHost: h\r\n\r\n",
			"GET /api/auth/config HTTP/1.1\r\nHost: h\r\nX-Forwarded-Host: %[2]s, f%[1]d.invalid\r\nX-Forwarded-For: 2001:db8:%[1]d::1\r\n\r\n",
		} {
			fmt.Fprintf(conn, request, i, padding)
			res, err := http.ReadResponse(replies, nil)
			if check(t, err); res.StatusCode != http.StatusOK || res.Body.Close() != nil {
				t.Fatal(res.Status)
			}
		}
	}
	if kept := liveMiB() - before; kept > 8 {
		t.Errorf("1,000 requests of 50 KiB left %.0f MiB behind", kept)
	}
}

func TestLargeBodiesFromStrangersTakeBoundedMemory(t *testing.T) {
	t.Parallel()
	p := newInstall(t, "").serve()
	fill := func(start, item, end string) string {
		return start + strings.Repeat(item, (1<<20-len(start)-len(end))/len(item)) + end
	}
	floods := [][2]string{
		{"/api/auth/login", fill(`{"email":[`, `{"":0},`, `0]}`)},
		{"/api/auth/login", fill(`{"password":"x","email":"`, "<", `"}`)},
		{"/api/auth/passkeys/login", fill(`{"id":"a","rawId":"a","type":"public-key","response":{"authenticatorData":"`, "oKCg", `"}}`)},
		{"/api/auth/backchannel-logout", fill("", "a&", "")},
	}
	var senders sync.WaitGroup
	for i := range 160 {
		senders.Go(func() {
			// One that is turned away may find the connection closed before it has sent its body.
			r := p.Tolerant(time.Minute).Post(floods[i%4][0], floods[i%4][1])
			if r.Status != http.StatusBadRequest && r.Status != http.StatusServiceUnavailable && r.Status != 0 {
				t.Errorf("%s: %d", floods[i%4][0], r.Status)
			}
		})
	}
	senders.Wait()
	p.Post(floods[0][0], floods[0][1]).Want(http.StatusBadRequest, "invalid_request")
	wantPeakUnder(t, p, 200)
}

func TestStalledLargeRequestsAreBoundedAndKeepNoOneOut(t *testing.T) {
	t.Parallel()
	in := newInstall(t, "")
	in.addUser("ada@example.com")
	p := in.serve()
	var headers strings.Builder
	for i := 0; headers.Len() < 56<<10; i++ {
		fmt.Fprintf(&headers, "%x:\r\n", i)
	}
	for range 8 {
		p.Hold("POST", "/api/auth/login", strings.Repeat(" ", 1<<20))
	}
	large := `{"email":"ada@example.com","password":"` + rig.Password + `"` + strings.Repeat(" ", 900<<10) + "}"
	p.Post("/api/auth/login", large).Want(http.StatusOK)

	var stalled []net.Conn
	for range 600 {
		conn := dial(t, p)
		fmt.Fprint(conn, "GET / HTTP/1.1\r\n", headers.String())
		stalled = append(stalled, conn)
	}
	signIn(p.Client, "ada@example.com", rig.Password)
	for _, conn := range stalled {
		_, _ = conn.Read(make([]byte, 1)) // The server has done with it.
	}
	p.With("X-Padding", strings.Repeat("a", 60<<10)).Get("/api/auth/health").Want(http.StatusOK)
	wantPeakUnder(t, p, 250)
}
