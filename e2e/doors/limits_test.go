package doors_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

var limited = gatehouse.Config{
	RateLimits: gatehouse.RateLimits{Tiers: map[string]string{"few": "2/1m", "key_failures": "2/1m"}},
	Routes:     []gatehouse.Rule{{Match: "/open", Public: true, RateLimit: "few"}, {Match: "/costly", RateLimit: "few"}},
}

func TestARuleLimitsEachCallerApart(t *testing.T) {
	through(t, everyDoor, limited, nil, func(t *testing.T, f *front) {
		f.site.AddUser(userEmail, false)
		f.site.AddUser(adminEmail, true)
		user := f.byToken(userEmail)
		if first := user.Get("/costly").Want(http.StatusOK); f.name == traefik.name {
			wantHeader(t, first, "RateLimit-Remaining") // Traefik copies nothing from a yes to the reply.
		} else {
			wantHeader(t, first, "RateLimit-Remaining", "1")
		}
		user.Get("/costly").Want(http.StatusOK)
		r := user.Get("/costly").Want(http.StatusTooManyRequests, "rate_limited")
		for name, want := range (with{"Retry-After": "60", "RateLimit-Limit": "2", "RateLimit-Remaining": "0", "RateLimit-Reset": "60", "RateLimit-Policy": "2;w=60"}) {
			wantHeader(t, r, name, want)
		}

		wantHeader(t, user.Get("/free").Want(http.StatusOK), "RateLimit-Limit")
		f.byToken(adminEmail).Get("/costly").Want(http.StatusOK)
		for range 3 {
			f.root().Get("/costly").Want(http.StatusOK)
		}
		f.site.Clock.Advance(time.Minute + time.Second)
		user.Get("/costly").Want(http.StatusOK)
	})
}

func TestWrongKeysAreLimitedUnderEveryScheme(t *testing.T) {
	through(t, everyDoor, limited, nil, func(_ *testing.T, f *front) {
		f.root().Get("/x").Want(http.StatusOK)
		for _, guess := range []*rig.Client{f.Bearer("guess"), f.With("Authorization", "ApiKey guess"), f.With("X-API-Key", "guess")} {
			guess.Get("/x").Want(http.StatusUnauthorized, "invalid_token")
			guess.Get("/api/auth/me").Want(http.StatusUnauthorized, "invalid_token")
			guess.Get("/x").Want(http.StatusTooManyRequests, "rate_limited")
			// A client with a stale token must still hear that it should refresh.
			f.Bearer("a.b.c").Get("/x").Want(http.StatusUnauthorized, "invalid_token")
			f.root().Get("/x").Want(http.StatusOK)
			f.site.Clock.Advance(time.Minute + time.Second)
		}
	})
}

func TestALuckyGuessAtAKeyGetsWhatAWrongOneDoes(t *testing.T) {
	t.Parallel()
	cfg := limited
	cfg.TrustedProxies, cfg.InternalAPIKey, cfg.StaticAPIKey = []string{"127.0.0.1"}, rig.InternalKey, "shaped.like.a-token"
	cfg.Routes = []gatehouse.Rule{{Match: "/open", Public: true}}
	site := rig.Start(t, cfg)
	from := func(address string) *rig.Client { return site.With("X-Forwarded-For", address) }
	guesser, service := from("203.0.113.1"), from("203.0.113.2")
	service.With("X-API-Key", rig.InternalKey).Get("/x").Want(http.StatusOK)
	for _, c := range []*rig.Client{guesser, service} {
		c.Bearer("a.b.c").Get("/open").Want(http.StatusOK)
		c.With("X-API-Key", "guess").Get("/open").Want(http.StatusOK)
	}

	wrong := guesser.Bearer("guess").Get("/x").Want(http.StatusTooManyRequests)
	for _, lucky := range []*rig.Client{guesser.Bearer(cfg.StaticAPIKey), guesser.With("X-API-Key", rig.InternalKey), service.Bearer(cfg.StaticAPIKey)} {
		for _, r := range []*rig.Reply{lucky.Get("/x"), lucky.Get("/api/auth/users"), lucky.Post("/api/auth/logout", nil)} {
			r.Want(wrong.Status).Says(wrong.Body)
		}
		lucky.Get("/open").Want(http.StatusOK).Has("headers.X-Gatehouse-User", nil)
	}
	service.With("X-API-Key", rig.InternalKey).Get("/x").Want(http.StatusOK)
	site.Clock.Advance(time.Minute + time.Second)
	guesser.Bearer(cfg.StaticAPIKey).Get("/x").Want(http.StatusOK)
}

func TestAnOversizedTokenOrPathIsToldItsLimit(t *testing.T) {
	through(t, everyDoor, settings, nil, func(_ *testing.T, f *front) {
		if f.name != caddy.name { // Recent releases refuse such a header themselves.
			f.Bearer(strings.Repeat("a", 32<<10+1)).Get("/x").Want(http.StatusUnauthorized, "invalid_token").Says("32 KiB")
		}
		for _, prefix := range []string{"/", "/api/auth/"} {
			f.Get(prefix+strings.Repeat("a;/", 4<<10)).Want(http.StatusRequestURITooLong, "path_too_long").Says("8 KiB")
		}
	})
}

func TestAClientCannotInventItsAddress(t *testing.T) {
	through(t, everyDoor, limited, nil, func(_ *testing.T, f *front) {
		for i, status := range []int{http.StatusOK, http.StatusOK, http.StatusTooManyRequests} {
			f.With("X-Forwarded-For", fmt.Sprintf("198.51.100.%d", i)).Get("/open").Want(status)
		}
	})
}

func TestAddressesAreReadFromTheRightThroughTrustedHops(t *testing.T) {
	t.Parallel()
	cfg := limited
	cfg.TrustedProxies = []string{"127.0.0.1", "10.0.0.0/8"}
	for name, ask := range map[string]struct {
		door
		path string
	}{
		"proxy": {proxy, "/open"}, "middleware": {middleware, "/open"},
		"verify": {middleware, "/api/auth/verify"}, "envoy": {middleware, "/api/auth/verify/envoy/open"},
	} {
		t.Run(name, func(t *testing.T) {
			client := ask.start(t, cfg, nil).With("X-Forwarded-Method", "GET").With("X-Forwarded-Uri", "/open")
			// In each pair, the first is one client however %d varies, and the second is another.
			for _, chains := range [][2]string{
				{"1.1.1.%d, 203.0.113.1", "1.1.1.1, 203.0.113.2"},
				{"10.0.0.%d, 203.0.113.3, 10.1.1.1", "203.0.113.4, 10.1.1.1"},
				{"203.0.113.5:100%d", "::ffff:203.0.113.6"},
				{"2001:db8:0:1::%d", "2001:db8:0:2::1"},
				{"1.1.1.%d, unknown", "1.1.1.1"},
			} {
				for i, status := range []int{http.StatusOK, http.StatusOK, http.StatusTooManyRequests} {
					client.With("X-Forwarded-For", fmt.Sprintf(chains[0], i)).Get(ask.path).Want(status)
				}
				client.With("X-Forwarded-For", chains[1]).Get(ask.path).Want(http.StatusOK)
			}
		})
	}
}

func TestForwardedHeadersAreBelievedOnlyFromTrustedProxies(t *testing.T) {
	t.Parallel()
	claims := with{
		"X-Forwarded-For": "1.1.1.1, 203.0.113.1", "X-Forwarded-Host": "shop.example.com", "X-Forwarded-Proto": "https",
		"X-Real-IP": "203.0.113.1", "X_Forwarded_For": "forged", "X~Real~IP": "forged", "Forwarded": "for=forged",
	}
	warnings := func(f *front) int { return strings.Count(f.site.Log.String(), "trusted_proxies") }

	direct := proxy.start(t, gatehouse.Config{TrustedProxies: []string{"10.0.0.1"}}, nil)
	for range 3 {
		wantUnseen(t, claims.on(direct.root()).Get("/x").Has("host", hostOf(direct.URL)).Has("headers.X-Forwarded-Host", hostOf(direct.URL)).
			Has("headers.X-Forwarded-For", "127.0.0.1").Has("headers.X-Forwarded-Proto", "http").Has("headers.X-Real-Ip", nil), "forged")
	}
	behind := proxy.start(t, gatehouse.Config{TrustedProxies: []string{"127.0.0.1"}}, nil)
	wantUnseen(t, claims.on(behind.root()).Get("/x").Has("host", "shop.example.com").Has("headers.X-Forwarded-For", "203.0.113.1").
		Has("headers.X-Forwarded-Proto", "https").Has("headers.X-Real-Ip", "203.0.113.1"), "forged")
	behind.root().With("X-Forwarded-Host", "not a/host").Get("/x").Want(http.StatusOK).Has("host", hostOf(behind.URL))

	if warnings(direct) != 1 || warnings(behind) != 0 {
		t.Errorf("there are %d warnings about a stranger and %d about a trusted proxy, want 1 and 0", warnings(direct), warnings(behind))
	}
}
