package plans

import (
	"path"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func (s shop) wantLogged(t *testing.T, texts ...string) {
	t.Helper()
	for line := range strings.Lines(s.Log.String()) {
		found := 0
		for _, text := range texts {
			if strings.Contains(line, text) {
				found++
			}
		}
		if found == len(texts) {
			return
		}
	}
	t.Errorf("no line of the log has %q", texts)
}

// failDebit leaves a user with a subscription that is active, and whose one invoice is void.
func (s shop) failDebit(u *user) string {
	address := u.checkoutURL("pro")
	sub := s.stripe.PayByDebit(address)
	s.stripe.Settle(address, false)
	s.deliver()
	return sub
}

func TestAfterAFailedFirstDebitThereIsNoPlanUntilSomethingIsPaid(t *testing.T) {
	shopOnBoth(t, func(t *testing.T, s shop, ada *user) {
		if !testing.Short() {
			s.stripe.CheckShapes()
		}
		sub := s.failDebit(ada)
		for _, status := range []string{"draft", "open"} {
			s.stripe.Renew(sub, status)
			s.deliver()
			ada.me().Has("user.plan", "free")
		}
		ada.checkout("pro").Want(409, "already_subscribed") // The renewal's debit is under way.
		s.stripe.FailRenewal(sub)
		s.deliver()
		ada.me().Has("user.plan", "free")
		s.stripe.SetStatus(sub, "active")
		s.stripe.Renew(sub, "paid")
		s.deliver()
		ada.me().Has("user.plan", "pro")
		s.stripe.Renew(sub, "open")
		s.deliver()
		ada.me().Has("user.plan", "pro")
	})
}

func TestAFailedSubscriptionEndsWithANewCheckoutOrWithItsUser(t *testing.T) {
	s, ada := newShop(t)
	failed := s.failDebit(ada)
	s.stripe.FailRenewal(failed)
	s.deliver()
	s.subscribe(ada, "premium")
	ada.me().Has("user.plan", "premium")
	if status := s.stripe.Get(failed, "status"); status != "canceled" {
		t.Errorf("the failed subscription is %s, and would charge them too", status)
	}

	cy := newUser(s.Site, "cy")
	failed = s.failDebit(cy)
	paying, _ := s.stripe.Subscriber("price_pro")
	cy.set(J{"stripe_customer_id": paying}).Want(200)
	if status := s.stripe.Get(failed, "status"); status != "canceled" {
		t.Errorf("the failed subscription of the customer before is %s", status)
	}

	dee := newUser(s.Site, "dee")
	s.stripe.Renew(s.stripe.PayByDebit(dee.checkoutURL("pro")), "draft") // Her first debit is still under way.
	s.deliver()
	dee.checkout("pro").Want(409, "already_subscribed")

	bob := newUser(s.Site, "bob")
	failed = s.failDebit(bob)
	bob.Delete(api + "/me").Want(200)
	testenv.Eventually(t, "the cancellation", func() bool { return s.stripe.Get(failed, "status") == "canceled" })
}

func TestATestKeyBesideLiveCustomersChangesNothing(t *testing.T) {
	shopOnBoth(t, func(t *testing.T, s shop, ada *user) {
		useKey := func(key string) {
			s.Config.Stripe.SecretKey = key
			s.Restart()
		}
		s.stripe.GoLive()
		useKey(testenv.StripeLiveKey)
		sub := s.subscribe(ada, "pro")
		s.stripe.SetPrice(sub, "price_premium")
		event := s.stripe.TakeEvents()[0]

		useKey(testenv.StripeKey)
		send(s.Client, event).Want(503)
		s.wantLogged(t, "livemode true", "stripe.secret_key")
		ada.checkout("premium").Want(503)
		ada.Post(api+"/billing-portal", nil).Want(503)
		s.wantLogged(t, "the customer is in live mode")
		ada.me().Has("user.plan", "pro").Has("user.stripe_customer_id", s.stripe.Get(sub, "customer"))

		useKey(testenv.StripeLiveKey)
		event["livemode"] = false
		send(s.Client, event).Want(503)
		event["livemode"] = true
		send(s.Client, event).Want(200)
		ada.me().Has("user.plan", "premium")
	})
}

func TestSeveralPricesGiveOnePlan(t *testing.T) {
	s, ada := newShop(t)
	sub := s.subscribe(ada, "pro")
	reprice := func(older ...string) {
		s.Config.Plans[1].StripePriceID, s.Config.Plans[1].StripePriceIDs = "price_other", older
		s.Restart()
		s.stripe.Renew(sub, "paid")
		s.deliver()
	}
	reprice()
	ada.me().Has("user.plan", "free")
	s.wantLogged(t, "stripe_price_ids", "price_pro")
	reprice("price_pro")
	ada.me().Has("user.plan", "pro")
	if sold := s.stripe.Get(path.Base(newUser(s.Site, "bob").checkoutURL("pro")), "fake_price"); sold != "price_other" {
		t.Errorf("checkout sells %s", sold)
	}

	cfg := s.Config
	cfg.Plans[1].StripePriceIDs = []string{"price_premium"}
	if _, err := gatehouse.New(t.Context(), cfg); err == nil || !strings.Contains(err.Error(), "plans[2].stripe_price_id: is the same") {
		t.Errorf("one price for two plans: %v", err)
	}
}

func TestARefusalThatMayPassIsRetriedAndMakesNothingTwice(t *testing.T) {
	s, ada := newShop(t)
	s.stripe.FailNext(429, 502)
	s.stripe.Pay(ada.checkoutURL("pro"))
	if asked := len(s.stripe.Requests("POST /v1/customers")); asked != 3 || s.stripe.Get("cus_2", "id") != nil || s.stripe.Get("cus_1", "id") == nil {
		t.Errorf("it asked %d times, want 3 that make one customer", asked)
	}
	s.stripe.FailNext(500)
	s.deliver()
	ada.me().Has("user.plan", "pro")

	s.stripe.FailNext(403)
	ada.Post(api+"/billing-portal", nil).Want(503)
	if asked := len(s.stripe.Requests("POST /v1/billing_portal/sessions")); asked != 1 {
		t.Errorf("a lasting refusal was asked for %d times", asked)
	}
}

func TestStripeIsToldOfANewEmailOnceItIsConfirmed(t *testing.T) {
	shopOnBoth(t, func(t *testing.T, s shop, ada *user) {
		if !testing.Short() {
			s.stripe.CheckShapes()
		}
		customer := s.stripe.Get(s.subscribe(ada, "pro"), "customer").(string)
		newUser(s.Site, "bob").set(J{"email": "robert@example.com", "email_verified": true}).Want(200)
		ada.set(J{"email": "unconfirmed@example.com"}).Want(200)
		s.stripe.SetDown(true)
		mail := s.Mailed("lovelace@example.com", func() { ada.Do("PATCH", api+"/me", J{"email": "lovelace@example.com"}).Want(200) })
		ada.Post(api+"/confirm-email", J{"email": "lovelace@example.com", "code": mail.Code}).Want(200)
		testenv.Eventually(t, "the first attempt", func() bool { return strings.Contains(s.Log.String(), "will be tried again") })
		s.stripe.SetDown(false)
		testenv.Eventually(t, "the new email", func() bool {
			s.Clock.Advance(time.Second)
			return s.stripe.Get(customer, "email") == "lovelace@example.com"
		})
		for _, form := range s.stripe.Requests("POST /v1/customers/{id}") {
			if form.Get("email") != "lovelace@example.com" {
				t.Errorf("Stripe was sent %s", form)
			}
		}
	})
}

func TestEveryDroppedEventSaysWhyInTheLog(t *testing.T) {
	s, ada := newShop(t)
	s.stripe.PayByDebit(ada.checkoutURL("pro"))
	events := s.stripe.TakeEvents()
	about := func(o J) J { return J{"object": o} }
	for _, dropped := range []struct {
		event J
		why   string
	}{
		{events[1], "not paid yet"},
		{events[0], "applied before"},
		{J{"id": "evt_a", "type": "charge.refunded"}, "no event of its type"},
		{J{"id": "evt_b", "type": "invoice.paid", "data": about(J{"customer": "cus_other"})}, "no user has its customer"},
		{J{"id": "evt_c", "type": "invoice.paid", "data": about(J{"customer": 5})}, "not in the form"},
	} {
		send(s.Client, dropped.event)
		send(s.Client, dropped.event)
		s.wantLogged(t, "dropped a Stripe event", dropped.event["id"].(string), dropped.why)
	}
	s.Post(api+"/webhook", "{}").Want(400)
	s.wantLogged(t, "dropped a Stripe event", "stripe.webhook_secret")
}
