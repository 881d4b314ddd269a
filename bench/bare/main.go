// Command bare is what Gatehouse is measured against: net/http with nothing added.
//
//	bare ADDRESS            answers with the X-Gatehouse-Email or X-Forwarded-Email that it received
//	bare ADDRESS UPSTREAM   is a pooled reverse proxy
package main

import (
	"io"
	"log"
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

func answer(w http.ResponseWriter, r *http.Request) {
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
