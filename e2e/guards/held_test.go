package guards

import (
	"bytes"
	"errors"
	"html"
	"io"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"golang.org/x/net/http2"
	"golang.org/x/net/http2/hpack"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestAHeldChangeOfAddressDiesWithAReset(t *testing.T) {
	onBoth(t, gatehouse.Config{}, func(t *testing.T, site *rig.Site) {
		site.AddUser(ada, false)
		site.ByToken(ada).Hold("PATCH", api+"/me", J{"name": "Ada"}).Finish().Want(200)

		byToken, byCookie := site.ByToken(ada).Hold("PATCH", api+"/me", J{"email": eve}), site.ByCookie(ada).Hold("PATCH", api+"/me", J{"email": eve})
		reset(site.Replica().Client, ada, askReset(site, ada).Code).Want(200)
		byToken.Finish().Want(401, "invalid_token")
		byCookie.Finish().Want(401, "invalid_token")
	})
}

func TestAHeldWriteNeedsItsRightsStill(t *testing.T) {
	onBoth(t, gatehouse.Config{}, func(t *testing.T, site *rig.Site) {
		id := site.AddUser(ada, true)
		site.AddGroup("red", "")
		site.AddMember("red", id, "admin")
		user := site.ByToken(ada)

		held := user.Hold("POST", api+"/users", J{"email": eve, "is_admin": true})
		site.Root().Post(api+"/users/"+id, J{"is_admin": false}).Want(200)
		held.Finish().Want(403, "forbidden")

		held = user.Hold("POST", api+"/groups/red/api-key", J{})
		site.AddMember("red", id, "member")
		held.Finish().Want(403, "forbidden")
	})
}

var (
	pageLink   = regexp.MustCompile(`href="(/auth/(?:account|admin)[^"?]*)"`)
	postedForm = regexp.MustCompile(`<form method="post" action="([^"]+)"`)
)

// formsOf returns the address of every form on the pages that c can reach from these.
func formsOf(c *rig.Client, pages ...string) (forms []string) {
	for i := 0; i < len(pages); i++ {
		body := c.Get(pages[i]).Want(200).Body
		for _, link := range pageLink.FindAllStringSubmatch(body, -1) {
			if !slices.Contains(pages, link[1]) {
				pages = append(pages, link[1])
			}
		}
		for _, form := range postedForm.FindAllStringSubmatch(body, -1) {
			forms = append(forms, html.UnescapeString(form[1]))
		}
	}
	return slices.Compact(slices.Sorted(slices.Values(forms)))
}

// furnish gives the admin ada, and the site, one of everything that has a form.
func furnish(site *rig.Site, id string) {
	user := site.ByToken(ada)
	site.AddGroup("red", "")
	site.AddMember("red", id, "admin")
	site.NewKey(user, "red", J{})
	site.Root().Post(api+"/tenants", J{"slug": "acme"}).Want(201)
	user.Post(api+"/checkout", J{"plan_id": "pro"}).Want(200)
	site.AddUser(eve, false)
	site.EnrolTOTP(site.ByToken(eve))
	lock(site, site.AddUser("locked@example.com", false))
}

func TestNoOperationOrFormActsWhenHeldOpenAcrossALock(t *testing.T) {
	stripe := testenv.Stripe(t, map[string]int{"price_pro": 400})
	cfg := gatehouse.Config{
		UsersAlias: new(true), Signup: gatehouse.Signup{Mode: "open"},
		Plans:  []gatehouse.Plan{{ID: "free"}, {ID: "pro", Price: 4, StripePriceID: "price_pro"}},
		Stripe: gatehouse.Stripe{SecretKey: testenv.StripeKey, WebhookSecret: testenv.StripeWebhookSecret, APIURL: stripe.URL},
	}
	onBoth(t, cfg, func(t *testing.T, site *rig.Site) {
		const moved = "moved@example.com"
		id, tokens, device := site.AddUser(ada, true), site.Login(ada), rig.NewPasskey(site.URL)
		byToken, byCookie := site.Bearer(tokens.String("access_token")), site.ByCookie(ada).With("Sec-Fetch-Site", "same-origin")
		device.Register(byToken)
		furnish(site, id)
		resetCode := askReset(site, ada).Code
		moveCode := site.Mailed(moved, func() { byToken.Do("PATCH", api+"/me", J{"email": moved}).Want(200) }).Code
		forms := formsOf(byCookie, "/auth/account", "/auth/account/security/totp", "/auth/login", "/auth/logout", "/auth/register", "/auth/confirm", "/auth/reset")

		// These are public, and take their rights from the body.
		password := url.Values{"email": {ada}, "password": {rig.Password}}
		bodies := map[string]any{
			api + "/login": J{"email": ada, "password": rig.Password}, "/auth/login": password,
			api + "/refresh": J{"refresh_token": tokens.String("refresh_token")}, api + "/passkeys/login": device.Assert(site.Client),
			api + "/reset-password": J{"email": ada, "code": resetCode, "password": otherPassword},
			"/auth/reset":           url.Values{"email": {ada}, "code": {resetCode}, "password": {otherPassword}},
			api + "/confirm-email":  J{"email": moved, "code": moveCode}, "/auth/confirm": url.Values{"email": {moved}, "code": {moveCode}},
			"/auth/register": password,
		}
		// These do the same for anyone.
		harmless := []string{api + "/passkeys/login/options", "/auth/logout"}

		type request struct {
			*rig.Held
			target string
			public bool
		}
		var held []request
		hold := func(c *rig.Client, method, target string, body any, public bool) {
			if given := bodies[target]; given != nil {
				body, public = given, true
			}
			held = append(held, request{c.Hold(method, target, body), target, public})
		}
		for route, item := range site.Get(api + "/openapi.json").Value("paths").(J) {
			for method, op := range maps.All(item.(J)) {
				if method != "get" {
					public := slices.ContainsFunc(op.(J)["security"].([]any), func(way any) bool { return len(way.(J)) == 0 })
					target := regexp.MustCompile(`\{\w+\}`).ReplaceAllString(route, "red")
					hold(byToken, strings.ToUpper(method), target, J{}, public)
					hold(byCookie, strings.ToUpper(method), target, J{}, public)
				}
			}
		}
		operations := len(held) / 2
		for _, target := range forms {
			hold(byCookie, "POST", target, url.Values{"sure": {"on"}}, slices.Contains(harmless, target))
		}
		if operations < 55 || len(forms) < 55 {
			t.Fatalf("only %d operations and %d forms were found", operations, len(forms))
		}

		lock(site.Replica(), id)
		successes := func() int { return strings.Count(site.Root().Get(api+"/audit?limit=1000").Body, `"success"`) }
		before := successes()
		for _, r := range held {
			reply := r.Finish()
			if refused := reply.Status/100 == 4 || reply.Status == 503; !r.public && reply.String("error") != "account_locked" || !refused && !slices.Contains(harmless, r.target) {
				t.Errorf("%s: %d %.200s", r.target, reply.Status, reply.Body)
			}
		}
		if acted := successes() - before; acted != 0 {
			t.Errorf("the audit log has %d more things that were done", acted)
		}
	}, rig.AtLocalhost)
}

// On PostgreSQL a write can wait for a row while a revocation commits beside it.
func TestAWriteThatWaitsForARowLosesItsRightsMeanwhile(t *testing.T) {
	t.Parallel()
	site := start(t, gatehouse.Config{DatabaseURL: testenv.Postgres(t)})
	id, other := site.AddUser(ada, true), site.AddUser(eve, false)
	site.AddGroup("red", "")
	db, err := pgx.Connect(t.Context(), site.Config.DatabaseURL)
	must(t, err)
	defer db.Close(t.Context())

	for _, c := range []struct {
		rows, method, target string
		body                 any
	}{
		{"user_groups", "POST", api + "/groups/red", J{"name": "Taken"}},
		{"user_groups", "POST", api + "/groups/red/api-key", nil},
		{"user_groups", "POST", "/auth/admin/groups/red?do=delete", url.Values{}},
		{"users WHERE id = '" + other + "'", "POST", api + "/users/" + other, J{"is_admin": true}},
		{"instance", "POST", api + "/tenants", J{"slug": "taken"}},
	} {
		user := site.ByToken(ada)
		session := user.Get(api + "/sessions").String("sessions.0.id")
		tx, err := db.Begin(t.Context())
		must(t, err)
		_, err = tx.Exec(t.Context(), "SELECT FROM "+c.rows+" FOR UPDATE")
		must(t, err)
		reply := make(chan *rig.Reply)
		go func() { reply <- user.Do(c.method, c.target, c.body) }()
		testenv.Eventually(t, "the write to wait", func() (waits bool) {
			must(t, tx.QueryRow(t.Context(), "SELECT EXISTS (SELECT FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY(pg_blocking_pids(pid)))").Scan(&waits))
			return waits
		})
		site.Root().Delete(api + "/users/" + id + "/sessions/" + session).Want(200)
		must(t, tx.Rollback(t.Context()))
		(<-reply).Want(401, "invalid_token")
	}
	site.Root().Get(api+"/groups/red").Has("group.name", "red")
	site.Root().Get(api + "/groups/red/api-key").Want(404)
	site.Root().Get(api+"/users/"+other).Has("user.is_admin", false)
	site.Root().Get(api + "/tenants/taken").Want(404)
}

func TestManyGuardedWritesAtOnceAllCommit(t *testing.T) {
	onBoth(t, gatehouse.Config{}, func(t *testing.T, site *rig.Site) {
		user := site.ByToken(boss)
		var writers sync.WaitGroup
		for i := range 40 {
			writers.Go(func() {
				user.Do("PATCH", api+"/me", J{"city": strings.Repeat("a", i)}).Has("message", "Profile saved.")
			})
		}
		writers.Wait()
	})
}

func TestAnUploadIsCutWhenItsCallerLosesARight(t *testing.T) {
	t.Parallel()
	var received sync.Map
	app := func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body) // It takes no notice of an error, and says that all is well.
		received.Store(string(body), true)
	}
	cfg := gatehouse.Config{Routes: []gatehouse.Rule{{Match: "/open", Public: true}, {Match: "/teams", Group: &gatehouse.GroupRule{From: "body.team"}}}}
	inline(t, cfg, app, func(t *testing.T, site *rig.Site) {
		id := site.AddUser(ada, true)
		site.AddGroup("red", "")
		site.AddMember("red", id, "member")
		user, early, late := site.ByToken(ada), `{"team":"red"}`, `{"team":"red","late":true}`

		held := user.Hold("POST", "/orders", early)
		site.Root().Post(api+"/users/"+id, J{"city": "Oslo"}).Want(200)
		held.Finish().Want(200)

		t.Log("The rule would still admit her, but the app has been told that she is an admin.")
		held = user.Hold("POST", "/orders", late)
		site.Root().Post(api+"/users/"+id, J{"is_admin": false}).Want(200)
		held.Finish().Want(403, "forbidden")

		uploads := []*rig.Held{user.Hold("POST", "/orders", late), user.Hold("PUT", "/open", late), user.Hold("POST", "/teams", late)}
		stalled, anonymous := user.Hold("POST", "/orders", late), site.Hold("POST", "/open", early)
		lock(site, id)
		for _, upload := range uploads {
			upload.Finish().Want(401, "account_locked")
		}
		stalled.Reply().Want(401, "account_locked")
		stalled.WantClosed()
		anonymous.Finish().Want(200)
		_, gotEarly := received.Load(early)
		if _, gotLate := received.Load(late); gotLate || !gotEarly {
			t.Errorf("the app got the allowed body: %t; the late one: %t", gotEarly, gotLate)
		}
	})
}

func TestARefusalDoesNotWaitForABody(t *testing.T) {
	t.Parallel()
	site := start(t, gatehouse.Config{
		Upstream: "http://" + testenv.FreeAddr(t), TrustedProxies: []string{"127.0.0.1"}, AllowedOrigins: []string{"https://app.example.com"},
	})
	root, preflight := site.Root(), site.With("Origin", "https://app.example.com").With("Access-Control-Request-Method", "PUT")
	held := map[*rig.Held]int{
		site.Begin("POST", "/orders", J{}):                           401,
		site.Browsing().Begin("POST", "/orders", J{}):                401,
		site.Begin("POST", "/a/../b", J{}):                           400,
		site.Begin("POST", api+"/users", J{}):                        401,
		site.Begin("POST", "/auth/account?do=delete", J{}):           401,
		site.Begin("POST", api+"/nothing", J{}):                      404,
		site.Begin("POST", api+"/verify/envoy/orders", J{}):          401,
		root.Begin("POST", api+"/verify/envoy/orders", J{}):          200,
		root.Begin("POST", "/orders", J{}):                           502,
		preflight.Begin("OPTIONS", "/orders", J{}):                   204,
		site.Begin("POST", api+"/login", strings.Repeat(" ", 2<<20)): 413,
	}
	for request, status := range held {
		request.Reply().Want(status)
		request.WantClosed()
	}
}

func TestTheEndOfAnEmptyHTTP2BodyIsNotWaitedFor(t *testing.T) {
	t.Parallel()
	site := start(t, gatehouse.Config{})
	server := httptest.NewUnstartedServer(site.Gatehouse.Handler(http.HandlerFunc(rig.Echo)))
	server.Config.Protocols = new(http.Protocols)
	server.Config.Protocols.SetUnencryptedHTTP2(true)
	server.Start()
	defer server.Close()
	for _, path := range []string{api + "/users", "/app"} {
		conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", server.Listener.Addr().String())
		must(t, err)
		defer conn.Close()
		var block bytes.Buffer
		encoder := hpack.NewEncoder(&block)
		for _, field := range [][2]string{
			{":method", "GET"},
			{":scheme", "http"},
			{":authority", "localhost"},
			{":path", path},
			{"authorization", "Bearer " + rig.StaticKey},
			{"content-length", "0"},
		} {
			must(t, encoder.WriteField(hpack.HeaderField{Name: field[0], Value: field[1]}))
		}
		framer := http2.NewFramer(conn, conn)
		_, err = io.WriteString(conn, http2.ClientPreface)
		must(t, errors.Join(err, conn.SetDeadline(time.Now().Add(20*time.Second)), framer.WriteSettings(),
			framer.WriteHeaders(http2.HeadersFrameParam{StreamID: 1, BlockFragment: block.Bytes(), EndHeaders: true})))
		for answered := false; !answered; {
			frame, err := framer.ReadFrame()
			must(t, err)
			_, answered = frame.(*http2.DataFrame)
		}
	}
}

func TestSlowUploadsToARuleThatReadsThemAreNotTurnedAway(t *testing.T) {
	t.Parallel()
	site := start(t, gatehouse.Config{Routes: []gatehouse.Rule{{Match: "POST /docs", Group: &gatehouse.GroupRule{From: "body.team"}}}})
	site.AddGroup("red", "")
	site.AddMember("red", site.AddUser(ada, false), "member")
	member, document := site.ByToken(ada), J{"team": "red", "text": strings.Repeat("x", 100<<10)}
	var slow []*rig.Held
	for range 12 {
		slow = append(slow, member.Hold("POST", "/docs", document))
	}
	member.Post("/docs", document).Want(200)
	for _, upload := range slow {
		upload.Finish().Want(200)
	}
}
