package guides_test

import (
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// This file follows the guides about what an app, a script or an agent gets from Gatehouse.

func TestChargeForPlans(t *testing.T) {
	r := follow(t, "charge-for-plans")
	stripe := testenv.Stripe(t, map[string]int{"price_123": 900})
	r.withApp("127.0.0.1:3000")
	r.withAdmin()
	r.save("yaml", "gatehouse.yaml")
	r.serve()

	page := r.says("/auth/account/plan")
	customer := r.signIn(ada, page)
	customer.Get(page).Says("Export to PDF").Says("$9 a month")
	customer.Get("/export/").Want(http.StatusForbidden).Says(page)
	for range 3 {
		customer.Get("/reports/").Want(http.StatusOK)
	}
	customer.Get("/reports/").Want(http.StatusForbidden).Says(page)

	r.env = append(r.env, "GATEHOUSE_STRIPE_API_URL="+stripe.URL)
	r.replace("sk_test_123", testenv.StripeKey)
	r.serve()
	customer.Get(page).Says(r.says("Upgrade"))
	stripe.Pay(customer.Script().Post("/api/auth/checkout", rig.JSON{"plan_id": "pro"}).String("url"))
	for _, event := range stripe.TakeEvents() {
		r.SendStripeEvent("whsec_123", event).Want(http.StatusOK)
	}
	customer.Get("/export/").Has("headers.X-Gatehouse-Plan", "pro")
}

func TestKeysForScripts(t *testing.T) {
	r := follow(t, "keys-for-scripts")
	r.withApp("127.0.0.1:3000")
	r.withAdmin()
	page := r.says("/auth/account/keys")
	before := rig.Serve(t, r.dir, nil, "--listen", r.listen)
	admin := r.signIn(ada, page)
	admin.Get(page).Want(http.StatusNotFound).Says("personal_keys")
	r.save("yaml", "gatehouse.yaml")
	testenv.Eventually(t, "a reminder", func() bool { return strings.Contains(before.Stderr.String(), "the old settings still hold") })
	before.Stop(os.Interrupt)
	r.serve()

	key := regexp.MustCompile(`ghpk_[\w-]{43}`).FindString(admin.Get(page).Submit("do=create", "name", "backup").Follow().Body)
	r.replace("ghpk_your-key", key)
	r.run()
	r.sees()
	r.await(ada)
	admin.Get(page).Submit("do=revoke")
	r.Bearer(key).Get("/").Want(http.StatusUnauthorized)

	admin.Get("/auth/admin/groups").Submit("do=create", "name", "Data")
	r.replace("ghk_your-key", admin.Script().Post("/api/auth/groups/data/api-key", rig.JSON{}).String("key"))
	r.run()
	r.await("group-key")
	r.sees()
}

func TestMCPServer(t *testing.T) {
	r := follow(t, "mcp-server")
	server := testenv.FreeAddr(t)
	r.replace("127.0.0.1:3002", server)
	r.withAdmin()
	r.inClone(func() {
		r.shell("go build -o /dev/null ./examples/mcp") // So that a cold cache does not count as a slow start.
		r.start(server)
	})
	r.save("yaml", "gatehouse.yaml")
	r.serve()
	r.run()
	r.sees()

	browser := r.signIn(ada, "/")
	client := r.Post("/api/auth/oauth/register", rig.JSON{"client_name": "My agent", "redirect_uris": []string{rig.RedirectURI}}).String("client_id")
	agent := r.Bearer(r.Redeem(browser.Consent(r.URL+"/mcp", "client_id", client), "client_id", client).String("access_token"))
	call := func(tool string, arguments rig.JSON) *rig.Reply {
		message := rig.JSON{"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": rig.JSON{"name": tool, "arguments": arguments}}
		return agent.With("Accept", "application/json, text/event-stream").Post("/mcp", message).Want(http.StatusOK)
	}
	call("whoami", rig.JSON{}).Says(ada)
	for range 5 {
		call("shout", rig.JSON{"text": "hello"}).Says("HELLO!")
	}
	call("shout", rig.JSON{"text": "hello"}).Has("result.isError", true)
	browser.Get(r.says("/auth/account/apps")).Says("My agent")
}

func TestReadTheUser(t *testing.T) {
	r := follow(t, "read-the-user")
	app := testenv.FreeAddr(t)
	r.replace("3000", port(app))
	r.withAdmin()

	// The guide starts Gatehouse last. Here it starts first, to serve all three apps.
	apps, last, _ := strings.Cut(r.rest, "## Try it")
	r.rest = last
	r.serve()
	browser := r.signIn(ada, "/auth/account")
	greeting := "Hello, " + ada + ". Your id is " + browser.Script().Get("/api/auth/me").String("user.id") + "."

	r.rest = apps + r.rest
	for _, file := range [][2]string{{"js", "app.mjs"}, {"python", "app.py"}, {"go", "app.go"}} {
		r.save(file[0], file[1])
		stop := r.start(app)
		browser.With("X-Gatehouse-Email", bob).Get("/").Says(greeting)
		stop()
	}
}
