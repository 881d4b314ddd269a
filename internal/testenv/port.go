package testenv

import (
	"math/rand/v2"
	"net"
	"strconv"
	"testing"
)

// Ports come from below the range that the kernel assigns on its own. Otherwise
// any outgoing connection could take one before its server has started.
const firstPort, portCount = 20000, 12000

// FreePort returns a loopback port that nothing listens on. It is for servers
// that must know their address before they start; others should use port 0.
func FreePort(t testing.TB) int {
	t.Helper()
	for range 100 {
		port := firstPort + rand.IntN(portCount)
		// Holding the UDP port of that number keeps other tests off it, in other processes too. Listening on TCP
		// to try it would not do: a child that is being started could inherit that listener for a moment.
		claim, err := net.ListenPacket("udp", loopback(port))
		if err != nil {
			continue
		}
		if t.Cleanup(func() { _ = claim.Close() }); !Accepts(loopback(port)) {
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
