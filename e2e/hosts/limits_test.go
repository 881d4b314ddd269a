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

func TestAHostsCookieCannotSpendTheRefreshesOfItsSession(t *testing.T) {
	t.Parallel()
	cfg := threeHosts()
	cfg.RateLimits.Tiers = map[string]string{"refresh": "1/1m"}
	w := start(t, cfg)
	w.AddUser(ada, false)
	b := w.enter(w.auth+"/", ada)
	b.Get(w.wiki + "/").Follow().Want(http.StatusOK)
	b.At(w.wiki).Script().Post(api+"/refresh", nil).Want(http.StatusOK)
	b.At(w.wiki).Script().Post(api+"/refresh", nil).Want(http.StatusTooManyRequests)
	b.At(w.auth).Script().Post(api+"/refresh", nil).Want(http.StatusOK)
}
