package imports

import (
	"fmt"
	"path"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// shop is a world with a Stripe account that had customers before.
type shop struct {
	*world
	stripe *testenv.StripeServer
}

func shopOnBoth(t *testing.T, test func(t *testing.T, s shop)) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, databaseURL string) {
		stripe := testenv.Stripe(t, map[string]int{"price_pro": 400, "price_yearly": 4000, "price_other": 100})
		if !testing.Short() && databaseURL == "" {
			stripe.CheckShapes()
		}
		test(t, shop{start(t, gatehouse.Config{
			DatabaseURL: databaseURL,
			Plans:       []gatehouse.Plan{{ID: "free"}, {ID: "pro", StripePriceID: "price_pro", StripePriceIDs: []string{"price_yearly"}}},
			Stripe:      gatehouse.Stripe{SecretKey: testenv.StripeKey, WebhookSecret: testenv.StripeWebhookSecret, APIURL: stripe.URL},
		}), stripe})
	})
}

// giveCommandsStripe writes the settings that the server has.
func (s shop) giveCommandsStripe() {
	s.write("gatehouse.yaml", fmt.Sprintf(`
public_url: %s
plans: [{id: free}, {id: pro, stripe_price_id: price_pro, stripe_price_ids: [price_yearly]}]
stripe: {secret_key: %s, webhook_secret: %s, api_url: %q}`, s.URL, testenv.StripeKey, testenv.StripeWebhookSecret, s.stripe.URL))
}

func (s shop) send(events ...J) {
	for _, event := range events {
		s.SendStripeEvent(testenv.StripeWebhookSecret, event).Want(200)
	}
}

func (s shop) user(id string) *rig.Reply { return s.Root().Get(api + "/users/" + id).Want(200) }

func (s shop) checkout(name string) *rig.Reply {
	return s.Bearer(s.login(name).Want(200).String("access_token")).Post(api+"/checkout", J{"plan_id": "pro"})
}

// customersFile takes names and customers in turn. A user's id is their name.
func customersFile(namesAndCustomers ...string) string {
	text := "id,email,password,stripe_customer_id\n"
	for i := 0; i < len(namesAndCustomers); i += 2 {
		text += fmt.Sprintf("%s,%[1]s@example.com,%s,%s\n", namesAndCustomers[i], testenv.OldHash("bcrypt"), namesAndCustomers[i+1])
	}
	return text
}

func TestAnImportedCustomersPlanFollowsTheirSubscription(t *testing.T) {
	shopOnBoth(t, func(t *testing.T, s shop) {
		s.giveCommandsStripe()
		ada, sub := s.stripe.Subscriber("price_other", "price_other", "price_yearly")
		bob, _ := s.stripe.Subscriber()
		cy, late := s.stripe.Subscriber("price_pro")
		s.stripe.FailRenewal(late)
		s.importText(customersFile("cy", ""))
		file := customersFile("ada", ada, "bob", bob, "cy", cy)
		if s.importText(file, "--dry-run"); len(s.stripe.Requests("GET /v1/subscriptions")) > 0 {
			t.Error("a dry run asked Stripe")
		}
		s.says(s.importText(file), "2 with a Stripe customer", "1 given their Stripe customer", ada+" (user ada): no paid plan -> pro",
			"Read 3 Stripe customers. Adopted 0, and changed 2 paid plans.", "sync again: price_other.")
		s.user("ada").Has("user.plan", "pro").Has("user.stripe_customer_id", ada)
		s.user("cy").Has("user.plan", "pro")
		s.checkout("ada").Want(409, "already_subscribed")
		if buyer := s.stripe.Get(path.Base(s.checkout("bob").Want(200).String("url")), "customer"); buyer != bob {
			t.Errorf("the checkout is for %s, want %s", buyer, bob)
		}
		s.stripe.SetStatus(sub, "canceled")
		s.send(s.stripe.TakeEvents()...)
		s.user("ada").Has("user.plan", "free")

		s.says(s.refused("users", "import", s.write("bad.csv", customersFile("eve", ada, "bob", "cus_another"))),
			"line 2: stripe_customer_id: "+ada+" belongs to another user here (id ada)", "line 3: stripe_customer_id: bob@example.com has the customer "+bob)
	})
}

func TestACustomerWhoseSubscriptionsAreUnreadIsNeitherSoldAnotherNorForgotten(t *testing.T) {
	shopOnBoth(t, func(t *testing.T, s shop) {
		ada, _ := s.stripe.Subscriber("price_pro")
		bob, sub := s.stripe.Subscriber("price_pro")
		cy, _ := s.stripe.Subscriber("price_pro")
		gone, _ := s.stripe.Subscriber()
		s.stripe.Set(gone, "deleted", true)
		s.says(s.importText(customersFile("ada", ada, "bob", bob, "cy", cy, "dee", gone, "eve", "cus_elsewhere")), `run "gatehouse billing sync"`)

		s.checkout("ada").Want(409, "already_subscribed")
		s.user("ada").Has("user.plan", "pro")
		s.Root().Delete(api + "/users/bob").Want(200)
		testenv.Eventually(t, "the cancellation", func() bool { return s.stripe.Get(sub, "status") == "canceled" })
		s.checkout("dee").Want(200)
		s.checkout("eve").Want(503) // She may be paying in another account.

		s.says(s.refused("billing", "sync"), "Set stripe.secret_key")
		s.giveCommandsStripe()
		s.says(s.refused("billing", "sync"), cy+" (user cy): no paid plan -> pro", "cus_elsewhere (user eve): no such customer", "nothing was changed for 1 customer")
		s.user("cy").Has("user.plan", "pro")
		s.user("eve").Has("user.stripe_customer_id", "cus_elsewhere")
		s.stripe.SetDown(true)
		s.says(s.refused("billing", "sync"), "stopped after 0 Stripe customers")
		s.user("cy").Has("user.plan", "pro")
	})
}

func TestSyncAdoptsTheCustomersWhoseMetadataNamesAUser(t *testing.T) {
	shopOnBoth(t, func(t *testing.T, s shop) {
		s.giveCommandsStripe()
		dee, missed := s.stripe.Subscriber("price_pro")
		s.importText(customersFile("ada", "", "bob", "", "cy", "", "dee", dee, "eve", ""))
		s.stripe.Set(missed, "status", "canceled")

		ada, sub := s.stripe.Subscriber("price_pro")
		s.send(J{"id": "evt_old_app", "type": "checkout.session.completed", "data": J{"object": J{
			"object": "checkout.session", "customer": ada, "subscription": sub, "payment_status": "paid", "metadata": J{"userId": "ada"},
		}}})
		s.says(s.Log.String(), "dropped a Stripe event", "billing sync", ada)
		bob, sub := s.stripe.Subscriber("price_yearly")
		s.stripe.Set(sub, "metadata", J{"user_id": "bob"})
		cy, _ := s.stripe.Subscriber("price_pro")
		s.stripe.Set(cy, "metadata", J{"firebaseUID": "cy"})
		stranger, _ := s.stripe.Subscriber("price_pro")
		s.stripe.Set(stranger, "email", "ada@example.com")
		ofAnotherProduct, _ := s.stripe.Subscriber("price_other")
		s.stripe.Set(ofAnotherProduct, "metadata", J{"user_id": "eve"})
		former, _ := s.stripe.Subscriber()
		s.send(J{"id": "evt_former", "type": "invoice.paid", "data": J{"object": J{"customer": former, "metadata": J{"userId": "ada"}}}})

		s.says(s.run("billing", "sync", "--dry-run"), "Would adopt 3, and change 4 paid plans.", stranger+": no user has this customer")
		s.user("ada").Has("user.plan", "free").Has("user.stripe_customer_id", "")
		s.user("dee").Has("user.plan", "pro")
		s.says(s.run("billing", "sync"), "Adopted 3, and changed 4 paid plans.", dee+" (user dee): pro -> no paid plan")
		for id, customer := range map[string]string{"ada": ada, "bob": bob, "cy": cy} {
			s.user(id).Has("user.plan", "pro").Has("user.stripe_customer_id", customer)
		}
		s.user("dee").Has("user.plan", "free")
		s.user("eve").Has("user.stripe_customer_id", "")
		s.says(s.run("billing", "sync"), "Read 4 Stripe customers. Adopted 0, and changed 0 paid plans.")

		s.stripe.Set(stranger, "metadata", J{"userId": "ada"})
		s.says(s.refused("billing", "sync"), stranger+" (user ada): The user has the customer "+ada)
		s.user("ada").Has("user.stripe_customer_id", ada)
	})
}

func TestAnAdminGivesAUserACustomerThatStripeHas(t *testing.T) {
	shopOnBoth(t, func(t *testing.T, s shop) {
		s.importText(customersFile("ada", "", "bob", ""))
		first, sub := s.stripe.Subscriber("price_pro")
		second, _ := s.stripe.Subscriber("price_yearly")
		give := func(id, customer string) *rig.Reply {
			return s.Root().Post(api+"/users/"+id, J{"stripe_customer_id": customer, "city": customer})
		}
		ada := s.Bearer(s.login("ada").Want(200).String("access_token"))
		ada.Post(api+"/users/ada", J{"stripe_customer_id": first}).Want(403)
		ada.Do("PATCH", api+"/me", J{"stripe_customer_id": first})
		ada.Get(api+"/me").Has("user.plan", "free")

		open := path.Base(s.checkout("ada").Want(200).String("url"))
		give("ada", first).Want(200).Has("user.plan", "pro").Has("user.stripe_customer_id", first)
		ada.Get("/app").Has("headers.X-Gatehouse-Plan", "pro")
		if status := s.stripe.Get(open, "status"); status != "expired" {
			t.Errorf("the checkout of the customer before is %s", status)
		}
		s.Root().Get(api + "/audit?type=user_updated").Says("stripe_customer_id=" + first)

		give("ada", first).Want(200)
		give("ada", second).Want(409, "customer_taken")
		give("bob", first).Want(409, "customer_taken")
		give("bob", "cus_missing").Want(400).Has("field", "stripe_customer_id")
		give("bob", "../prices").Want(400).Has("field", "stripe_customer_id")
		give("nobody", second).Want(404)
		s.user("bob").Has("user.city", "")

		give("ada", "").Want(200).Has("user.plan", "free").Has("user.stripe_customer_id", "")
		create := func(customer string) *rig.Reply {
			return s.Root().Post(api+"/users", J{"email": "cy@example.com", "stripe_customer_id": customer})
		}
		create("cus_missing").Want(400)
		cy := create(first).Want(201).Has("user.plan", "pro").String("user.id")
		s.stripe.SetStatus(sub, "canceled")
		s.send(s.stripe.TakeEvents()...)
		s.user(cy).Has("user.plan", "free")
	})
}
