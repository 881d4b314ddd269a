package gate

import (
	"bufio"
	"io"
	"net"
	"net/http"
)

// reply is the ResponseWriter that the app gets.
type reply struct {
	http.ResponseWriter
	visit *Visit
	// hijacked is set once the connection is the app's, which hides a hang-up from the gate.
	begun, hijacked bool
}

// begin runs just before the header is sent. It is the only change to an app's reply.
func (r *reply) begin() {
	if !r.begun {
		r.begun = true
		r.visit.addCORS(r.Header())
	}
}

func (r *reply) WriteHeader(status int) {
	if status >= http.StatusBadRequest && !r.begun {
		r.visit.refund() // First, so that a client that tries again finds the unit there.
	}
	if status >= http.StatusOK {
		r.begin()
	}
	r.ResponseWriter.WriteHeader(status)
}

func (r *reply) Write(p []byte) (int, error) {
	r.begin()
	return r.ResponseWriter.Write(p)
}

// ReadFrom keeps sendfile available.
func (r *reply) ReadFrom(src io.Reader) (int64, error) {
	r.begin()
	return io.Copy(r.ResponseWriter, src)
}

func (r *reply) Flush() { _ = r.FlushError() }

func (r *reply) FlushError() error {
	r.begin()
	r.visit.watch(nil)
	return http.NewResponseController(r.ResponseWriter).Flush()
}

func (r *reply) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	conn, buffer, err := http.NewResponseController(r.ResponseWriter).Hijack()
	if err != nil {
		return nil, nil, err
	}
	r.begun, r.hijacked = true, true
	watched := &watchedConn{Conn: conn, visit: r.visit}
	r.visit.watch(watched)
	return watched, buffer, nil
}

func (r *reply) Unwrap() http.ResponseWriter { return r.ResponseWriter }

// watchedConn is a hijacked connection. It may outlive its handler, so it is watched until it is closed.
type watchedConn struct {
	net.Conn
	visit *Visit
}

func (c *watchedConn) Close() error {
	c.visit.gate.streams.remove(c.visit)
	return c.Conn.Close()
}

func (c *watchedConn) CloseWrite() error {
	if conn, ok := c.Conn.(interface{ CloseWrite() error }); ok {
		return conn.CloseWrite()
	}
	return c.Close()
}
