package accounts

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func refresh(site *rig.Site, r *rig.Reply) *rig.Reply {
	return site.Post(api+"/refresh", J{"refreshToken": r.String("refresh_token")})
}

func bearer(site *rig.Site, r *rig.Reply) *rig.Client { return site.Bearer(r.String("access_token")) }

func TestRefreshTokensRotateAndAReplayEndsTheSession(t *testing.T) {
	onBoth(t, open, func(t *testing.T, site *rig.Site) {
		first, bystander := site.Login(boss), site.Login(boss)
		bearer(site, first).Get("/").Want(200)
		site.Clock.Advance(15 * time.Minute)
		bearer(site, first).Get("/").Want(401, "invalid_token").Says("expired")
		site.Bearer(first.String("refresh_token")).Get("/").Want(401)

		wantStatuses(t, together(10, func(int) *rig.Reply { return refresh(site, first) }), map[int]int{200: 10})
		second := refresh(site, first).Want(200)
		third := refresh(site, second).Want(200)
		site.Clock.Advance(10 * time.Second)
		refresh(site, first).Want(200).Has("refresh_token", second.String("refresh_token"))
		bearer(site, third).Get("/").Want(200)

		site.Clock.Advance(time.Second)
		refresh(site, first).Want(401, "invalid_token").Says("used before")
		bearer(site, third).Get("/").Want(401)
		refresh(site, third).Want(401)
		refresh(site, bystander).Want(200)
		site.Root().Get(api+"/audit?q=reuse").Has("events.#", 1)
	})
}

func TestEachWayToSignOut(t *testing.T) {
	onBoth(t, open, func(t *testing.T, site *rig.Site) {
		for _, signOut := range []func(*rig.Reply){
			func(r *rig.Reply) { bearer(site, r).Post(api+"/logout", nil).Want(200) },
			func(r *rig.Reply) { site.Post(api+"/logout", J{"refresh_token": r.String("refresh_token")}).Want(200) },
			func(r *rig.Reply) {
				bearer(site, r).Post(api+"/logout", J{"refresh_token": r.String("refresh_token")}).Want(200)
			},
		} {
			tokens := site.Login(boss)
			bearer(site, tokens).Get("/").Want(200)
			signOut(tokens)
			bearer(site, tokens).Get("/").Want(401)
			refresh(site, tokens).Want(401)
		}
		site.Post(api+"/logout", nil).Want(401, "authentication_required")

		cookie := site.ByCookie(boss)
		cookie.Post(api+"/refresh", nil).Want(200).Has("access_token", nil).Has("expires_in", 7*24*3600)
		cookie.With("X-CSRF-Token", "").Post(api+"/logout", nil).Want(403, "csrf_failed")
		cookie.With("Sec-Fetch-Site", "cross-site").Get(api + "/logout").Follow().Says("Sign out?")
		cookie.Get("/").Want(200)
		if cookie.Post(api+"/logout", nil).Want(200).Cookie("gatehouse_session").MaxAge >= 0 {
			t.Error("the cookie was not removed")
		}
		cookie.Get("/").Want(401)
	})
}

func TestCookiesAreSmallAndGuarded(t *testing.T) {
	site := quick(t, gatehouse.Config{PublicURL: "https://app.example.com", CookieDomain: "example.com", CSRFCookie: "xsrf"})
	r := site.Post(api+"/login", J{"email": boss, "password": rig.Password, "cookie": true}).Want(200).Has("access_token", nil)
	session, csrf := r.Cookie("gatehouse_session"), r.Cookie("xsrf")
	if !session.HttpOnly || !session.Secure || session.SameSite != http.SameSiteLaxMode || session.Domain != "example.com" || len(session.Raw) > 200 {
		t.Errorf("the session cookie is %s", session.Raw)
	}
	if csrf.HttpOnly || !csrf.Secure {
		t.Errorf("the CSRF cookie is %s", csrf.Raw)
	}
	site.With("Origin", "https://example.org").Post(api+"/login", J{"email": boss, "password": rig.Password, "cookie": true}).Want(403, "csrf_failed")
	site.With("Origin", "https://example.org").Post("/auth/login", url.Values{"email": {boss}, "password": {rig.Password}}).Want(403)
}

func TestSessionsEndWhenIdleAndWhenOld(t *testing.T) {
	cfg := gatehouse.Config{TokenTTL: 100 * time.Hour, Session: gatehouse.Session{TTL: 3 * time.Hour, Idle: time.Hour}}
	onBoth(t, cfg, func(t *testing.T, site *rig.Site) {
		busy := []*rig.Client{site.ByCookie(boss), site.ByToken(boss)}
		idle := []*rig.Client{site.ByCookie(boss), site.ByToken(boss)}
		want := func(clients []*rig.Client, status int) {
			t.Helper()
			for _, c := range clients {
				c.Get("/").Want(status)
			}
		}
		want(idle, 200)
		for i := range 3 {
			site.Clock.Advance(50 * time.Minute)
			want(busy, 200)
			if i == 1 {
				want(idle, 401)
				site.Restart() // Last use has been stored.
			}
		}
		site.Clock.Advance(30 * time.Minute)
		want(busy, 401)
	})
}

func TestTheCapEndsTheLeastRecentlyUsedSession(t *testing.T) {
	onBoth(t, gatehouse.Config{Session: gatehouse.Session{MaxPerUser: 2}}, func(t *testing.T, site *rig.Site) {
		first, second := site.ByCookie(boss), site.ByToken(boss)
		second.Get("/").Want(200)
		site.Clock.Advance(2 * time.Minute)
		first.Get("/").Want(200)
		third := site.ByToken(boss)
		second.Get("/").Want(401)
		first.Get("/").Want(200)
		third.Get(api+"/sessions").Has("sessions.#", 2)
	})
}

func TestListingAndRevokingSessions(t *testing.T) {
	onBoth(t, gatehouse.Config{TrustedProxies: behindProxy}, func(t *testing.T, site *rig.Site) {
		adaID := site.AddUser(ada, false)
		laptop := bearer(site, login(from(site, 7).With("User-Agent", "Mozilla/5.0 (X11; Linux) Firefox/140.0 \xff"), ada, rig.Password))
		phone, tablet, here, admin := site.ByToken(ada), site.ByCookie(ada), site.ByCookie(ada), site.ByToken(boss)
		site.Clock.Advance(5 * time.Minute)
		laptop.Get("/").Want(200)

		list := here.Get(api+"/sessions?limit=3").Want(200).Has("sessions.#", 3).Has("sessions.0.current", true).Has("sessions.1.current", false)
		last := here.Get(api+"/sessions?limit=3&cursor="+list.String("next")).Has("sessions.#", 1).Has("next", nil).
			Has("sessions.0.device", "Firefox on Linux").Has("sessions.0.ip", "198.51.100.7").
			Has("sessions.0.last_used_at", site.Clock.Now().UTC().Format(time.RFC3339Nano))
		here.Get(api+"/sessions?q=firefox").Has("sessions.#", 1)

		laptopID := last.String("sessions.0.id")
		admin.Delete(api+"/sessions/"+laptopID).Want(403, "forbidden")
		here.Delete(api+"/sessions/unknown").Want(404, "not_found")
		laptop.Get("/").Want(200)
		here.Delete(api + "/sessions/" + laptopID).Want(200)
		laptop.Get("/").Want(401)
		phone.Get("/").Want(200)

		here.Delete(api + "/sessions").Want(200)
		phone.Get("/").Want(401)
		tablet.Get("/").Want(401)
		here.Get("/").Want(200)

		admin.Get(api+"/users/"+adaID+"/sessions").Has("sessions.#", 1)
		admin.Delete(api + "/users/" + adaID + "/sessions").Want(200)
		here.Get("/").Want(401)
		admin.Get("/").Want(200)
	})
}

func TestADatabaseOutageAdmitsNoOneAndSignsNoOneOut(t *testing.T) {
	t.Parallel()
	database, _ := url.Parse(testenv.Postgres(t))
	relay := testenv.Relay(t, database.Host)
	database.Host = relay.Addr()
	site := rig.Start(t, gatehouse.Config{DatabaseURL: database.String()})
	site.AddUser(boss, true)
	clients := []*rig.Client{site.ByCookie(boss), site.ByToken(boss)}
	testenv.Eventually(t, "a warm request to be served with the database cut off", func() bool {
		relay.Restore()
		clients[0].Get("/")
		clients[1].Get("/")
		relay.Cut()
		return clients[0].Get("/").Status == 200 && clients[1].Get("/").Status == 200
	})

	testenv.Eventually(t, "the lease to lapse", func() bool { return clients[0].Get("/").Status != 200 })
	for _, c := range clients {
		if r := c.Get("/").Want(503, "unavailable"); len(r.Header["Set-Cookie"]) > 0 || strings.Contains(r.Body, relay.Addr()) {
			t.Errorf("the refusal says too much: %v %s", r.Header, r.Body)
		}
	}
	login(site.Client, boss, rig.Password).Want(503, "unavailable")
	site.Get(api + "/health").Want(503)

	relay.Restore()
	testenv.Eventually(t, "recovery", func() bool { return clients[0].Get("/").Status == 200 && clients[1].Get("/").Status == 200 })
	site.Get(api + "/health").Want(200)
}
