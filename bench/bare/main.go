// Command bare is what Gatehouse is measured against: net/http with nothing added.
//
//	bare ADDRESS            answers with the X-Gatehouse-Email or X-Forwarded-Email that it received
//	bare ADDRESS UPSTREAM   is a pooled reverse proxy
//
// At /headers, the first also sends the headers of forward-auth's allow, with fixed values.
package main

import (
	"io"
	"log"
	"maps"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"sync"
	"time"
)

func main() {
	var handler http.Handler = http.HandlerFunc(answer)
	if len(os.Args) > 2 {
		upstream, err := url.Parse(os.Args[2])
		if err != nil {
			log.Fatal(err)
		}
		handler = &httputil.ReverseProxy{
			Rewrite:   func(r *httputil.ProxyRequest) { r.SetURL(upstream) },
			Transport: &http.Transport{MaxIdleConnsPerHost: 512, DisableCompression: true}, BufferPool: new(buffers),
		}
	}
	log.Fatal((&http.Server{Addr: os.Args[1], Handler: handler, ReadHeaderTimeout: 10 * time.Second}).ListenAndServe())
}

var allow = http.Header{
	"Cache-Control": {"no-store"}, "X-Gatehouse-User": {"0195cd95-6c8b-4acd-b24e-298efab9a701"}, "X-Gatehouse-Email": {"user100@example.com"},
	"X-Gatehouse-Name": {"Test%20User"}, "X-Gatehouse-Admin": {"false"}, "X-Gatehouse-Credential": {"cookie"}, "X-Gatehouse-Plan": {"free"},
	"X-Gatehouse-Role": {""}, "X-Gatehouse-Permissions": {""}, "X-Gatehouse-Groups": {""}, "X-Gatehouse-Groups-Omitted": {""},
	"X-Gatehouse-Tenant": {""}, "X-Gatehouse-Assertion": {""},
}

func answer(w http.ResponseWriter, r *http.Request) {
	if r.URL.Path == "/headers" {
		maps.Copy(w.Header(), allow)
		return
	}
	_, _ = io.Copy(io.Discard, r.Body)
	_, _ = io.WriteString(w, r.Header.Get("X-Gatehouse-Email")+r.Header.Get("X-Forwarded-Email")) //nolint:gosec // Only the benchmark reads it.
}

type buffers struct{ pool sync.Pool }

func (b *buffers) Get() []byte {
	if buffer, ok := b.pool.Get().(*[32 << 10]byte); ok {
		return buffer[:]
	}
	return make([]byte, 32<<10)
}

func (b *buffers) Put(buffer []byte) { b.pool.Put((*[32 << 10]byte)(buffer)) }
