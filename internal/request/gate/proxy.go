package gate

import (
	"cmp"
	"log/slog"
	"net/http"
	"net/http/httputil"
	"strings"
	"sync"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

const copyBufferSize = 32 << 10

// upstream returns the origin that the visit is proxied to, or "".
func (v *Visit) upstream() string { return cmp.Or(v.needs.Upstream, v.gate.settings.Upstream) }

func (g *Gate) newProxy() *httputil.ReverseProxy {
	return &httputil.ReverseProxy{
		Rewrite:    rewrite,
		BufferPool: new(buffers),
		ErrorLog:   slog.NewLogLogger(g.settings.Logger.Handler(), slog.LevelDebug),
		Transport:  g.upstreams,
		ErrorHandler: func(w http.ResponseWriter, r *http.Request, err error) {
			v := r.Context().Value(visitKey{}).(*Visit)
			v.refuse(w, cmp.Or(v.stream.cutBecause(), error(identity.ErrBadGateway.Because(err))))
		},
	}
}

func (g *Gate) serveProxy(w http.ResponseWriter, r *http.Request) {
	w.Header()["Content-Type"] = nil // Or net/http would guess one for a reply that has none.
	// An app may answer while it is still reading. A client that waits for "100 Continue" may never send the body.
	if v := r.Context().(*Visit); r.ContentLength != 0 && v.header("Expect") == "" && !v.isUpgrade() {
		if control := http.NewResponseController(v.W); control.EnableFullDuplex() == nil {
			defer r.Body.Close()  // The server must not find the body half read.
			defer control.Flush() // Closing can wait on the client, which should have the reply by then.
		}
	}
	g.proxy.ServeHTTP(w, r)
}

func rewrite(r *httputil.ProxyRequest) {
	v := r.In.Context().(*Visit)
	out := r.Out.URL
	out.Scheme, out.Host, _ = strings.Cut(v.upstream(), "://")
	// Go would otherwise re-encode the path, and drop the parts of the query that it cannot parse.
	out.RawQuery = v.query
	if !strings.HasPrefix(v.path, "//") {
		out.Opaque = v.path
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
	if v.addr.IsValid() {
		h["X-Forwarded-For"] = []string{v.addr.String()}
	}
}

// buffers spares each proxied request a 32 KiB allocation.
type buffers struct{ pool sync.Pool }

func (b *buffers) Get() []byte {
	if buffer, ok := b.pool.Get().(*[copyBufferSize]byte); ok {
		return buffer[:]
	}
	return make([]byte, copyBufferSize)
}

func (b *buffers) Put(buffer []byte) { b.pool.Put((*[copyBufferSize]byte)(buffer)) }
