package upstream

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/textproto"
	"time"
)

// maxHeaderBytes bounds a reply's header, together with the informational replies before it.
const maxHeaderBytes = 10 << 20

var (
	errHeaderTooLarge = errors.New("the reply's header is too large")
	errSwitched       = errors.New("the app switched protocols unasked")
)

// conn is a connection to the app. One request has it at a time.
type conn struct {
	pool      *Transport
	host      string
	socket    *net.TCPConn
	in        *bufio.Reader
	out       *bufio.Writer
	idleSince time.Time

	// received counts the bytes of the present reply.
	received int64
	inHeader bool
}

func newConn(pool *Transport, host string, socket *net.TCPConn) *conn {
	c := &conn{pool: pool, host: host, socket: socket, out: bufio.NewWriter(socket)}
	c.in = bufio.NewReader(c)
	return c
}

func (c *conn) close() { _ = c.socket.Close() }

func (c *conn) Read(p []byte) (int, error) {
	if c.inHeader && c.received > maxHeaderBytes {
		return 0, errHeaderTooLarge
	}
	n, err := c.socket.Read(p)
	c.received += int64(n)
	return n, err
}

// exchange sends a request. The connection is then the reply's, or on an error closed.
func (c *conn) exchange(r *http.Request) (*http.Response, error) {
	ctx := r.Context()
	detach := context.AfterFunc(ctx, c.close)
	res, err := c.ask(r)
	if err != nil {
		detach()
		c.close()
		return nil, cmp.Or(ctx.Err(), err)
	}
	b := &body{ctx: ctx, text: res.Body, conn: c, detach: detach, reusable: !res.Close}
	if res.Body == http.NoBody {
		b.end(io.EOF)
	} else {
		res.Body = b
	}
	return res, nil
}

func (c *conn) ask(r *http.Request) (*http.Response, error) {
	c.received, c.inHeader = 0, true
	defer func() { c.inHeader = false }()
	if err := r.Write(c.out); err != nil {
		return nil, err
	}
	if err := c.out.Flush(); err != nil {
		return nil, err
	}
	for {
		res, err := http.ReadResponse(c.in, r)
		switch {
		case err != nil || res.StatusCode >= http.StatusOK:
			return res, err
		case res.StatusCode == http.StatusSwitchingProtocols || res.StatusCode < http.StatusContinue:
			return nil, errSwitched
		}
		if trace := httptrace.ContextClientTrace(r.Context()); trace != nil && trace.Got1xxResponse != nil {
			if err := trace.Got1xxResponse(res.StatusCode, textproto.MIMEHeader(res.Header)); err != nil {
				return nil, err
			}
		}
	}
}

// body is a reply's body, for one goroutine. Its connection is used again only if it was read to the end.
type body struct {
	ctx      context.Context
	text     io.Reader
	conn     *conn
	detach   func() bool
	reusable bool
	err      error
}

func (b *body) Read(p []byte) (n int, err error) {
	if b.err == nil {
		if n, err = b.text.Read(p); err != nil {
			b.end(err)
		}
	}
	return n, b.err
}

func (b *body) Close() error {
	if b.err == nil {
		b.end(http.ErrBodyReadAfterClose)
	}
	return nil
}

func (b *body) end(err error) {
	whole := err == io.EOF //nolint:errorlint // One that wraps it is a reply cut short.
	if b.err = err; !whole {
		b.err = cmp.Or(b.ctx.Err(), err)
	}
	if b.detach() && whole && b.reusable && b.conn.in.Buffered() == 0 {
		b.conn.pool.put(b.conn)
	} else {
		b.conn.close()
	}
}
