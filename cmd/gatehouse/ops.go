package main

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/pprof"
	"sync/atomic"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// serveOps serves metrics and profiles on an address of their own, until it is closed.
func serveOps(ctx context.Context, address string, metrics http.Handler, log *slog.Logger) (*http.Server, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return nil, fmt.Errorf("ops_listen: %w", err)
	}
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", metrics)
	mux.HandleFunc("/debug/pprof/", pprof.Index)
	mux.HandleFunc("/debug/pprof/profile", pprof.Profile)
	mux.HandleFunc("/debug/pprof/symbol", pprof.Symbol)
	mux.HandleFunc("/debug/pprof/trace", pprof.Trace)
	server := &http.Server{Handler: mux, ReadHeaderTimeout: headerTimeout}
	go server.Serve(listener) //nolint:errcheck // It returns when it is closed.
	log.Info("serving metrics and profiles", "ops_listen", listener.Addr().String())
	return server, nil
}

// drainer lets a load balancer move away before the listener closes. While draining, health fails, and every
// other request is served and ends its connection. So no client is about to reuse one when it is closed.
type drainer struct {
	healthPath string
	draining   atomic.Bool
}

func (d *drainer) wrap(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if d.draining.Load() {
			if r.Header.Get("Upgrade") == "" {
				w.Header().Set("Connection", "close")
			}
			if r.URL.Path == d.healthPath {
				gate.WriteJSON(w, http.StatusServiceUnavailable, identity.ErrUnavailable.Saying("This server is stopping."))
				return
			}
		}
		next.ServeHTTP(w, r)
	})
}

// quietRedis keeps the Redis client's own notes out of the log. The limiter reports an outage once.
type quietRedis struct{}

func (quietRedis) Printf(context.Context, string, ...any) {}
