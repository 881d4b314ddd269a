package gate

import (
	"cmp"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httputil"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/request/upstream"
)

// upstream returns where the visit is proxied, or "".
func (v *Visit) upstream() string { return v.gate.settings.AppAt(v.needs.Destination).Upstream }

func (v *Visit) appClient() *upstream.Client {
	return v.gate.upstreams.To(v.gate.settings.AppAt(v.needs.Destination))
}

func (g *Gate) newProxy() *httputil.ReverseProxy {
	return &httputil.ReverseProxy{
		Rewrite:    rewrite,
		BufferPool: upstream.Buffers,
		ErrorLog:   slog.NewLogLogger(g.settings.Logger.Handler(), slog.LevelDebug),
		Transport:  toApp{},
		ErrorHandler: func(w http.ResponseWriter, r *http.Request, err error) {
			v := r.Context().Value(visitKey{}).(*Visit)
			v.refuse(w, cmp.Or(v.stream.cutBecause(), v.badGateway(err)))
		},
	}
}

// toApp sends the proxy's own copy of a request to its visit's upstream.
type toApp struct{}

func (toApp) RoundTrip(r *http.Request) (*http.Response, error) {
	v := r.Context().Value(visitKey{}).(*Visit)
	return v.appClient().Send(r, v)
}

func (v *Visit) badGateway(cause error) error {
	return identity.ErrBadGateway.Because(fmt.Errorf("%s: %w", v.upstream(), v.appClient().WithAdvice(cause)))
}

// AbortUpload makes the visit an upstream.Sender. It logs and refunds first, since net/http takes a read that is
// stopped for the client's hang-up.
func (v *Visit) AbortUpload(cause error) {
	_ = v.Disclose(v.badGateway(cause))
	v.refund()
	v.cut(identity.ErrBadGateway)
	v.stopReading()
}

func (g *Gate) serveProxy(w http.ResponseWriter, r *http.Request) {
	v := r.Context().(*Visit)
	if v.appReply.proxied = true; v.isCall() {
		defer v.appReply.recoverCall()
	}
	w.Header()["Content-Type"] = nil // Or net/http would guess one for a reply that has none.
	g.proxy.ServeHTTP(w, r)
}

func rewrite(r *httputil.ProxyRequest) {
	v := r.In.Context().(*Visit)
	// Go would otherwise re-encode the path, and drop the parts of the query that it cannot parse.
	r.Out.URL.RawQuery = v.query
	if path := v.needs.AppPath(v.path); !strings.HasPrefix(path, "//") {
		r.Out.URL.Opaque = path
	}

	r.Out.Trailer = nil // Some servers add trailers to the headers, and no one has checked these.
	h := r.Out.Header
	for name := range h {
		// A trusted proxy's own word passes. No one's passes under a disguised name.
		trusted := v.viaTrustedProxy && (strings.HasPrefix(name, "X-Forwarded-") || name == "X-Real-Ip")
		if !trusted && (spelledWith(name, "X-Forwarded-") || spelledLike(name, "X-Real-Ip")) {
			delete(h, name)
		}
	}
	h["X-Forwarded-Host"], h["X-Forwarded-Proto"] = []string{v.host}, []string{v.scheme}
	if v.needs.StripPrefix != "" {
		h[prefixHeader] = []string{v.needs.StripPrefix}
	}
	if v.addr.IsValid() {
		h["X-Forwarded-For"] = []string{v.addr.String()}
	}
}
