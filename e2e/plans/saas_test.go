package plans

import (
	"bytes"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/base/config"
)

// saas returns examples/saas, without its upstream and with its rate limits off.
func saas(t *testing.T) gatehouse.Config {
	t.Helper()
	loaded, err := config.Load(config.Source{File: "../../examples/saas/gatehouse.yaml", Environ: []string{"STRIPE_PRO_PRICE_ID=price_pro"}})
	if err != nil {
		t.Fatal(err)
	}
	cfg := loaded.Config
	cfg.Upstream, cfg.RateLimits.Enabled = "", new(false)
	return cfg
}

// member is newUser for a site whose replies are in envelopes.
func member(site *rig.Site, role string) *user {
	u := &user{site: site, email: role + "@example.com"}
	u.id = site.Root().Post(api+"/users", J{"email": u.email, "password": rig.Password, "email_verified": true, "name": "User Name", "role": role}).
		Want(201).Has("success", true).String("data.user.id")
	u.Client = site.Bearer(site.Login(u.email).String("data.token"))
	return u
}

// exactly checks a reply's status and its whole body.
func exactly(t *testing.T, r *rig.Reply, status int, format string, args ...any) {
	t.Helper()
	parse := func(text string) (value any) {
		decoder := json.NewDecoder(bytes.NewBufferString(text))
		decoder.UseNumber()
		if err := decoder.Decode(&value); err != nil {
			t.Fatalf("%v in %s", err, text)
		}
		return value
	}
	if want := fmt.Sprintf(format, args...); r.Status != status || !reflect.DeepEqual(parse(r.Body), parse(want)) {
		t.Errorf("got %d %s\nwant %d %s", r.Status, r.Body, status, want)
	}
}

func TestEveryFeatureOfEveryPlanInTheExample(t *testing.T) {
	site := start(t, saas(t))
	plans := []string{"free", "pro", "premium"}
	for rank, role := range []string{"student", "teacher", "admin"} {
		u := member(site, role)
		for path, lowest := range map[string]string{
			"ai/pdf-to-h5p": "pro", "ai/video-to-h5p": "premium", "ai/image-hotspot": "pro", "ai/url-to-h5p": "pro",
			"ai/blooms-critique": "pro", "ai/differentiation": "pro", "ai/bulk-generation": "pro", "ai/lesson-bundle": "premium",
			"ai/branching-scenario": "premium", "analytics/": "pro", "ai/recommendation": "premium", "ai/content-remixer": "pro",
			"lti/": "premium", "lti/ags/": "premium", "lti/nrps/": "premium", "cmi5/": "pro", "whitelabel/": "premium", "scorm/": "pro",
		} {
			if r := u.Post("/api/"+path, nil); rank >= slices.Index(plans, lowest) {
				r.Want(200).Has("app", true).Has("headers.X-Gatehouse-Plan", plans[rank])
			} else {
				exactly(t, r, 403, `{"success": false, "error": "feature_not_available", "requiredPlan": %q,
					"message": "This feature requires the %[1]s plan or higher"}`, lowest)
			}
		}
		for path, lowest := range map[string]int{"contents": 0, "contents/restricted": 1, "libraries/recommended": 1, "libraries": 2} {
			u.Post("/api/"+path, nil).Want(map[bool]int{true: 200, false: 403}[rank >= lowest])
		}
		u.me().Has("data.usage.aiUsed", []int{0, 7, 11}[rank])
	}
	site.Get(api+"/plans").Has("data.#", 3).
		Has("data.0.limits", J{"contents": 3, "ai": 5, "storage": 100 << 20}).
		Has("data.2.limits", J{"contents": nil, "ai": nil, "storage": 50 << 30}).Has("data.2.price", 8).Has("data.2.features.#", 18)
}

func TestEnvelopeRepliesKeyForKey(t *testing.T) {
	t.Parallel()
	cfg := saas(t)
	cfg.TokenTTL = 5 * time.Minute
	s := openShop(t, cfg)
	u := member(s.Site, "teacher")
	shown := fmt.Sprintf(`{"id": %q, "email": %q, "name": "User Name", "plan": "pro"}`, u.id, u.email)

	s.Clock.Advance(-time.Duration(s.Clock.Now().Nanosecond())) // A token's expiry is in whole seconds.
	login := s.Login(u.email)
	exactly(t, login, 200, `{"success": true, "data": {"token": %q, "refreshToken": %q, "expiresIn": 300, "user": %s}}`,
		login.String("data.token"), login.String("data.refreshToken"), shown)
	fresh := s.Post(api+"/refresh", J{"refreshToken": login.String("data.refreshToken")})
	exactly(t, fresh, 200, `{"success": true, "data": {"token": %q, "refreshToken": %q, "expiresIn": 300}}`,
		fresh.String("data.token"), fresh.String("data.refreshToken"))

	for meter, amount := range map[string]int{"contents": 5, "ai": 12, "storage": 52428800} {
		s.Root().Post(api+"/usage", J{"userId": u.id, "meter": meter, "amount": amount, "idempotencyKey": meter}).Want(200)
	}
	exactly(t, s.Bearer(fresh.String("data.token")).Get(api+"/me"), 200, `{"success": true, "data": {"user": %s,
		"usage": {"plan": "pro", "contentsUsed": 5, "contentsLimit": 30, "aiUsed": 12, "aiLimit": 100, "storageUsed": 52428800, "storageLimit": 5368709120},
		"planDetails": {"id": "pro", "name": "Pro", "price": 4, "limits": {"contents": 30, "ai": 100, "storage": 5368709120}}}}`, shown)

	checkout := u.Post(api+"/checkout", J{"planId": "pro"})
	exactly(t, checkout, 200, `{"success": true, "data": {"url": "%s/pay/cs_2"}}`, s.stripe.URL)
	exactly(t, u.Post(api+"/billing-portal", nil), 200, `{"success": true, "data": {"url": "%s/portal/cus_1"}}`, s.stripe.URL)

	s.Get(api+"/jwks").Want(200).Has("keys.#", 1)
	s.Get(api+"/openapi.json").Want(200).Has("openapi", "3.1.0")
	s.Root().Get(api+"/me").Want(200).Has("success", true)
}

func TestEnvelopeRefusalsKeyForKey(t *testing.T) {
	cfg := saas(t)
	cfg.RateLimits.Enabled, cfg.TrustedProxies = new(true), []string{"127.0.0.1"}
	site := start(t, cfg)
	u := member(site, "student")
	const failure = `{"success": false, "error": %q}`
	for _, path := range []string{api + "/me", "/api/contents"} {
		exactly(t, site.Get(path), 401, failure, "Authentication required")
		exactly(t, site.Bearer("nonsense").Get(path), 401, failure, "Invalid or expired token")
	}
	nginx := site.With("X-Forwarded-Method", "GET").With("X-Forwarded-Uri", "/").Get(api + "/verify/nginx")
	exactly(t, &rig.Reply{Status: nginx.Status, Body: nginx.Header.Get("X-Gatehouse-Error")}, 401, failure, "Authentication required")
	exactly(t, site.Post(api+"/refresh", J{"refreshToken": "nonsense"}), 401, failure, "Token refresh failed")

	for range 3 {
		u.Post("/api/contents", nil).Want(200)
	}
	u.Post("/api/contents", nil).Want(403, "quota_exceeded").Has("success", false).Has("meter", "contents").Has("used", 3).Has("limit", 3)

	site.Root().Post(api+"/users/"+u.id+"/lock", nil).Want(200)
	exactly(t, site.Post(api+"/login", J{"email": u.email, "password": rig.Password}), 401, failure, "Account is disabled")
	wrong := J{"email": "nobody@example.com", "password": "wrong password"}
	for i := range 9 {
		wrong["email"] = fmt.Sprintf("nobody%d@example.com", i)
		exactly(t, site.Post(api+"/login", wrong), 401, failure, "Invalid email or password")
	}
	exactly(t, site.Post(api+"/login", wrong), 429, failure, "Too many authentication attempts. Please try again later.")
}
