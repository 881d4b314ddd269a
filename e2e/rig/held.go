package rig

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"path"
	"time"
)

// Held is a request whose headers have been sent, and whose body has not.
type Held struct {
	net.Conn
	client *Client
	what   string
	in     *bufio.Reader
	body   []byte
}

// Begin sends the headers of what Do would send, on a connection of their own.
func (c *Client) Begin(method, target string, body any) *Held {
	c.t.Helper()
	req, err := c.request(method, target, body)
	if err != nil {
		c.t.Fatal(err)
	}
	conn, err := net.Dial("tcp", req.URL.Host)
	if err != nil {
		c.t.Fatal(err)
	}
	c.t.Cleanup(func() { _ = conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(20 * time.Second))
	h := &Held{Conn: conn, client: c, what: method + " " + target, in: bufio.NewReader(conn)}
	h.body, _ = io.ReadAll(req.Body)
	// A failure to write shows when the reply is read.
	out := bufio.NewWriter(conn)
	fmt.Fprintf(out, "%s %s HTTP/1.1\r\nHost: %s\r\nContent-Length: %d\r\n", method, req.URL.RequestURI(), req.URL.Host, len(h.body))
	_ = req.Header.Write(out)
	fmt.Fprint(out, "\r\n")
	_ = out.Flush()
	return h
}

// Hold is Begin, and returns once the server has asked for the body: it has done all that it does on headers alone.
func (c *Client) Hold(method, target string, body any) *Held {
	c.t.Helper()
	h := c.With("Expect", "100-continue").Begin(method, target, body)
	h.read().Want(http.StatusContinue)
	return h
}

// Finish sends the body, and returns the reply.
func (h *Held) Finish() *Reply {
	_, _ = h.Write(h.body) // The server may have refused and hung up by now.
	return h.Reply()
}

// Begun waits for the first byte of the reply, and reports whether it came.
func (h *Held) Begun() bool {
	_, err := h.in.Peek(1)
	return err == nil
}

// Reply reads the final reply. Its status is 0 if there is none.
func (h *Held) Reply() *Reply {
	for {
		if r := h.read(); r.Status != http.StatusContinue {
			return r
		}
	}
}

func (h *Held) read() *Reply {
	reply := &Reply{client: h.client, what: h.what}
	if res, err := http.ReadResponse(h.in, nil); err == nil {
		defer res.Body.Close()
		data, _ := io.ReadAll(res.Body)
		reply.Status, reply.Header, reply.Body = res.StatusCode, res.Header, string(data)
	}
	return reply
}

// WantClosed fails the test unless the server closes the connection.
func (h *Held) WantClosed() {
	h.client.t.Helper()
	if _, err := io.Copy(io.Discard, h.in); err != nil {
		h.client.t.Errorf("%s: the connection was not closed: %v", h.what, err)
	}
}

// Stream opens a GET, and returns a channel that closes when its reply ends.
func (c *Client) Stream(target string) <-chan struct{} {
	c.t.Helper()
	h := c.Begin(http.MethodGet, target, nil)
	res, err := http.ReadResponse(h.in, nil) //nolint:bodyclose // The goroutine below closes it.
	if err != nil || res.StatusCode != http.StatusOK {
		c.t.Fatalf("%s: %v %v", h.what, res, err)
	}
	_ = h.SetDeadline(time.Time{})
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		defer res.Body.Close()
		_, _ = io.Copy(io.Discard, res.Body)
	}()
	return ended
}

// Events is an app that keeps an event stream open at /events, and is Echo elsewhere.
func Events(w http.ResponseWriter, r *http.Request) {
	if path.Base(r.URL.Path) != "events" {
		Echo(w, r)
		return
	}
	w.Header().Set("Content-Type", "text/event-stream")
	if http.NewResponseController(w).Flush() == nil {
		<-r.Context().Done()
	}
}
