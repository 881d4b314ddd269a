package reload

import (
	"net/http"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

func TestAReloadLetsNoNeighbourShutAServiceOut(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{InternalAPIKey: rig.InternalKey, RateLimits: gatehouse.RateLimits{Tiers: map[string]string{"key_failures": "1/1h"}}})
	site.Root().Get("/").Want(http.StatusOK)
	site.Bearer("a guess").Get("/").Want(http.StatusUnauthorized)
	site.Reload()
	site.Root().Get("/").Want(http.StatusOK)
	site.With("X-API-Key", rig.InternalKey).Get("/").Want(http.StatusTooManyRequests)
}
