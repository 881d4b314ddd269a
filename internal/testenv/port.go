package testenv

import (
	"math/rand/v2"
	"net"
	"strconv"
	"sync"
	"testing"
)

// Ports come from below the range that the kernel assigns on its own. Otherwise
// any outgoing connection could take one before its server has started.
const firstPort, portCount = 20000, 12000

// issuedPorts keeps parallel tests from getting the same port.
var issuedPorts sync.Map

// FreePort returns a loopback port that nothing listens on. It is for servers
// that must know their address before they start; others should use port 0.
func FreePort(t testing.TB) int {
	t.Helper()
	for range 100 {
		port := firstPort + rand.IntN(portCount)
		if _, issued := issuedPorts.LoadOrStore(port, true); issued {
			continue
		}
		if listener, err := net.Listen("tcp", loopback(port)); err == nil {
			check(t, listener.Close())
			return port
		}
	}
	t.Fatal("found no free port")
	return 0
}

// FreeAddr is [FreePort] in the form "127.0.0.1:port".
func FreeAddr(t testing.TB) string {
	t.Helper()
	return loopback(FreePort(t))
}

func loopback(port int) string {
	return "127.0.0.1:" + strconv.Itoa(port)
}
