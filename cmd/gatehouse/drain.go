package main

import (
	"net/http"
	"sync/atomic"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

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
