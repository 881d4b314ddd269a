package pages

import (
	"net/http"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestACustomerComparesTheSaaSExamplesPlansAndBuysOne(t *testing.T) {
	w := newWalk(t)
	stripe := testenv.Stripe(t, map[string]int{"price_pro": 400, "price_premium": 800})
	e := rig.CopyExample(t, "saas").WithEcho()
	e.Env = append(e.Env, "STATIC_API_KEY="+rig.StaticKey, "GATEHOUSE_STRIPE_API_URL="+stripe.URL, "STRIPE_SECRET_KEY="+testenv.StripeKey,
		"STRIPE_WEBHOOK_SECRET="+testenv.StripeWebhookSecret, "STRIPE_PRO_PRICE_ID=price_pro", "STRIPE_PREMIUM_PRICE_ID=price_premium")
	p := e.Serve()
	w.origin = e.URL
	root := p.Bearer(rig.StaticKey)
	id := root.Post(api+"/users", J{"email": ada, "password": rig.Password, "email_verified": true}).Want(http.StatusCreated).String("data.user.id")
	for meter, amount := range map[string]int{"ai": 4, "contents": 1, "storage": 42 << 20} {
		root.Post(api+"/usage", J{"user_id": id, "meter": meter, "amount": amount, "idempotency_key": meter}).Want(http.StatusOK)
	}

	w.visit("/auth/account/plan")
	w.signIn(ada, rig.Password)
	w.sees(".comparison th[scope=col]:nth-child(2)", "Free", "Your plan")
	w.sees(".comparison th[scope=col]:nth-child(4)", "Premium", "$8 a month")
	w.sees(".comparison", "Class lists from your LMS", "Upgrade to Pro")
	w.inspect("plan-saas")

	w.Click(`form:has([value=premium]) [type=submit]`)
	stripe.Pay(w.URL())
	for _, event := range stripe.TakeEvents() {
		p.SendStripeEvent(testenv.StripeWebhookSecret, event).Want(http.StatusOK)
	}
	w.visit("/auth/account/plan")
	w.sees(".comparison th[scope=col]:nth-child(4)", "Your plan")
	w.holds(`!document.querySelector(".comparison form")`)
}
