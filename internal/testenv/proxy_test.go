package testenv

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func TestProxiesForwardAndListenOnOneAddress(t *testing.T) {
	t.Parallel()
	for name, proxy := range map[string]struct {
		start  func(t testing.TB, config, addr string)
		config string
	}{
		"nginx": {Nginx, "server { listen %s; location / { proxy_pass %s; } }"},
		"caddy": {Caddy, "http://%s {\n reverse_proxy %s\n}"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
				w.WriteHeader(http.StatusTeapot)
			}))
			defer app.Close()
			addr := FreeAddr(t)
			proxy.start(t, fmt.Sprintf(proxy.config, addr, app.URL), addr)

			get(t, "http://"+addr).expect(t, http.StatusTeapot)
			if other := strings.Replace(addr, "127.0.0.1", "127.0.0.2", 1); Accepts(other) {
				t.Errorf("it also listens on %s", other)
			}
		})
	}
}
