package rig

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
)

// JSON is a request body.
type JSON = map[string]any

// Client sends requests to one address. Its methods return changed copies, and it follows no redirect by itself.
type Client struct {
	URL      string
	t        testing.TB
	header   http.Header
	http     http.Client
	tolerant bool
}

// NewClient returns a client for a base URL.
func NewClient(t testing.TB, base string) *Client {
	transport := &http.Transport{MaxIdleConnsPerHost: 64, DisableCompression: true}
	t.Cleanup(transport.CloseIdleConnections)
	return &Client{URL: base, t: t, header: http.Header{}, http: http.Client{
		Transport: transport, Timeout: time.Minute,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

func (c *Client) changed(change func(*Client)) *Client {
	d := *c
	d.header = c.header.Clone()
	change(&d)
	return &d
}

// With sets a header, spelled exactly so. An empty value removes it.
func (c *Client) With(name, value string) *Client {
	return c.changed(func(d *Client) {
		if delete(d.header, name); value != "" {
			d.header[name] = []string{value}
		}
	})
}

// Bearer sends a bearer token.
func (c *Client) Bearer(token string) *Client { return c.With("Authorization", "Bearer "+token) }

// At sends the same headers to another base URL.
func (c *Client) At(base string) *Client { return c.changed(func(d *Client) { d.URL = base }) }

// In reports failures to a subtest.
func (c *Client) In(t testing.TB) *Client { return c.changed(func(d *Client) { d.t = t }) }

// Tolerant waits at most patience, and takes no reply for the status 0 instead of failing the test.
func (c *Client) Tolerant(patience time.Duration) *Client {
	return c.changed(func(d *Client) { d.tolerant, d.http.Timeout = true, patience })
}

// Trusting takes the certificates in a file as its only CAs.
func (c *Client) Trusting(caFile string) *Client {
	c.t.Helper()
	roots, err := config.ReadCAFile(caFile)
	if err != nil {
		c.t.Fatal(err)
	}
	transport := &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, DisableKeepAlives: true}
	return c.changed(func(d *Client) { d.http.Transport = transport })
}

// OnLoopback takes every host name for this machine's.
func (c *Client) OnLoopback() *Client {
	transport := &http.Transport{DisableKeepAlives: true, DialContext: func(ctx context.Context, network, address string) (net.Conn, error) {
		_, port, _ := net.SplitHostPort(address)
		return new(net.Dialer).DialContext(ctx, network, "127.0.0.1:"+port)
	}}
	return c.changed(func(d *Client) { d.http.Transport = transport })
}

// Browsing asks for pages, and keeps cookies in a new jar.
func (c *Client) Browsing() *Client {
	jar, _ := cookiejar.New(nil)
	return c.With("Accept", "text/html").changed(func(d *Client) { d.http.Jar = jar })
}

// Get sends a GET.
func (c *Client) Get(target string) *Reply {
	c.t.Helper()
	return c.Do(http.MethodGet, target, nil)
}

// Post sends a POST.
func (c *Client) Post(target string, body any) *Reply {
	c.t.Helper()
	return c.Do(http.MethodPost, target, body)
}

// Delete sends a DELETE.
func (c *Client) Delete(target string) *Reply {
	c.t.Helper()
	return c.Do(http.MethodDelete, target, nil)
}

// Do sends a request to a URL, or to a path that goes out byte for byte. A string body is sent as it is,
// url.Values as a form, and anything else as JSON. If there is no reply the test fails and the status is 0,
// so it may be called from any goroutine.
func (c *Client) Do(method, target string, body any) *Reply {
	c.t.Helper()
	reply := &Reply{client: c, what: method + " " + target}
	req, err := c.request(method, target, body)
	var res *http.Response
	if err == nil {
		res, err = c.http.Do(req)
	}
	if err != nil {
		if !c.tolerant {
			c.t.Errorf("%s: %v", reply.what, err)
		}
		return reply
	}
	defer res.Body.Close()
	data, _ := io.ReadAll(res.Body)
	reply.Status, reply.Header, reply.Body, reply.URL = res.StatusCode, res.Header, string(data), req.URL
	return reply
}

func (c *Client) request(method, target string, body any) (*http.Request, error) {
	var data []byte
	kind := "application/json"
	switch body := body.(type) {
	case nil:
		kind = ""
	case string:
		data = []byte(body)
	case url.Values:
		data, kind = []byte(body.Encode()), "application/x-www-form-urlencoded"
	default:
		data, _ = json.Marshal(body)
	}
	local := strings.HasPrefix(target, "/")
	address := target
	if local {
		address = c.URL
	}
	req, err := http.NewRequestWithContext(c.t.Context(), method, address, bytes.NewReader(data))
	if err != nil {
		return nil, err
	}
	if local {
		req.URL.Path, req.URL.RawQuery, _ = strings.Cut(target, "?")
		if !strings.HasPrefix(target, "//") { // As an opaque part, that would be a host.
			req.URL.Opaque = req.URL.Path
		}
	}
	req.Header = c.header.Clone()
	req.Host = req.Header.Get("Host")
	if kind != "" && req.Header.Get("Content-Type") == "" {
		req.Header.Set("Content-Type", kind)
	}
	return req, nil
}

// Reply is a response, read whole.
type Reply struct {
	Status int
	Header http.Header
	Body   string
	URL    *url.URL

	client *Client
	what   string
}

// Want stops the test unless the reply has this status and, if one is given, this error code.
func (r *Reply) Want(status int, code ...string) *Reply {
	r.client.t.Helper()
	if r.Status != status || (len(code) > 0 && r.String("error") != code[0]) {
		r.client.t.Fatalf("%s: got %d, want %d %s\n%.600s", r.what, r.Status, status, strings.Join(code, ""), r.Body)
	}
	return r
}

// Has fails the test unless the JSON value at path prints as want does.
func (r *Reply) Has(path string, want any) *Reply {
	r.client.t.Helper()
	if got := r.Value(path); fmt.Sprint(got) != fmt.Sprint(want) {
		r.client.t.Errorf("%s: %s is %v, want %v\n%.600s", r.what, path, got, want, r.Body)
	}
	return r
}

// Says fails the test unless the body contains text.
func (r *Reply) Says(text string) *Reply {
	r.client.t.Helper()
	if !strings.Contains(r.Body, text) {
		r.client.t.Errorf("%s: the body lacks %q\n%.2000s", r.what, text, r.Body)
	}
	return r
}

// Value returns the JSON value at a path such as "users.0.email", or nil. "users.#" is a list's length.
func (r *Reply) Value(path string) (value any) {
	body := json.NewDecoder(strings.NewReader(r.Body))
	body.UseNumber()
	_ = body.Decode(&value)
	for step := range strings.SplitSeq(path, ".") {
		object, _ := value.(map[string]any)
		list, isList := value.([]any)
		if i, err := strconv.Atoi(step); err == nil && i < len(list) {
			value = list[i]
		} else if step == "#" && isList {
			value = len(list)
		} else {
			value = object[step]
		}
	}
	return value
}

// String is Value for a string.
func (r *Reply) String(path string) string {
	s, _ := r.Value(path).(string)
	return s
}

// Cookie returns a cookie that the reply sets, or an empty one.
func (r *Reply) Cookie(name string) *http.Cookie {
	for _, c := range (&http.Response{Header: r.Header}).Cookies() {
		if c.Name == name {
			return c
		}
	}
	return new(http.Cookie)
}

// Follow follows redirects, and returns the last reply.
func (r *Reply) Follow() *Reply {
	r.client.t.Helper()
	for range 15 {
		location := r.Header.Get("Location")
		if location == "" {
			return r
		}
		r = r.client.At(r.URL.Scheme + "://" + r.URL.Host).Get(location)
	}
	r.client.t.Fatalf("%s: too many redirects", r.what)
	return nil
}

// Patiently repeats a request that a busy machine turned away with 503 and Retry-After, as a good client would.
func Patiently(send func() *Reply) (r *Reply) {
	for range 10 {
		if r = send(); r.Status != http.StatusServiceUnavailable || r.Header.Get("Retry-After") == "" {
			break
		}
	}
	return r
}
