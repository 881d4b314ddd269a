package plans

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func report(site *rig.Site, userID, meter string, amount any, key string) *rig.Reply {
	return site.With("X-API-Key", internalKey).Post(api+"/usage", J{"user_id": userID, "meter": meter, "amount": amount, "idempotency_key": key})
}

func TestParallelRequestsGetExactlyTheQuota(t *testing.T) {
	onBoth(t, func(t *testing.T, site *rig.Site) {
		ada, servers := newUser(site, "ada"), []string{site.URL, site.Replica().URL}
		together(t, 200, map[int]int{200: 5, 403: 195}, func(i int) *rig.Reply { return ada.At(servers[i%2]).Post("/ai/", nil) })
		site.Restart()
		ada.Post("/ai/", nil).Want(403, "quota_exceeded").Has("meter", "ai").Has("used", 5).Has("limit", 5)

		ada.set(J{"plan": "pro"}).Want(200)
		together(t, 20, map[int]int{200: 3, 403: 17}, func(int) *rig.Reply { return ada.Post("/ai/", nil) })
	})
}

func TestUsersWhoShareACommitKeepTheirOwnCounts(t *testing.T) {
	onBoth(t, func(t *testing.T, site *rig.Site) {
		servers := []string{site.URL, site.Replica().URL}
		users := make([]*user, 25)
		for i := range users {
			users[i] = newUser(site, fmt.Sprint("user", i))
		}
		together(t, 150, map[int]int{200: 50, 403: 100}, func(i int) *rig.Reply { return users[i%25].At(servers[i%2]).Post("/ai/page", nil) })
		for _, u := range users {
			u.me().Has("usage.pages.used", 2).Has("usage.ai.used", 2) // The refused ones spent no ai.
		}
	})
}

func TestAFailedRequestIsRefunded(t *testing.T) {
	t.Parallel()
	for _, door := range []string{"middleware", "proxy"} {
		t.Run(door, func(t *testing.T) {
			cfg, upstream := settings(), httptest.NewServer(http.HandlerFunc(app))
			t.Cleanup(upstream.Close)
			if door == "proxy" {
				cfg.Upstream = upstream.URL
			}
			ada := newUser(start(t, cfg), "ada")
			for _, status := range []int{400, 404, 500} {
				ada.Post(fmt.Sprint("/ai/page?status=", status), nil).Want(status)
			}
			ada.Post("/ai/video", nil).Want(403, "feature_not_available")
			ada.me().Has("usage.ai.used", 0).Has("usage.pages.used", 0)
			ada.Post("/ai/page?status=303", nil).Want(303)
			if door == "proxy" {
				upstream.Close()
				ada.Post("/ai/page", nil).Want(502)
			}
			ada.me().Has("usage.ai.used", 1).Has("usage.pages.used", 1)
		})
	}
}

// direct serves one request with a context of the test's choosing, and returns when the gate is done with it.
func direct(ctx context.Context, u *user, target string, h http.HandlerFunc) (panicked bool) {
	r := httptest.NewRequestWithContext(ctx, http.MethodPost, target, nil)
	r.Header.Set("Authorization", "Bearer "+u.site.Login(u.email).String("access_token"))
	defer func() { panicked = recover() != nil }()
	u.site.Gatehouse.Handler(h).ServeHTTP(httptest.NewRecorder(), r)
	return false
}

func TestAPanicIsRefundedAndPassedOn(t *testing.T) {
	ada := newUser(start(t, settings()), "ada")
	if !direct(t.Context(), ada, "/ai/?panic", app) {
		t.Error("the gate swallowed the app's panic")
	}
	ada.me().Has("usage.ai.used", 0)
}

func TestHangingUpEarnsNoRefund(t *testing.T) {
	cfg := settings()
	hangUp := make(chan context.CancelFunc, 1)
	work := func(w http.ResponseWriter, r *http.Request) {
		(<-hangUp)()
		<-r.Context().Done()
		w.WriteHeader(http.StatusInternalServerError)
	}
	upstream := httptest.NewServer(http.HandlerFunc(work))
	t.Cleanup(upstream.Close)
	cfg.Routes = append(cfg.Routes, gatehouse.Rule{Match: "/ai/proxied", Upstream: upstream.URL})
	ada := newUser(start(t, cfg), "ada")
	for i, target := range []string{"/ai/", "/ai/proxied"} {
		ctx, cancel := context.WithCancel(t.Context())
		hangUp <- cancel
		direct(ctx, ada, target, work)
		ada.me().Has("usage.ai.used", i+1)
	}
}

func TestRequireSpendsEachMeterOnce(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, settings(), rig.WithApp(func(g *gatehouse.Gatehouse) http.Handler {
		ai, pages := g.Require(gatehouse.Rule{Consume: "ai"}), g.Require(gatehouse.Rule{Consume: "pages"})
		mux := http.NewServeMux()
		mux.Handle("/", ai(pages(pages(http.HandlerFunc(app)))))
		mux.Handle("/ai/export", g.Require(gatehouse.Rule{Feature: "export"})(http.HandlerFunc(app)))
		return mux
	}))
	ada := newUser(site, "ada")
	ada.Post("/ai/export", nil).Want(403, "feature_not_available").Has("required_plan", "pro")
	ada.Post("/ai/?status=500", nil).Want(500)
	ada.Post("/ai/", nil).Want(200)
	ada.me().Has("usage.ai.used", 1).Has("usage.pages.used", 1)

	alone := httptest.NewServer(site.Gatehouse.Require(gatehouse.Rule{Consume: "pages"})(http.HandlerFunc(app)))
	t.Cleanup(alone.Close)
	ada.At(alone.URL).Post("/?status=500", nil).Want(500)
	ada.At(alone.URL).Post("/", nil).Want(200)
	ada.Post("/ai/", nil).Want(403, "quota_exceeded").Has("meter", "pages")
	ada.me().Has("usage.ai.used", 1).Has("usage.pages.used", 2)
}

func TestForwardAuthSpendsOnEveryAllow(t *testing.T) {
	cfg := settings()
	cfg.TrustedProxies = []string{"127.0.0.1"}
	proxy := newUser(start(t, cfg), "ada").With("X-Forwarded-Method", "POST").With("X-Forwarded-Uri", "/ai/page")
	for range 2 {
		if plan := proxy.Get(api + "/verify").Want(200).Header.Get("X-Gatehouse-Plan"); plan != "free" {
			t.Errorf("X-Gatehouse-Plan is %q", plan)
		}
	}
	proxy.Get(api+"/verify").Want(403, "quota_exceeded").Has("used", 2)
	proxy.Get(api + "/verify/nginx").Want(403)
}

func TestMonthlyMetersTurnOverWithTheUTCMonth(t *testing.T) {
	t.Parallel()
	clock, cfg := testenv.NewClock(), settings()
	newYear := time.Date(clock.Now().Year()+2, 1, 1, 0, 0, 0, 0, time.UTC)
	clock.Advance(newYear.Sub(clock.Now()) - time.Second)
	cfg.Now = func() time.Time { return clock.Now().In(time.FixedZone("east", 13*3600)) }
	var ada *user
	site := rig.Start(t, cfg, serving(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/ai/over-midnight" {
			clock.Advance(time.Second)
			ada.Post("/ai/", nil)
		}
		app(w, r)
	}))
	ada = newUser(site, "ada")
	report(site, ada.id, "ai", 4, "a").Want(200).Has("resets_at", newYear.Format(time.RFC3339))
	report(site, ada.id, "storage", 9, "b").Want(200)

	ada.Post("/ai/over-midnight?status=500", nil).Want(500)
	ada.me().Has("usage.ai", J{"used": 1, "limit": 5, "resets_at": newYear.AddDate(0, 1, 0).Format(time.RFC3339)}).Has("usage.storage.used", 9)
	clock.Advance(-time.Second)
	ada.me().Has("usage.ai.used", 4)
}

func TestReportedUsageGoesUpAndDown(t *testing.T) {
	onBoth(t, func(t *testing.T, site *rig.Site) {
		ada, bob := newUser(site, "ada"), newUser(site, "bob")
		together(t, 10, map[int]int{200: 10}, func(int) *rig.Reply { return report(site, ada.id, "storage", 60, "a") })
		report(site, ada.id, "storage", 61, "a").Want(409, "idempotency_key_reused")
		report(site, bob.id, "storage", 61, "a").Want(200).Has("used", 61)
		report(site, ada.id, "storage", 41, "b").Want(403, "quota_exceeded").Has("used", 60).Has("limit", 100)

		ada.set(J{"plan": "pro"}).Want(200)
		report(site, ada.id, "storage", 41, "b").Want(200).Has("used", 101).Has("limit", 1000)
		report(site, ada.id, "storage", 99, "c").Want(200)
		ada.set(J{"plan": ""}).Want(200)
		report(site, ada.id, "storage", -10, "d").Want(200).Has("used", 190)
		report(site, ada.id, "storage", -1000, "e").Want(200).Has("used", 0)
		together(t, 20, map[int]int{200: 3, 403: 17}, func(i int) *rig.Reply { return report(site, ada.id, "storage", 30, fmt.Sprint(i)) })

		usage, err := site.Gatehouse.AddUsage(t.Context(), gatehouse.UsageReport{UserID: ada.id, Meter: "storage", Amount: 10})
		if err != nil || usage.Used != 100 {
			t.Errorf("AddUsage: %+v, %v", usage, err)
		}
		if _, err := site.Gatehouse.AddUsage(t.Context(), gatehouse.UsageReport{UserID: ada.id, Meter: "storage", Amount: 1}); !errors.Is(err, gatehouse.ErrQuotaExceeded) {
			t.Errorf("AddUsage past the limit: %v", err)
		}
	})
}

func TestBadReportsChangeNothing(t *testing.T) {
	onBoth(t, func(t *testing.T, site *rig.Site) {
		const most = 1<<53 - 1
		ada := newUser(site, "ada")
		ada.set(J{"plan": "premium", "is_admin": true}).Want(200)
		report(site, ada.id, "storage", most, "a").Want(200).Has("used", most)
		for _, amount := range []any{1, math.MaxInt64, math.MinInt64, 1e30, -most - 1, -1.5, "-1", nil} {
			report(site, ada.id, "storage", amount, "b").Want(400, "invalid_request")
		}
		report(site, ada.id, "space", -1, "b").Want(400).Has("field", "meter")
		report(site, ada.id, "storage", -1, "").Want(400).Has("field", "idempotency_key")
		report(site, ada.id, "storage", -1, "a\x00").Want(400).Has("field", "idempotency_key")
		for _, id := range []string{"nobody", "", "\x00", "key:static", "key:\x00"} {
			report(site, id, "storage", -1, "b").Want(404, "user_not_found")
		}
		ada.Post(api+"/usage", J{"user_id": ada.id, "meter": "storage", "amount": -1, "idempotency_key": "b"}).Want(403, "forbidden")
		ada.me().Has("usage.storage.used", most)
	})
}

func TestAnIdempotencyKeyIsForgottenAfterAWeek(t *testing.T) {
	site := start(t, settings())
	id := newUser(site, "ada").id
	report(site, id, "storage", 1, "a").Want(200)
	site.Clock.Advance(8 * 24 * time.Hour)
	site.Restart()
	testenv.Eventually(t, "the key to be swept", func() bool { return report(site, id, "storage", 2, "a").Status == 200 })
}

func TestAKeyThatActsForATenantReportsOnlyOnThatTenant(t *testing.T) {
	onBoth(t, func(t *testing.T, site *rig.Site) {
		site.Root().Post(api+"/tenants", J{"slug": "acme", "domain": rig.AcmeHost}).Want(201)
		ada, bob := newUser(site, "ada"), newUser(site, "bob")
		ada.set(J{"tenant": "acme"}).Want(200)
		bob.set(J{"is_admin": true}).Want(200)
		site.AddGroup("ours", "acme")
		site.AddGroup("theirs", "")
		keyOf := func(group string) string {
			return site.NewKey(bob.Client, group, J{}).Get("/open").Want(200).String("headers.X-Gatehouse-User")
		}
		ours, theirs := keyOf("ours"), keyOf("theirs")

		internal := site.With("X-API-Key", internalKey)
		for name, c := range map[string]*rig.Client{
			"by code": internal.With("X-Tenant-Code", "acme"), "by host": internal.With("Host", rig.AcmeHost), "static": site.Root().With("Host", rig.AcmeHost),
		} {
			add := func(id string) *rig.Reply {
				return c.Post(api+"/usage", J{"user_id": id, "meter": "storage", "amount": 1, "idempotency_key": name + id})
			}
			add(ada.id).Want(200)
			add(ours).Want(200)
			add(bob.id).Want(403, "wrong_tenant")
			add(theirs).Want(403, "wrong_tenant")
		}
		bob.me().Has("usage.storage.used", 3)
		report(site, ada.id, "storage", 1, "for no tenant").Want(200).Has("used", 4)
	})
}
