package hosts

import (
	"encoding/base64"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/e2e/rig"
)

// hostCookie has a session handed over to a host, and returns a client with just what that host then receives.
func (w *world) hostCookie(b *rig.Client, origin string) *rig.Client {
	w.t.Helper()
	r := b.Get(until(w.t, b, origin+api+"/handover", api+"/handover/finish")).Want(http.StatusFound)
	cookie := r.Cookie("gatehouse_session")
	if cookie.Domain != "" || !cookie.HttpOnly {
		w.t.Errorf("the host got %s", cookie)
	}
	return w.At(origin).With("Cookie", "gatehouse_session="+cookie.Value).With("X-CSRF-Token", r.Cookie("csrf_token").Value).With("Value", cookie.Value)
}

func TestAHostsCookieWorksNowhereElse(t *testing.T) {
	t.Parallel()
	cfg := threeHosts()
	cfg.CookieDomain, cfg.PersonalKeys = "example.test", true
	w := start(t, cfg)
	w.AddUser(ada, true)
	b := w.enter(w.auth+"/", ada)
	held := w.hostCookie(b, w.wiki)

	value := held.Post("/edit", nil).Want(http.StatusOK).String("headers.Value")
	held.Get(api+"/me").Has("email", ada)
	held.Post(api+"/refresh", nil).Want(http.StatusOK)
	token, _, _ := strings.Cut(value, "@")
	for _, origin := range []string{w.auth, w.shop, w.grafs} {
		for _, forged := range []string{value, token, token + "@", token + "@shop.test", value + "@shop.test"} {
			held.At(origin).With("Cookie", "gatehouse_session="+forged).Get("/").Want(http.StatusUnauthorized)
		}
	}

	t.Log("It makes no other credential, and is no admin.")
	held.Post(api+"/keys", J{"name": "x"}).Want(http.StatusForbidden).Says(w.auth)
	held.Post(api+"/launch-tokens", J{"path_prefix": "/"}).Want(http.StatusForbidden)
	held.Do("PATCH", api+"/me", J{"email": bob}).Want(http.StatusForbidden)
	for _, path := range []string{api + "/users", api + "/sessions", "/auth/admin", "/auth/account/security"} {
		held.Get(path).Want(http.StatusForbidden)
	}
	grant := api + "/handover/grant?proof=x&to=" + url.QueryEscape(w.shop)
	for _, origin := range []string{w.wiki, w.auth} {
		if to := held.At(origin).Get(grant).Header.Get("Location"); !strings.HasPrefix(to, api+"/login") {
			t.Errorf("at %s it led to %s", origin, to)
		}
	}

	t.Log("Its CSRF token is its own.")
	csrf := held.Get("/").String("headers.X-Csrf-Token")
	b.Script().With("X-CSRF-Token", csrf).Post(api+"/refresh", nil).Want(http.StatusForbidden, "csrf_failed")

	t.Log("A sign-in at the host itself gives no more.")
	direct := w.At(w.wiki).Post(api+"/login", J{"email": ada, "password": rig.Password, "cookie": true}).Cookie("gatehouse_session")
	w.At(w.wiki).With("Cookie", "gatehouse_session="+direct.Value).Get("/").Want(http.StatusOK)
	w.With("Cookie", "gatehouse_session="+direct.Value).Get("/").Want(http.StatusUnauthorized)

	t.Log("It ends when the host is no longer listed.")
	w.Config.Hosts = nil
	w.Restart()
	held.Get("/").Want(http.StatusUnauthorized)
}

func TestAHostGainsNoRightsAcrossOrigins(t *testing.T) {
	t.Parallel()
	w := start(t, threeHosts())
	w.AddUser(ada, false)
	fromWiki := w.enter(w.wiki+"/", ada).With("Accept", "").With("Origin", w.wiki).With("Sec-Fetch-Site", "cross-site")
	for _, r := range []*rig.Reply{
		fromWiki.Get(api + "/me").Want(http.StatusOK),
		fromWiki.Post("/pay", nil).Want(http.StatusForbidden, "csrf_failed"),
		fromWiki.With("Access-Control-Request-Method", "PUT").Do("OPTIONS", w.shop+"/", nil).Want(http.StatusUnauthorized),
	} {
		if allowed := r.Header.Get("Access-Control-Allow-Origin"); allowed != "" {
			t.Errorf("%s may read %s", allowed, r.URL)
		}
	}
}

func TestAHandOverWorksOnceInOneBrowserAtOneHost(t *testing.T) {
	t.Parallel()
	w := start(t, threeHosts())
	w.AddUser(ada, false)
	b := w.enter(w.auth+"/", ada)
	begin := func() (finish string, withProof *rig.Client) {
		started := b.Get(w.wiki + api + "/handover?return_to=/page").Want(http.StatusFound)
		proof, _, _ := strings.Cut(started.Header.Get("Set-Cookie"), ";")
		return until(t, b, started.Header.Get("Location"), api+"/handover/finish"), w.With("Cookie", proof)
	}

	finish, withProof := begin()
	otherFinish, otherProof := begin()
	w.Get(finish).Want(http.StatusBadRequest, "sign_in_expired")
	otherProof.Get(finish).Want(http.StatusBadRequest, "sign_in_expired")
	withProof.Get(strings.Replace(finish, w.wiki, w.shop, 1)).Want(http.StatusBadRequest, "sign_in_expired")
	withProof.Get(strings.Replace(finish, w.wiki, w.auth, 1)).Want(http.StatusBadRequest, "sign_in_expired")
	withProof.At(w.Replica().URL).With("Host", "wiki.test").Get(strings.TrimPrefix(finish, w.wiki)).Want(http.StatusFound)
	withProof.Get(finish).Want(http.StatusUnauthorized)

	w.Clock.Advance(5 * time.Minute)
	otherProof.Get(otherFinish).Want(http.StatusUnauthorized)
	finish, withProof = begin()
	b.Get(api + "/logout").Want(http.StatusFound)
	withProof.Get(finish).Want(http.StatusUnauthorized)
}

func TestASessionIsHandedToNoStranger(t *testing.T) {
	t.Parallel()
	w := start(t, threeHosts())
	w.AddUser(ada, false)
	w.Root().Post(api+"/tenants", J{"slug": "acme", "name": "Acme", "custom_domain": "acme.test"}).Want(http.StatusCreated)
	b := w.enter(w.auth+"/", ada)
	acme := strings.Replace(w.wiki, "wiki", "acme", 1)
	for _, to := range []string{"", "http://evil.test", "http://wiki.test", w.wiki + "1", w.wiki + "@evil.test", "https" + w.wiki[4:], acme, w.auth} {
		b.Get(api + "/handover/grant?proof=x&to=" + url.QueryEscape(to)).Want(http.StatusBadRequest)
	}
	for _, target := range []string{"http://evil.test/", "//evil.test", "http://wiki.test:1/"} {
		w.wantApp(b.Get(w.wiki+api+"/handover?return_to="+url.QueryEscape(target)).Follow(), w.wiki+"/", ada)
	}
	t.Log("A token cannot be turned into a cookie.")
	if to := w.ByToken(ada).Get(api + "/handover/grant?proof=x&to=" + url.QueryEscape(w.wiki)).Header.Get("Location"); !strings.HasPrefix(to, api+"/login") {
		t.Errorf("a token led to %s", to)
	}
}

func TestAnAssertionNamesItsHost(t *testing.T) {
	t.Parallel()
	cfg := threeHosts()
	cfg.Assertion = true
	w := start(t, cfg)
	for _, host := range []string{"wiki.test", "shop.test", "wiki.test"} {
		parts := strings.Split(w.Root().With("Host", host).Get("/").String("headers.X-Gatehouse-Assertion"), ".")
		if claims, _ := base64.RawURLEncoding.DecodeString(parts[1]); !strings.Contains(string(claims), `"host":"`+host+`"`) {
			t.Errorf("%s got %s", host, claims)
		}
	}
}
