package upstream

import (
	"context"
	"net"
	"sync"
	"sync/atomic"
)

// conn is a connection to the app that may carry HTTP/1.
type conn struct {
	net.Conn
	// open ends when the connection is closed.
	open   context.Context
	cancel context.CancelFunc
	// turn is held from when a request gets the connection until its reply's header has been judged.
	turn sync.Mutex
	// spoiled is set when the connection is closed because a stray body may follow.
	spoiled bool
	// uploading is set once the current request has begun to send a body.
	uploading atomic.Bool
}

func newConn(socket net.Conn) *conn {
	open, cancel := context.WithCancel(context.Background())
	return &conn{Conn: socket, open: open, cancel: cancel}
}

// Write hides that the app has hung up on an upload. It may have answered first, and net/http would drop that reply.
// If it has not, the reading fails.
func (c *conn) Write(p []byte) (int, error) {
	n, err := c.Conn.Write(p)
	if err != nil && c.uploading.Load() && c.open.Err() == nil {
		return len(p), nil
	}
	return n, err
}

func (c *conn) Close() error {
	c.cancel()
	return c.Conn.Close()
}

// CloseWrite lets a WebSocket's client finish first. TCP and unix sockets both have it.
func (c *conn) CloseWrite() error { return c.Conn.(interface{ CloseWrite() error }).CloseWrite() }
