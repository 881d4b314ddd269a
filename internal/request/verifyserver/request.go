package verifyserver

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/valyala/fasthttp"
	"golang.org/x/net/http/httpguts"
)

// skipBody has a request answered without its body, which a proxy may announce and never send. The connection then
// ends, so that the body cannot be taken for the next request.
func skipBody(h *fasthttp.RequestHeader) fasthttp.RequestConfig {
	const chunked = -1
	if length := h.ContentLength(); length > 0 || length == chunked {
		h.SetContentLength(0)
		h.Del("Expect")
		h.SetConnectionClose()
	}
	return fasthttp.RequestConfig{}
}

// readRequest fills in c.request. It returns 0, or the status for a request that net/http would not have served.
//
// It reads the header lines as they came. fasthttp's own view of them merges some, and rewrites others.
func (c *conn) readRequest(h *fasthttp.RequestHeader) (status int) {
	// fasthttp reuses its buffers, and the handler may keep a string. So all of them are cut from one copy.
	var text strings.Builder
	text.Grow(len(h.Method()) + len(h.RequestURI()) + len(h.RawHeaders()))
	copyOf := func(b []byte) string {
		start := text.Len()
		text.Write(b)
		return text.String()[start:]
	}

	r := &c.request
	*r = http.Request{
		Method: copyOf(h.Method()), RequestURI: copyOf(h.RequestURI()), Proto: "HTTP/1.1", ProtoMajor: 1, ProtoMinor: 1,
		Header: c.header, Body: http.NoBody, RemoteAddr: c.peer,
	}
	c.values = c.values[:0]
	for nameBytes, valueBytes := range h.AllInOrder() {
		switch name, value := copyOf(nameBytes), copyOf(valueBytes); {
		case !httpguts.ValidHeaderFieldName(name):
			return http.StatusBadRequest
		case name == "Host":
			r.Host = value
		case c.header[name] != nil:
			c.header[name] = append(c.header[name], value)
		default:
			c.values = append(c.values, value)
			last := len(c.values) - 1
			c.header[name] = c.values[last : last+1 : last+1]
		}
	}
	if !h.IsHTTP11() {
		if string(h.Protocol()) != "HTTP/1.0" {
			return http.StatusHTTPVersionNotSupported
		}
		r.Proto, r.ProtoMinor = "HTTP/1.0", 0
	}
	return finishRequest(r)
}

// finishRequest parses the target, and makes those of net/http's checks that fasthttp does not.
func finishRequest(r *http.Request) (status int) {
	var err error
	if r.URL, err = url.ParseRequestURI(r.RequestURI); err != nil || !httpguts.ValidHostHeader(r.Host) {
		return http.StatusBadRequest
	}
	if r.URL.Host != "" {
		r.Host = r.URL.Host
	}
	if coding := r.Header["Transfer-Encoding"]; coding != nil && !strings.EqualFold(coding[0], "chunked") {
		return http.StatusNotImplemented
	}
	if expect := r.Header["Expect"]; expect != nil && expect[0] != "" && !strings.EqualFold(expect[0], "100-continue") {
		return http.StatusExpectationFailed
	}
	return 0
}
