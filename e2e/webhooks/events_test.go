package webhooks

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
	"github.com/gatehouse/gatehouse/internal/testenv/standin"
)

var plans = []gatehouse.Plan{{ID: "free"}, {ID: "pro", Price: 4, StripePriceID: "price_pro"}, {ID: "premium"}}

func TestEveryEventOfAUsersLife(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, databaseURL string) {
		app, picky := newReceiver(t), newReceiver(t)
		cfg := app.config()
		cfg.DatabaseURL, cfg.Plans, cfg.Roles = databaseURL, []gatehouse.Plan{{ID: "free"}, {ID: "pro"}}, rig.Roles
		cfg.Webhooks = append(cfg.Webhooks, picky.hook("user.deleted"))
		site := rig.Start(t, cfg)
		root := site.Root()

		id := site.AddUser(ada, false)
		user := api + "/users/" + id
		created := app.next("user.created", "id", id, "email", ada, "email_verified", true, "status", "active", "plan", "free", "role", "student")
		verifier, _ := standardwebhooks.NewWebhook(secret)
		if err := verifier.Verify([]byte(created.body), created.request.Header); err != nil || site.Clock.Now().Sub(created.Timestamp).Abs() > time.Second {
			t.Errorf("%s: %v", created.body, err)
		}
		if verifier.Verify([]byte(strings.Replace(created.body, "ada", "eve", 1)), created.request.Header) == nil {
			t.Error("the signature does not cover the body")
		}

		// An app can see none of these.
		site.Login(ada)
		root.Post(user, J{"password": "quince friday harbour"}).Want(http.StatusOK)
		root.Post(user, J{"plan": "free"}).Want(http.StatusOK)
		root.Post(user+"/unlock", nil).Want(http.StatusOK)

		root.Post(api+"/tenants", J{"slug": "acme"}).Want(http.StatusCreated)
		root.Post(user, J{"first_name": "Ada", "role": "teacher", "tenant": "acme"}).Want(http.StatusOK)
		app.next("user.updated", "name", "Ada", "role", "teacher", "tenant", "acme")
		root.Post(user, J{"plan": "pro"}).Want(http.StatusOK)
		app.next("plan.changed", "user_id", id, "plan", "pro", "previous_plan", "free")
		root.Post(user+"/lock", nil).Want(http.StatusOK)
		root.Post(user+"/lock", nil).Want(http.StatusOK)
		app.next("user.locked", "id", id, "status", "locked")
		root.Post(user+"/unlock", nil).Want(http.StatusOK)
		app.next("user.unlocked", "id", id, "status", "active")

		groups := map[string]J{}
		for _, slug := range []string{"left", "deleted", "kept"} {
			groups[slug] = J{"id": site.AddGroup(slug, ""), "slug": slug, "name": slug}
			site.AddMember(slug, id, "member")
			site.AddMember(slug, id, "member")
			app.next("member.added", "user_id", id, "group", groups[slug], "role", "member", "previous_role", nil)
		}
		site.AddMember("kept", id, "admin")
		app.next("member.added", "role", "admin", "previous_role", "member")
		root.Delete(api + "/groups/left/members/" + id).Want(http.StatusOK)
		app.next("member.removed", "user_id", id, "group", groups["left"], "role", "member")
		root.Delete(api + "/groups/deleted").Want(http.StatusOK)
		app.next("member.removed", "user_id", id, "group", groups["deleted"])
		root.Delete(user).Want(http.StatusOK)
		app.next("member.removed", "user_id", id, "group", groups["kept"], "role", "admin")
		app.next("user.deleted", "id", id, "email", ada)
		picky.next("user.deleted", "id", id)
		waitForJobs(t, site, 0, `TRUE`)
	})
}

func TestAChangeThatIsRolledBackSendsNothing(t *testing.T) {
	t.Parallel()
	app := newReceiver(t)
	site := rig.Start(t, app.config())
	site.Root().Post(api+"/tenants", J{"slug": "acme"}).Want(http.StatusCreated)
	site.AddGroup("red", "acme")
	id := site.AddUser(boss, true)
	site.Root().Post(api+"/users/"+id, J{"tenant": "acme"}).Want(http.StatusOK)
	site.AddMember("red", id, "member")
	app.next("user.created")
	app.next("user.updated")
	app.next("member.added")

	// The move takes them out of the group before the rest is refused.
	site.Root().Post(api+"/users/"+id, J{"tenant": "", "is_admin": false}).Want(http.StatusConflict, "last_admin")
	site.Root().Post(api+"/users/"+id, J{"tenant": ""}).Want(http.StatusOK)
	app.next("user.updated", "is_admin", true, "tenant", "")
	app.next("member.removed")
}

func TestRegistrationConfirmationAndThePages(t *testing.T) {
	t.Parallel()
	app := newReceiver(t)
	site := rig.Start(t, app.config())
	site.AddUser(boss, true)
	app.next("user.created", "is_admin", true)

	mail := site.Mailed(ada, func() { site.Post(api+"/register", J{"email": ada, "password": rig.Password}) })
	id := app.next("user.created", "email", ada, "email_verified", false).Data["id"].(string)
	site.Post(api+"/confirm-email", J{"email": ada, "code": mail.Code}).Want(http.StatusOK)
	app.next("user.updated", "id", id, "email_verified", true)
	site.ByCookie(boss).Get("/auth/admin/users/" + id).Submit("do=lock").Want(http.StatusSeeOther)
	app.next("user.locked", "id", id)
}

func TestSomeoneFromAProviderOrAButtonIsCreatedOnceAndWhole(t *testing.T) {
	t.Parallel()
	app, company, button := newReceiver(t), standin.Start(t, standin.Dex), standin.Start(t, standin.GitHub)
	cfg := app.config()
	cfg.SSO = rig.SSOAt(company)
	site := rig.Start(t, cfg)
	site.AddLocalUser(boss, true)
	app.next("user.created", "email", boss)

	company.SignInAs(standin.Account{ID: "1", Email: ada, Claims: standin.Claims{"name": "Ada Lovelace"}})
	for range 2 {
		site.Browsing().Get("/app").Follow().Has("app", true)
	}
	app.next("user.created", "email", ada, "email_verified", true, "name", "Ada Lovelace")
	waitForJobs(t, site, 0, `TRUE`)

	site.Config.SSO, site.Config.Providers = gatehouse.SSO{}, []gatehouse.Provider{rig.Button(button)}
	site.Restart()
	button.SignInAs(standin.Account{ID: "2", Email: "grace@example.com"})
	site.Browsing().SignInWith("github").Has("app", true)
	app.next("user.created", "email", "grace@example.com", "name", "Person 2")
}

func TestAnEditInKeycloakIsSentWhenItIsSeen(t *testing.T) {
	t.Parallel()
	app := newReceiver(t)
	site, realm := rig.StartWithKeycloak(t, app.config())
	site.AddUser(boss, true)
	app.next("user.created", "email", boss)
	subject := realm.CreateUser(t, testenv.User{Email: ada, Password: rig.Password})
	site.Login(ada)
	app.next("user.created", "email", ada)
	realm.Admin(t, http.MethodPut, "/users/"+subject, J{"email": ada, "firstName": "Augusta", "lastName": "King"}, nil)
	site.Login(ada)
	app.next("user.updated", "email", ada, "first_name", "Augusta")
}

func TestOnlyAPaymentThatChangesThePlanThatCountsIsSent(t *testing.T) {
	t.Parallel()
	app, stripe := newReceiver(t), testenv.Stripe(t, map[string]int{"price_pro": 400})
	cfg := app.config()
	cfg.Plans, cfg.Stripe = plans, gatehouse.Stripe{SecretKey: testenv.StripeKey, WebhookSecret: testenv.StripeWebhookSecret, APIURL: stripe.URL}
	site := rig.Start(t, cfg)
	deliver := func() {
		for _, e := range stripe.TakeEvents() {
			site.SendStripeEvent(testenv.StripeWebhookSecret, e).Want(http.StatusOK)
		}
	}
	id := site.AddUser(ada, false)
	app.next("user.created")

	subscription := stripe.Pay(site.ByToken(ada).Post(api+"/checkout", J{"plan_id": "pro"}).Want(http.StatusOK).String("url"))
	deliver()
	app.next("plan.changed", "user_id", id, "previous_plan", "free", "plan", "pro")
	site.Root().Post(api+"/users/"+id, J{"plan": "premium"}).Want(http.StatusOK)
	app.next("plan.changed", "previous_plan", "pro", "plan", "premium")
	stripe.SetStatus(subscription, "canceled")
	deliver()
	site.Root().Post(api+"/users/"+id, J{"plan": ""}).Want(http.StatusOK)
	app.next("plan.changed", "previous_plan", "premium", "plan", "free")
}

func TestTheServerSendsWhatCommandsAndImportsHaveDone(t *testing.T) {
	t.Parallel()
	const imported = 130 // More than a page.
	testenv.Databases(t, func(t *testing.T, databaseURL string) {
		app, dir := newReceiver(t), t.TempDir()
		file := "email,groups\nada@example.com,red\n"
		for i := range imported - 1 {
			file += fmt.Sprintf("user%d@example.com,\n", i)
		}
		settings := fmt.Sprintf("data_dir: .\nsecret_key: %s\nwebhooks: [{url: %q, secret: %q}]", rig.SecretKey, app.hook().URL, secret)
		for name, content := range map[string]string{"users.csv": file, "gatehouse.yaml": settings} {
			if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		run := func(args ...string) {
			if out, err := rig.Command(t, dir, []string{"GATEHOUSE_DATABASE_URL=" + databaseURL}, args...).CombinedOutput(); err != nil {
				t.Fatalf("%v: %v\n%s", args, err, out)
			}
		}
		cfg := app.config()
		cfg.DataDir, cfg.DatabaseURL, cfg.Now = dir, databaseURL, time.Now
		site := rig.Start(t, cfg)

		run("users", "import", "users.csv")
		waitForJobs(t, site, 0, `TRUE`)
		ids, users, types := map[string]bool{}, map[any]bool{}, map[string]int{}
		for _, e := range app.all() {
			ids[e.id], users[e.Data["email"]] = true, true
			types[e.Type]++
		}
		if len(ids) != imported+1 || len(users) != imported+1 || types["user.created"] != imported || types["member.added"] != 1 {
			t.Fatalf("got %v, with %d ids", types, len(ids))
		}
		app.read = imported + 1
		run("users", "lock", ada)
		app.next("user.locked", "email", ada)
	})
}
