package verifyserver

import (
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"time"
)

const (
	// acceptPause follows a failure to accept, such as for lack of file descriptors.
	acceptPause = time.Second
	// lingerTime lets a proxy finish sending what no one will read, so that closing does not destroy the reply.
	lingerTime = 2 * time.Second
)

type listener struct {
	net.Listener
	log *slog.Logger
}

// Accept fails only once the listener is closed, since fasthttp stops serving at the first error.
func (l listener) Accept() (net.Conn, error) {
	for {
		socket, err := l.Listener.Accept()
		switch {
		case err == nil:
			return &conn{Conn: socket, peer: socket.RemoteAddr().String(), header: http.Header{}, reply: reply{header: http.Header{}}}, nil
		case errors.Is(err, net.ErrClosed):
			return nil, err
		}
		l.log.Warn("cannot accept a connection at verify_listen; trying again", "error", err)
		time.Sleep(acceptPause)
	}
}

// conn is a proxy's connection, and the memory that its requests use in turn.
type conn struct {
	net.Conn
	peer string

	request http.Request
	header  http.Header
	// values holds the first value of each of header's names.
	values []string
	reply  reply
}

// Close ends the server's side at once, and the rest when the proxy has ended its own.
func (c *conn) Close() error {
	socket, ok := c.Conn.(interface{ CloseWrite() error })
	if !ok || socket.CloseWrite() != nil {
		return c.Conn.Close()
	}
	timer := time.AfterFunc(lingerTime, func() { _ = c.Conn.Close() })
	go func() {
		_, _ = io.Copy(io.Discard, c.Conn)
		timer.Reset(0)
	}()
	return nil
}
