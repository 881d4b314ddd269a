package gate

import (
	"bufio"
	"cmp"
	"io"
	"net"
	"net/http"
	"strings"
)

// reply is the ResponseWriter that the app gets.
type reply struct {
	http.ResponseWriter
	visit *Visit
	// hijacked is set once the connection is the app's, which hides a hang-up from the gate.
	begun, flushed, hijacked bool
	// proxied is set if the app is an upstream, and wrote once some of the body has been written.
	proxied, wrote bool
	// broken is why the reply to a gRPC call could not be finished.
	broken error
	// refusal is what the client got in place of the app's reply.
	refusal error
}

// begin runs just before the header is sent. If the visit has been cut off by then, it sends the refusal instead.
func (r *reply) begin() error {
	if !r.begun {
		r.begun = true
		if r.refusal = r.visit.stream.cutBecause(); r.refusal != nil {
			clear(r.Header())
			r.visit.Refuse(r.refusal)
		} else {
			r.visit.addAppHeaders(r.Header())
			r.visit.noteCollisions(r.Header())
		}
	}
	return r.refusal
}

// end runs when the app has returned. If the visit was cut off after its reply began, the rest is not sent.
func (r *reply) end() {
	switch refusal := r.begin(); {
	case r.visit.isCall():
		r.endCall()
	case refusal == nil && !r.hijacked && r.visit.stream.cutBecause() != nil:
		_ = http.NewResponseController(r.ResponseWriter).SetWriteDeadline(longAgo)
	}
}

func (r *reply) WriteHeader(status int) {
	if status >= http.StatusBadRequest && !r.begun {
		r.visit.refund() // First, so that a client that tries again finds the unit there.
	}
	if status >= http.StatusBadRequest || (r.proxied && status >= http.StatusOK) {
		r.visit.replyBeforeBody()
	}
	if status < http.StatusOK || r.begin() == nil {
		r.ResponseWriter.WriteHeader(status)
	}
}

// beginWrite returns why no more of the body may be sent, or nil.
func (r *reply) beginWrite() error {
	r.wrote = true
	return cmp.Or(r.begin(), r.visit.stream.cutBecause())
}

func (r *reply) Write(p []byte) (int, error) {
	if err := r.beginWrite(); err != nil {
		return 0, err
	}
	return r.ResponseWriter.Write(p)
}

// ReadFrom keeps sendfile available.
func (r *reply) ReadFrom(src io.Reader) (int64, error) {
	if err := r.beginWrite(); err != nil {
		return 0, err
	}
	return io.Copy(r.ResponseWriter, src)
}

func (r *reply) Flush() { _ = r.FlushError() }

func (r *reply) FlushError() error {
	if err := r.begin(); err != nil {
		return err
	}
	if !r.flushed {
		r.flushed = true
		r.visit.watchStream(nil, isEndless(r.Header()))
	}
	return http.NewResponseController(r.ResponseWriter).Flush()
}

// isEndless tells a stream of events from a long reply, which will end by itself.
func isEndless(h http.Header) bool {
	kind, _, _ := strings.Cut(h.Get("Content-Type"), ";")
	return strings.EqualFold(kind, "text/event-stream") || strings.EqualFold(kind, "multipart/x-mixed-replace")
}

func (r *reply) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	conn, buffer, err := http.NewResponseController(r.ResponseWriter).Hijack()
	if err != nil {
		return nil, nil, err
	}
	r.begun, r.hijacked = true, true
	watched := &watchedConn{Conn: conn, visit: r.visit}
	r.visit.watchStream(watched, true)
	return watched, buffer, nil
}

func (r *reply) Unwrap() http.ResponseWriter { return r.ResponseWriter }

// watchedConn is a hijacked connection. It may outlive its handler, so it is watched until it is closed.
type watchedConn struct {
	net.Conn
	visit *Visit
}

func (c *watchedConn) Close() error {
	c.visit.gate.front.streams.remove(c.visit)
	return c.Conn.Close()
}

func (c *watchedConn) CloseWrite() error {
	if conn, ok := c.Conn.(interface{ CloseWrite() error }); ok {
		return conn.CloseWrite()
	}
	return c.Close()
}
