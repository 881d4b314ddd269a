package plans

import (
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

func TestSessionsAtTheirAliasPathsAreOnlyOnesOwn(t *testing.T) {
	site := start(t, gatehouse.Config{})
	ada, eve := newUser(site, "ada"), newUser(site, "eve")
	list := "/auth/" + ada.id + "/sessions"
	revoke := "/auth/" + ada.Get(list).Want(200).Has("sessions.#", 1).String("sessions.0.id") + "/sessions"
	site.Get(list).Want(401)
	site.Delete(revoke).Want(401)
	eve.Get(list).Want(403, "forbidden")
	eve.Delete(revoke).Want(403, "forbidden")
	site.Root().Get("/auth/key:static/sessions").Want(403, "forbidden")

	browser := site.ByCookie(ada.email)
	browser.With("X-CSRF-Token", "").Delete(revoke).Want(403, "csrf_failed")
	browser.Delete(revoke).Want(200)
	ada.Get(list).Want(401)
}

func TestPublicAliasPathsShareTheirRoutesLimits(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{
		BasePath: "/gate", Signup: gatehouse.Signup{Mode: "open"}, FirstAdmin: "first-user",
		RateLimits: gatehouse.RateLimits{Tiers: map[string]string{"auth": "2/1m"}},
	})
	site.Get("/gate/auth/clientAliases").Want(200).Has("clients.#", 0)
	body := J{"email": "ada@example.com"}
	site.Mailed("ada@example.com", func() { site.Post("/gate/auth/verification-mail", body).Want(202) })
	site.Post("/gate/auth/verification-mail?clientAlias=unknown", body).Want(400)
	site.Post("/gate"+api+"/verification-mail", J{"email": "bob@example.com"}).Want(202)
	site.Post("/gate/auth/verification-mail", J{"email": "eve@example.com"}).Want(429)
}
