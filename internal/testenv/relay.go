package testenv

import (
	"context"
	"io"
	"net"
	"sync"
	"testing"
)

// TCPRelay stands between a client and a server, so that one test can have an
// outage of a server that other tests are still using.
type TCPRelay struct {
	t      testing.TB
	addr   string
	target string

	mu   sync.Mutex
	stop func() // nil while cut
}

// Relay forwards connections from a new loopback address to targetAddr.
func Relay(t testing.TB, targetAddr string) *TCPRelay {
	t.Helper()
	return RelayAt(t, FreeAddr(t), targetAddr)
}

// RelayAt is Relay from an address that the client knows already.
func RelayAt(t testing.TB, addr, targetAddr string) *TCPRelay {
	t.Helper()
	r := &TCPRelay{t: t, addr: addr, target: targetAddr}
	r.Restore()
	t.Cleanup(r.Cut)
	return r
}

// Addr returns the "host:port" to connect to in place of the target.
func (r *TCPRelay) Addr() string { return r.addr }

// Cut closes every connection and refuses new ones until Restore.
func (r *TCPRelay) Cut() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.stop != nil {
		r.stop()
		r.stop = nil
	}
}

// Restore accepts connections again, at the same address.
func (r *TCPRelay) Restore() {
	r.t.Helper()
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.stop != nil {
		return
	}
	listener, err := net.Listen("tcp", r.addr)
	check(r.t, err)

	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			running.Go(func() { r.forward(ctx, client) })
		}
	})
	r.stop = func() {
		_ = listener.Close()
		cancel()
		running.Wait()
	}
}

// forward copies both ways until either side hangs up or ctx ends.
func (r *TCPRelay) forward(ctx context.Context, client net.Conn) {
	defer client.Close()
	server, err := new(net.Dialer).DialContext(ctx, "tcp", r.target)
	if err != nil {
		return
	}
	defer server.Close()

	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	pipe := func(to, from net.Conn) {
		_, _ = io.Copy(to, from)
		hangUp()
	}
	go pipe(server, client)
	go pipe(client, server)
	<-ctx.Done()
}
