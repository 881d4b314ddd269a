package hosts

import (
	"net/http"
	"testing"
)

func TestAHostsCookieCannotSpendTheLimitOfItsSession(t *testing.T) {
	t.Parallel()
	cfg := threeHosts()
	cfg.RateLimits.Tiers = map[string]string{"api": "10/1m"}
	w := start(t, cfg)
	w.AddUser(ada, false)
	b := w.enter(w.auth+"/", ada)
	app := w.hostCookie(b, w.wiki)
	for range 10 {
		app.Get(api + "/me")
	}
	app.Get(api + "/me").Want(http.StatusTooManyRequests)
	b.Get(api + "/sessions").Want(http.StatusOK)
	w.hostCookie(b, w.shop).Get(api + "/me").Want(http.StatusOK)
}
