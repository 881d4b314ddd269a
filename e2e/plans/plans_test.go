// Package plans tests plans, quotas, payments and the API's other spellings, through HTTP.
package plans

import (
	"encoding/base64"
	"maps"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

type (
	J      = rig.JSON
	limits = map[string]gatehouse.Amount
)

const (
	api         = "/api/auth"
	internalKey = "internal-key-0123456789"
)

func settings() gatehouse.Config {
	return gatehouse.Config{
		InternalAPIKey: internalKey,
		Meters:         map[string]string{"ai": "monthly", "pages": "monthly", "storage": "total"},
		Plans: []gatehouse.Plan{
			{ID: "free", Limits: limits{"ai": 5, "pages": 2, "storage": 100}},
			{ID: "pro", Price: 4, Features: []string{"export"}, Limits: limits{"ai": 8, "storage": 1000}, StripePriceID: "price_pro"},
			{ID: "premium", Price: 8, Features: []string{"export", "video"}, StripePriceID: "price_premium"},
		},
		Roles: []gatehouse.Role{{Name: "teacher", From: []string{"teacher"}, Plan: "pro"}, {Name: "student"}},
		Routes: []gatehouse.Rule{
			{Match: "/export", Feature: "export", APIKeys: true},
			{Match: "/ai/", Consume: "ai", APIKeys: true},
			{Match: "/ai/video", Feature: "video"},
			{Match: "/ai/page", Consume: "pages"},
			{Match: "/open", APIKeys: true},
		},
	}
}

// app answers with the status in ?status=, panics on ?panic, and otherwise echoes.
func app(w http.ResponseWriter, r *http.Request) {
	if r.URL.Query().Has("panic") {
		panic(http.ErrAbortHandler)
	}
	if status, err := strconv.Atoi(r.URL.Query().Get("status")); err == nil {
		w.WriteHeader(status)
		return
	}
	rig.Echo(w, r)
}

func serving(h http.HandlerFunc) rig.Option {
	return rig.WithApp(func(*gatehouse.Gatehouse) http.Handler { return h })
}

func start(t *testing.T, cfg gatehouse.Config) *rig.Site {
	t.Parallel()
	return rig.Start(t, cfg, serving(app))
}

func onBoth(t *testing.T, test func(t *testing.T, site *rig.Site)) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, url string) {
		cfg := settings()
		cfg.DatabaseURL = url
		test(t, rig.Start(t, cfg, serving(app)))
	})
}

// user is someone who is signed in.
type user struct {
	*rig.Client
	site      *rig.Site
	id, email string
}

func newUser(site *rig.Site, name string) *user {
	u := &user{site: site, email: name + "@example.com"}
	u.id = site.AddUser(u.email, false)
	u.Client = site.ByToken(u.email)
	return u
}

func (u *user) me() *rig.Reply { return u.Get(api + "/me").Want(200) }

// set changes the user as an admin does.
func (u *user) set(change J) *rig.Reply { return u.site.Root().Post(api+"/users/"+u.id, change) }

// groupKey returns a client with a key that the user has made.
func (u *user) groupKey() *rig.Client {
	group := api + "/groups/" + u.site.Root().Post(api+"/groups", J{"slug": "team", "name": "Team"}).Want(201).String("group.id")
	u.site.Root().Do("PUT", group+"/members/"+u.id, J{"role": "admin"}).Want(200)
	return u.site.Bearer(u.Post(group+"/api-key", nil).Want(201).String("key"))
}

// together sends n requests at once, and checks how many replies have each status.
func together(t *testing.T, n int, want map[int]int, send func(i int) *rig.Reply) {
	t.Helper()
	var mu sync.Mutex
	var all sync.WaitGroup
	got := map[int]int{}
	for i := range n {
		all.Go(func() {
			status := send(i).Status
			mu.Lock()
			defer mu.Unlock()
			got[status]++
		})
	}
	if all.Wait(); !maps.Equal(got, want) {
		t.Fatalf("got the statuses %v, want %v", got, want)
	}
}

func TestPlanIsTheHighestOfFirstRoleAndGrant(t *testing.T) {
	onBoth(t, func(t *testing.T, site *rig.Site) {
		ada, replica := newUser(site, "ada"), site.Replica()
		for _, step := range []struct {
			change J
			plan   string
			export int
		}{
			{J{}, "free", 403},
			{J{"role": "teacher"}, "pro", 200},
			{J{"plan": "free"}, "pro", 200},
			{J{"plan": "premium"}, "premium", 200},
			{J{"role": "student"}, "premium", 200},
			{J{"plan": ""}, "free", 403},
			{J{"is_admin": true}, "free", 403},
		} {
			ada.set(step.change).Want(200).Has("user.plan", step.plan)
			ada.At(replica.URL).Get("/export").Want(step.export)
			ada.At(replica.URL).Get("/open").Has("headers.X-Gatehouse-Plan", step.plan)
			ada.me().Has("user.plan", step.plan).Has("plan_details.id", step.plan)
		}
		site.Root().Get(api + "/audit?type=user_updated").Says("plan=premium")
	})
}

func TestOnlyAnAdminGrantsAPlanAndOnlyAKnownOne(t *testing.T) {
	site := start(t, settings())
	ada := newUser(site, "ada")
	ada.Do("PATCH", api+"/me", J{"plan": "pro"}).Want(400)
	site.Post(api+"/register", J{"email": "eve@example.com", "password": rig.Password, "plan": "pro"}).Want(400)
	ada.set(J{"plan": "gold"}).Want(400).Has("field", "plan").Says("free, pro, premium")
	site.Root().Post(api+"/users", J{"email": "eve@example.com", "plan": "gold"}).Want(400)
	site.Root().Post(api+"/users", J{"email": "eve@example.com", "plan": "pro"}).Want(201).Has("user.plan", "pro").Has("user.granted_plan", "pro")
	site.Root().Get(api+"/users?q=eve").Has("users.0.plan", "pro")
	site.Root().Get(api + "/audit?type=user_created").Says("plan=pro")
	site.Login(ada.email).Has("user.plan", "free")
	ada.With("X-Gatehouse-Plan", "premium").Get("/open").Has("headers.X-Gatehouse-Plan", "free")
}

func TestAPlanThatLeavesTheSettingsCountsForNothing(t *testing.T) {
	site := start(t, settings())
	ada := newUser(site, "ada")
	ada.set(J{"plan": "premium"}).Want(200)
	site.Config.Plans[2].ID = "gold"
	site.Restart()
	ada.Get("/export").Want(403, "feature_not_available")
}

func TestPlansAreListedAndWorkWithoutStripe(t *testing.T) {
	site := start(t, settings())
	site.Get(api+"/plans").Want(200).Has("plans.#", 3).Has("plans.1.price", 4).Has("plans.1.features", []any{"export"}).
		Has("plans.1.limits", J{"ai": 8, "pages": nil, "storage": 1000}).Has("plans.1.for_sale", false)
	ada := newUser(site, "ada")
	ada.Post(api+"/checkout", J{"plan_id": "pro"}).Want(503, "billing_disabled")
	ada.Post(api+"/billing-portal", nil).Want(503, "billing_disabled")
	site.Post(api+"/webhook", "{}").Want(503, "billing_disabled")
}

func TestWithoutPlansMetersCountWithNoLimit(t *testing.T) {
	site := start(t, gatehouse.Config{Meters: map[string]string{"ai": "total"}, Routes: []gatehouse.Rule{{Match: "/", Consume: "ai"}}})
	ada := newUser(site, "ada")
	ada.Get("/").Want(200).Has("headers.X-Gatehouse-Plan", nil)
	ada.me().Has("usage.ai", J{"used": 1, "limit": nil, "resets_at": nil}).Has("plan_details", nil)
	site.Get(api+"/plans").Has("plans.#", 0)
}

func TestAGroupKeyHasItsMakersPlanAndQuota(t *testing.T) {
	onBoth(t, func(t *testing.T, site *rig.Site) {
		ada := newUser(site, "ada")
		key := ada.groupKey().At(site.Replica().URL)
		key.Get("/export").Want(403, "feature_not_available")
		ada.set(J{"plan": "pro"}).Want(200)
		keyID := key.Get("/export").Want(200).Has("headers.X-Gatehouse-Plan", "pro").String("headers.X-Gatehouse-User")
		ada.set(J{"plan": ""}).Want(200)
		key.Get("/export").Want(403, "feature_not_available")

		key.Post("/ai/", nil).Want(200)
		report(site, keyID, "storage", 7, "a").Want(200)
		ada.me().Has("usage.ai.used", 1).Has("usage.storage.used", 7)

		ada.set(J{"plan": "premium"}).Want(200)
		key.Get("/export").Want(200)
		site.Root().Delete(api + "/users/" + ada.id).Want(200)
		key.Get("/export").Want(403)
		key.Post("/ai/", nil).Want(403, "forbidden")
		report(site, keyID, "storage", 7, "b").Want(404, "user_not_found")
		key.Get("/open").Want(200).Has("headers.X-Gatehouse-Plan", nil)
	})
}

func TestTheKeysOfTheSettingsHaveNoPlanToRunOut(t *testing.T) {
	site := start(t, settings())
	for range 6 {
		site.Root().Post("/ai/video", nil).Want(200)
		site.With("X-API-Key", internalKey).Post("/ai/video", nil).Want(200)
	}
}

func TestTheAssertionCarriesThePlan(t *testing.T) {
	cfg := settings()
	cfg.Assertion = true
	ada := newUser(start(t, cfg), "ada")
	for _, plan := range []string{"pro", "free"} {
		ada.set(J{"plan": plan}).Want(200)
		claims, _ := base64.RawURLEncoding.DecodeString(strings.Split(ada.Get("/open").String("headers.X-Gatehouse-Assertion"), ".")[1])
		if !strings.Contains(string(claims), `"plan":"`+plan+`"`) {
			t.Errorf("on %s, the assertion says %s", plan, claims)
		}
	}
}

func TestADowngradeClosesAStreamThatNeedsTheFeature(t *testing.T) {
	t.Parallel()
	var open atomic.Int32
	site := rig.Start(t, settings(), serving(func(w http.ResponseWriter, r *http.Request) {
		w.(http.Flusher).Flush()
		open.Add(1)
		<-r.Context().Done()
		open.Add(-1)
	}))
	ada := newUser(site, "ada")
	ada.set(J{"plan": "pro"}).Want(200)
	var streams sync.WaitGroup
	for _, c := range []*rig.Client{ada.Client, ada.groupKey()} {
		streams.Go(func() { c.Get("/export") })
	}
	testenv.Eventually(t, "both streams to open", func() bool { return open.Load() == 2 })
	ada.set(J{"plan": ""}).Want(200)
	testenv.Eventually(t, "both streams to close", func() bool { return open.Load() == 0 })
	streams.Wait()
}

func TestShortListsArePagedAndSearchedLikeTheOthers(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, settings(), rig.AtLocalhost)
	next := site.Get(api+"/plans?limit=2").Has("plans.#", 2).Has("plans.1.id", "pro").String("next")
	site.Get(api+"/plans?limit=2&cursor="+next).Has("plans.#", 1).Has("plans.0.id", "premium").Has("next", nil)
	site.Get(api+"/plans?q=PR").Has("plans.#", 2).Has("plans.0.id", "pro")
	site.Get(api+"/plans?cursor=gold").Want(400).Has("field", "cursor")

	ada := newUser(site, "ada")
	rig.NewPasskey(site.URL).Register(ada.Client)
	ada.Do("PATCH", api+"/passkeys/"+rig.NewPasskey(site.URL).Register(ada.Client), J{"name": "Laptop"}).Want(200)
	next = ada.Get(api+"/passkeys?limit=1").Has("passkeys.#", 1).String("next")
	ada.Get(api+"/passkeys?limit=1&cursor="+next).Has("passkeys.0.id", next).Has("next", nil)
	ada.Get(api+"/passkeys?q=lap").Has("passkeys.#", 1).Has("passkeys.0.name", "Laptop")
}
