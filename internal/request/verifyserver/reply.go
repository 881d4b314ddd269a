package verifyserver

import (
	"net/http"

	"github.com/valyala/fasthttp"
)

// reply is the handler's ResponseWriter. fasthttp sends what it has gathered once the handler returns.
type reply struct {
	response *fasthttp.Response
	header   http.Header
	// wroteHeader is set once the status and the headers can no longer change.
	wroteHeader bool
}

func (w *reply) begin(response *fasthttp.Response) {
	w.response, w.wroteHeader = response, false
	response.Header.DisableNormalizing() // The names are as the handler wants them.
}

func (w *reply) Header() http.Header { return w.header }

// AddHeader adds a header for good, and spares it the way through Header's map.
func (w *reply) AddHeader(name, value string) { w.response.Header.Add(name, value) }

func (w *reply) WriteHeader(status int) {
	if w.wroteHeader {
		return
	}
	w.wroteHeader = true
	w.response.SetStatusCode(status)
	for name, values := range w.header {
		for _, value := range values {
			w.AddHeader(name, value)
		}
	}
}

func (w *reply) Write(p []byte) (int, error) {
	w.WriteHeader(http.StatusOK)
	if len(w.response.Header.ContentType()) == 0 {
		w.response.Header.SetContentType(http.DetectContentType(p))
	}
	w.response.AppendBody(p)
	return len(p), nil
}
