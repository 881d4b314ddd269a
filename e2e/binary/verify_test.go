package binary_test

import (
	"net/http"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func askAt(p *rig.Process, verifyListen string) *rig.Client {
	return p.AtVerifyListen(verifyListen).With("X-Forwarded-Method", "GET").With("X-Forwarded-Uri", "/")
}

func TestTheSocketOfVerifyListenOutlivesAKillServesThroughTheDrainAndIsRemoved(t *testing.T) {
	t.Parallel()
	socket := rig.Socket(t)
	in := newInstall(t, "", "GATEHOUSE_VERIFY_LISTEN="+socket, "GATEHOUSE_DRAIN_DELAY=3s")
	in.serve().Stop(syscall.SIGKILL)
	p := in.serve()
	newInstall(t, "", "GATEHOUSE_VERIFY_LISTEN="+socket).wantRefusal("verify_listen: another server listens")
	askAt(p, socket).Get("/api/auth/verify").Want(http.StatusUnauthorized)

	check(t, p.Cmd.Process.Signal(syscall.SIGTERM))
	testenv.Eventually(t, "the drain", func() bool { return p.Get("/api/auth/health").Status == http.StatusServiceUnavailable })
	askAt(p, socket).Bearer(rig.StaticKey).Get("/api/auth/verify").Want(http.StatusOK)
	if <-p.Exited; !p.Cmd.ProcessState.Success() {
		t.Errorf("serve ended with %s", p.Cmd.ProcessState)
	}
	if _, err := os.Stat(strings.TrimPrefix(socket, "unix:")); !os.IsNotExist(err) {
		t.Errorf("the socket is still there: %v", err)
	}
}

func TestAnAddressOfVerifyListenServesForwardAuthAndCannotBeHadTwice(t *testing.T) {
	t.Parallel()
	address := testenv.FreeAddr(t)
	env := []string{"GATEHOUSE_VERIFY_LISTEN=" + address, "GATEHOUSE_TRUSTED_PROXIES=127.0.0.1"}
	p := newInstall(t, "", env...).serve()
	askAt(p, address).Bearer(rig.StaticKey).Get("/api/auth/verify").Want(http.StatusOK)
	askAt(p, address).Get("/api/auth/verify").Want(http.StatusUnauthorized)
	newInstall(t, "", env...).wantRefusal("verify_listen: ")
}
