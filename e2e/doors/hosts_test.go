package doors_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/proxyconfig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestOneSignInOpensUnrelatedDomainsBehindEachProxy(t *testing.T) {
	eachProxy(t, func(t *testing.T, proxy string) {
		listen := testenv.FreeAddr(t)
		at := func(host string) string { return "http://" + strings.Replace(listen, "127.0.0.1", host, 1) }
		site := rig.Start(t, gatehouse.Config{PublicURL: at("auth.test"), Hosts: []string{"wiki.test", "shop.test"}, TrustedProxies: []string{"127.0.0.1"}}, noApp)
		startProxy(t, proxy, site.Config, proxyconfig.Options{Listen: listen, Gatehouse: hostOf(site.URL), Apps: []string{namedApp(t, "main")}})
		site.Client = site.OnLoopback().At(at("auth.test"))
		site.AddUser(userEmail, true)

		b, page := site.Browsing(), "/page/7?state="+strings.Repeat("x", 5000)
		b.Get(at("wiki.test")+page).Follow().Submit("Sign in", "email", userEmail, "password", rig.Password).Follow().
			Has("host", hostOf(at("wiki.test"))).Has("uri", page).Has("headers.X-Gatehouse-Email", userEmail)
		cookies := b.Get(at("shop.test")+"/cart").Follow().Has("headers.X-Gatehouse-Email", userEmail).String("headers.Cookie")

		t.Log("The app sees the cookie here, and can use it at its own host alone.")
		site.At(at("shop.test")).With("Cookie", cookies).Get("/").Want(http.StatusOK)
		site.At(at("wiki.test")).With("Cookie", cookies).Get("/").Want(http.StatusUnauthorized)
		site.At(at("wiki.test")).With("Cookie", cookies).With("X-Forwarded-Host", "shop.test").Get("/").Want(http.StatusUnauthorized)

		b.Get(at("shop.test") + "/api/auth/logout").Follow().Says("You are signed out")
		notice := b.With("Sec-Fetch-Dest", "iframe").Get(at("wiki.test") + "/").Want(http.StatusUnauthorized).Says("new tab")
		wantHeader(t, notice, "X-Frame-Options")
	})
}
