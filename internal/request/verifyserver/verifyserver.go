// Package verifyserver is the HTTP/1 server of verify_listen. A proxy's question has no body that matters and gets a short
// answer, so fasthttp can serve it for less than net/http does. Only the binary imports this package.
package verifyserver

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"runtime/debug"
	"time"

	"github.com/valyala/fasthttp"
)

// The public listener takes these limits too, so that a request is served or refused alike at both.
const (
	HeaderTimeout  = 10 * time.Second
	IdleTimeout    = 2 * time.Minute
	MaxHeaderBytes = 64 << 10
)

// Server gives an http.Handler the requests that net/http would, but without their bodies, and with a context that
// never ends. The handler must not keep the request, its header map or the ResponseWriter. It may keep their strings.
type Server struct {
	handler http.Handler
	log     *slog.Logger
	fast    *fasthttp.Server
}

// New returns a Server that is not serving yet.
func New(handler http.Handler, log *slog.Logger) *Server {
	s := &Server{handler: handler, log: log}
	s.fast = &fasthttp.Server{
		Handler: s.answer, HeaderReceived: skipBody, Logger: silence{},
		ReadTimeout: HeaderTimeout, IdleTimeout: IdleTimeout, ReadBufferSize: MaxHeaderBytes,
		NoDefaultServerHeader: true, NoDefaultContentType: true, LazyRequestTime: true, CloseOnShutdown: true,
	}
	return s
}

// Serve returns once the listener is closed.
func (s *Server) Serve(l net.Listener) error { return s.fast.Serve(listener{l, s.log}) }

// Shutdown closes the listener, and waits for the answers under way until ctx ends.
func (s *Server) Shutdown(ctx context.Context) error {
	if err := s.fast.ShutdownWithContext(ctx); !errors.Is(err, net.ErrClosed) {
		return err
	}
	return nil
}

func (s *Server) answer(ctx *fasthttp.RequestCtx) {
	c := ctx.Conn().(*conn)
	defer func() {
		clear(c.header)
		clear(c.reply.header)
		if cause := recover(); cause != nil { // fasthttp would let it end the process.
			s.log.Error("a panic ended a request at verify_listen", "panic", cause, "stack", string(debug.Stack()))
			refuse(ctx, http.StatusInternalServerError)
		}
	}()
	if status := c.readRequest(&ctx.Request.Header); status != 0 {
		refuse(ctx, status)
		return
	}
	c.reply.begin(&ctx.Response)
	s.handler.ServeHTTP(&c.reply, &c.request)
	c.reply.WriteHeader(http.StatusOK)
}

// refuse replaces the reply with a bare status, and ends the connection.
func refuse(ctx *fasthttp.RequestCtx, status int) {
	ctx.Error(http.StatusText(status), status)
	ctx.SetConnectionClose()
}

// silence drops fasthttp's log, which quotes the malformed requests that it refuses, credentials and all.
type silence struct{}

func (silence) Printf(string, ...any) {}
