package plans

import (
	"encoding/json"
	"fmt"
	"path"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// shop is a site with a fake Stripe.
type shop struct {
	*rig.Site
	stripe *testenv.StripeServer
}

func openShop(t *testing.T, cfg gatehouse.Config) shop {
	stripe := testenv.Stripe(t, map[string]int{"price_pro": 400, "price_premium": 800, "price_other": 100})
	cfg.Stripe = gatehouse.Stripe{SecretKey: testenv.StripeKey, WebhookSecret: testenv.StripeWebhookSecret, APIURL: stripe.URL}
	return shop{rig.Start(t, cfg), stripe}
}

func newShop(t *testing.T) (shop, *user) {
	t.Parallel()
	s := openShop(t, settings())
	return s, newUser(s.Site, "ada")
}

func shopOnBoth(t *testing.T, test func(t *testing.T, s shop, ada *user)) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, url string) {
		cfg := settings()
		cfg.DatabaseURL = url
		s := openShop(t, cfg)
		test(t, s, newUser(s.Site, "ada"))
	})
}

func (u *user) checkout(plan string) *rig.Reply { return u.Post(api+"/checkout", J{"plan_id": plan}) }

func (u *user) checkoutURL(plan string) string { return u.checkout(plan).Want(200).String("url") }

func send(to *rig.Client, event J) *rig.Reply {
	return to.SendStripeEvent(testenv.StripeWebhookSecret, event)
}

// deliver sends the events that are waiting, in order.
func (s shop) deliver() {
	for _, event := range s.stripe.TakeEvents() {
		send(s.Client, event).Want(200)
	}
}

// subscribe buys a plan, and returns the subscription's id.
func (s shop) subscribe(u *user, plan string) string {
	id := s.stripe.Pay(u.checkoutURL(plan))
	s.deliver()
	return id
}

func (s shop) audited(kind string) *rig.Reply { return s.Root().Get(api + "/audit?type=" + kind) }

func TestASubscriptionFromCheckoutToDeletion(t *testing.T) {
	s, ada := newShop(t)
	if !testing.Short() {
		s.stripe.CheckShapes()
	}
	s.Get(api+"/plans").Has("plans.0.for_sale", false).Has("plans.1.for_sale", true)
	ada.Post(api+"/billing-portal", nil).Want(409, "not_a_customer")
	ada.checkout("free").Want(400).Has("field", "plan_id")
	ada.checkout("gold").Want(400).Has("field", "plan_id")

	ada.checkoutURL("premium")
	sub := s.subscribe(ada, "pro")
	ada.Get("/export").Want(200).Has("headers.X-Gatehouse-Plan", "pro")
	ada.checkout("premium").Want(409, "already_subscribed")
	ada.Post(api+"/billing-portal", nil).Want(200).Has("url", fmt.Sprint(s.stripe.URL, "/portal/", s.stripe.Get(sub, "customer")))

	s.stripe.SetPrice(sub, "price_premium")
	s.stripe.FailRenewal(sub)
	s.deliver()
	ada.me().Has("user.plan", "premium")
	s.stripe.SetStatus(sub, "unpaid")
	s.deliver()
	ada.Get("/export").Want(403)
	ada.checkout("pro").Want(409, "already_subscribed")
	s.stripe.SetStatus(sub, "canceled")
	s.audited("subscription_changed").Has("events.#", 3)

	sub = s.subscribe(ada, "pro")
	s.Root().Delete(api + "/users/" + ada.id).Want(200)
	testenv.Eventually(t, "the cancellation", func() bool { return s.stripe.Get(sub, "status") == "canceled" })
	s.deliver()
	if n := len(s.stripe.Requests("POST /v1/customers")); n != 1 {
		t.Errorf("%d customers were made", n)
	}
}

func TestStripeReturnsToAnAddressFromTheSettings(t *testing.T) {
	t.Parallel()
	for frontend, want := range map[string]string{
		"":                                "https://gate.example.com/?checkout=success",
		"/app?tab=plan":                   "https://gate.example.com/app?checkout=success&tab=plan",
		"https://app.example.com/#/plans": "https://app.example.com/?checkout=success#/plans",
	} {
		cfg := settings()
		cfg.PublicURL, cfg.FrontendURL = "https://gate.example.com", frontend
		s := openShop(t, cfg)
		newUser(s.Site, "ada").With("Host", "other.example.com").Post(api+"/checkout", J{"planId": "pro"}).Want(200)
		if got := s.stripe.Requests("POST /v1/checkout/sessions")[0].Get("success_url"); got != want {
			t.Errorf("frontend_url %q returns to %s, want %s", frontend, got, want)
		}
	}
}

func TestParallelCheckoutsMakeOneCustomerAndOneSubscription(t *testing.T) {
	shopOnBoth(t, func(t *testing.T, s shop, ada *user) {
		servers, addresses := []string{s.URL, s.Replica().URL}, make([]string, 8)
		together(t, 8, map[int]int{200: 8}, func(i int) *rig.Reply {
			r := ada.At(servers[i%2]).Post(api+"/checkout", J{"plan_id": []string{"pro", "premium"}[i/4]})
			addresses[i] = r.String("url")
			return r
		})
		paid := 0
		for _, address := range addresses {
			if s.stripe.Pay(address) != "" {
				paid++
			}
		}
		if customers := len(s.stripe.Requests("POST /v1/customers")); customers != 1 || paid != 1 {
			t.Errorf("%d customers and %d subscriptions, want one of each", customers, paid)
		}
		ada.checkout("pro").Want(409, "already_subscribed") // Though no event has come yet.
	})
}

func TestACustomerWhomStripeHasLostIsMadeAgain(t *testing.T) {
	s, ada := newShop(t)
	checkout := path.Base(ada.checkoutURL("pro"))
	s.stripe.Remove(s.stripe.Get(checkout, "customer").(string))
	s.stripe.Remove(checkout)
	ada.Post(api+"/billing-portal", nil).Want(409, "not_a_customer")
	s.subscribe(ada, "pro")
	ada.me().Has("user.plan", "pro")
}

func TestThePlanEndsAsStripeHasItWhateverTheOrderOfEvents(t *testing.T) {
	s, _ := newShop(t)
	users := 0
	rapid.Check(t, func(rt *rapid.T) {
		users++
		u := newUser(s.Site, fmt.Sprint("user", users))
		var sub, plan, status string
		var waiting []J
		for range rapid.IntRange(1, 5).Draw(rt, "changes") {
			switch {
			case sub == "" || status == "canceled":
				plan, status = rapid.SampledFrom([]string{"pro", "premium"}).Draw(rt, "buys"), "active"
				sub = s.stripe.Pay(u.checkoutURL(plan))
			case rapid.Bool().Draw(rt, "switches"):
				plan = map[string]string{"pro": "premium", "premium": "pro"}[plan]
				s.stripe.SetPrice(sub, "price_"+plan)
			default:
				status = rapid.SampledFrom([]string{"canceled", "active", "trialing", "past_due", "unpaid", "paused"}).Draw(rt, "status")
				s.stripe.SetStatus(sub, status)
			}
			waiting = rapid.Permutation(append(waiting, s.stripe.TakeEvents()...)).Draw(rt, "order")
			for range rapid.IntRange(0, len(waiting)).Draw(rt, "delivered now") {
				send(s.Client, waiting[0]).Want(200)
				if !rapid.Bool().Draw(rt, "comes again") {
					waiting = waiting[1:]
				}
			}
		}
		for _, event := range waiting {
			send(s.Client, event).Want(200)
		}
		if status != "active" && status != "trialing" && status != "past_due" {
			plan = "free"
		}
		if got := u.Get("/open").String("headers.X-Gatehouse-Plan"); got != plan {
			rt.Fatalf("the plan is %s, want %s", got, plan)
		}
	})
}

func TestASlowAnswerFromStripeIsNotStoredOverANewerOne(t *testing.T) {
	shopOnBoth(t, func(t *testing.T, s shop, ada *user) {
		sub := s.subscribe(ada, "pro")
		var held atomic.Bool
		release := make(chan struct{})
		s.stripe.Delay(func(string) {
			if held.CompareAndSwap(false, true) {
				<-release
			}
		})
		s.stripe.SetPrice(sub, "price_premium")
		var slow sync.WaitGroup
		var late *rig.Reply
		upgrade := s.stripe.TakeEvents()[0]
		slow.Go(func() { late = send(s.Client, upgrade) })
		testenv.Eventually(t, "the call to Stripe", held.Load)

		s.Clock.Advance(time.Minute) // Its turn runs out, as if its server had stalled.
		s.stripe.SetStatus(sub, "canceled")
		s.deliver()
		close(release)
		slow.Wait()
		late.Want(503)
		send(s.Client, upgrade).Want(200)
		ada.me().Has("user.plan", "free")
	})
}

func TestACheckoutThatIsNotPaidBuysNothing(t *testing.T) {
	s, ada := newShop(t)
	abandoned := ada.checkoutURL("premium")
	ada.checkout("premium").Has("url", abandoned)
	for name, paid := range map[string]bool{"bob": true, "eve": false} {
		u := newUser(s.Site, name)
		address := u.checkoutURL("pro")
		s.stripe.PayByDebit(address)
		s.deliver()
		u.me().Has("user.plan", "free")
		u.checkout("pro").Want(409, "already_subscribed")
		s.stripe.Settle(address, paid)
		s.deliver()
		u.me().Has("user.plan", map[bool]string{true: "pro", false: "free"}[paid])
		u.checkout("pro").Want(map[bool]int{true: 409, false: 200}[paid])
	}
	ada.checkoutURL("pro")
	s.deliver()
	ada.me().Has("user.plan", "free")
	s.audited("payment_failed").Has("events.#", 1)
}

func TestThePlanFollowsThePriceAndNotWhatWasAskedFor(t *testing.T) {
	s, ada := newShop(t)
	sub := s.stripe.Pay(ada.checkoutURL("premium"))
	s.stripe.SetPrice(sub, "price_other")
	s.deliver()
	ada.me().Has("user.plan", "free")
	if !strings.Contains(s.Log.String(), "buys no plan") {
		t.Error("the unknown price was not logged")
	}
	s.stripe.Set("price_other", "metadata", J{"gatehouse_plan": "pro"})
	s.stripe.SetStatus(sub, "active")
	s.deliver()
	ada.me().Has("user.plan", "pro")

	ada.set(J{"plan": "premium"}).Has("user.plan", "premium")
	ada.set(J{"plan": "free"}).Has("user.plan", "pro")
	ada.set(J{"role": "teacher"}).Want(200)
	s.stripe.SetStatus(sub, "canceled")
	s.deliver()
	ada.me().Has("user.plan", "pro")
}

func TestEventsOfOtherAPIReleasesAreHandledOnce(t *testing.T) {
	shopOnBoth(t, func(t *testing.T, s shop, _ *user) {
		for i, release := range []any{"2020-08-27", "2024-12-18.acacia", "2031-01-01.zinnia", nil} {
			u := newUser(s.Site, fmt.Sprint("user", i))
			sub := s.stripe.Pay(u.checkoutURL("pro"))
			invoice := J{"id": "in_1", "object": "invoice", "customer": s.stripe.Get(sub, "customer"), "lines": "of another form"}
			if i < 2 {
				invoice["subscription"] = sub
			} else {
				invoice["parent"] = J{"subscription_details": J{"subscription": sub}}
			}
			event := J{"id": fmt.Sprint("evt_other_", i), "api_version": release, "type": "invoice.payment_failed", "data": J{"object": invoice}}
			together(t, 3, map[int]int{200: 3}, func(int) *rig.Reply { return send(s.Client, event) })
			u.me().Has("user.plan", "pro")
			s.audited("payment_failed").Has("events.#", i+1).Has("events.0.user_sub", u.id)
		}
	})
}

func TestTheWebhookChangesNothingOnBadInput(t *testing.T) {
	s, ada := newShop(t)
	s.stripe.Pay(ada.checkoutURL("pro"))
	event := s.stripe.TakeEvents()[0]
	data, _ := json.Marshal(event)
	body, now := string(data), time.Now()
	good := testenv.StripeSignature(body, testenv.StripeWebhookSecret, now)
	for _, signature := range []string{
		"", "nonsense", strings.Replace(good, "v1=", "v0=", 1),
		testenv.StripeSignature(body, "whsec_another", now),
		testenv.StripeSignature(body+" ", testenv.StripeWebhookSecret, now),
		testenv.StripeSignature(body, testenv.StripeWebhookSecret, now.Add(-6*time.Minute)),
	} {
		s.With("Stripe-Signature", signature).Post(api+"/webhook", body).Want(400, "invalid_signature")
	}
	s.Post(api+"/webhook", strings.Repeat(" ", 1<<20+1)).Want(413)
	send(s.Client, J{"id": "evt_a", "type": event["type"], "data": J{"object": 5}}).Want(400, "invalid_request")
	send(s.Client, J{"id": "evt_b", "type": "charge.refunded", "data": event["data"]}).Want(200)
	for _, customer := range []any{"cus_other", nil} {
		send(s.Client, J{"id": "evt_c", "type": event["type"], "data": J{"object": J{"id": "sub_other", "object": "subscription", "customer": customer}}}).Want(200)
	}
	ada.me().Has("user.plan", "free")

	s.With("Stripe-Signature", good+",v1=00").Post(api+"/webhook", body).Want(200)
	ada.me().Has("user.plan", "pro")
}

func TestWhileStripeIsDownItIsAskedToRetry(t *testing.T) {
	s, ada := newShop(t)
	bob := newUser(s.Site, "bob")
	sub, open := s.stripe.Pay(ada.checkoutURL("pro")), path.Base(bob.checkoutURL("pro"))
	event := s.stripe.TakeEvents()[0]
	s.stripe.SetDown(true)
	send(s.Client, event).Want(503)
	bob.checkout("pro").Want(503, "unavailable")
	bob.Post(api+"/billing-portal", nil).Want(503, "unavailable")
	s.stripe.SetDown(false)
	send(s.Client, event).Want(200)
	ada.me().Has("user.plan", "pro")

	s.stripe.SetDown(true)
	ada.Delete(api + "/me").Want(200)
	bob.Delete(api + "/me").Want(200)
	testenv.Eventually(t, "both first attempts", func() bool { return strings.Count(s.Log.String(), "will be tried again") == 2 })
	s.stripe.SetDown(false)
	testenv.Eventually(t, "the cancellations", func() bool {
		s.Clock.Advance(time.Second)
		return s.stripe.Get(sub, "status") == "canceled" && s.stripe.Get(open, "status") == "expired"
	})
}

func TestAWrongStripeKeyIsNotLogged(t *testing.T) {
	s, ada := newShop(t)
	s.Config.Stripe.SecretKey = "sk_test_wrong"
	s.Restart()
	ada.checkout("pro").Want(503)
	if log := s.Log.String(); strings.Contains(log, "sk_test") || !strings.Contains(log, "stripe.secret_key was refused") {
		t.Errorf("the log is %s", log)
	}
}
