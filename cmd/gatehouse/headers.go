package main

import (
	"bytes"
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"sync"

	"github.com/gatehouse/gatehouse/internal/base/room"
)

// net/http keeps what it has read of a request's headers until they are complete, and anyone can leave them incomplete.
// So only a few connections at once may be far into theirs.
const (
	largeHeaders = 64
)

type headerListener struct {
	net.Listener
	large *room.Room
}

// limitLargeHeaders wraps a TCP listener. The server's ConnState must be noteConnState.
func limitLargeHeaders(l net.Listener) net.Listener { return headerListener{l, room.New(largeHeaders)} }

func (l headerListener) Accept() (net.Conn, error) {
	socket, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return &headerConn{TCPConn: socket.(*net.TCPConn), large: l.large}, nil
}

// headerConn counts what it reads between requests.
type headerConn struct {
	*net.TCPConn
	large *room.Room

	mu      sync.Mutex
	serving bool
	read    int
	leave   func()
}

func (c *headerConn) Read(p []byte) (int, error) {
	n, err := c.TCPConn.Read(p)
	c.mu.Lock()
	defer c.mu.Unlock()
	if err != nil || c.serving || c.leave != nil {
		return n, err
	}
	if c.read += n + room.HeaderOverhead*bytes.Count(p[:n], []byte{'\n'}); c.read > room.Small {
		if c.leave, err = c.large.Enter(context.Background(), func() { _ = c.Close() }); err != nil {
			_ = c.Close()
			return 0, err
		}
	}
	return n, nil
}

func noteConnState(conn net.Conn, state http.ConnState) {
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn()
	}
	c := conn.(*headerConn)
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.leave != nil {
		c.leave()
	}
	c.serving, c.read, c.leave = state != http.StateNew && state != http.StateIdle, 0, nil
}
