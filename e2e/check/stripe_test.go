package check

import (
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestStripesKeyAndPricesAreProbed(t *testing.T) {
	t.Parallel()
	stripe := testenv.Stripe(t, map[string]int{"price_pro": 999, "price_old": 500})
	stripe.Set("price_old", "active", false)
	with := func(key string, plans ...gatehouse.Plan) gatehouse.Config {
		return gatehouse.Config{
			PublicURL: "https://app.example.com", Plans: plans,
			Stripe: gatehouse.Stripe{SecretKey: key, WebhookSecret: "whsec_hunter2", APIURL: stripe.URL},
		}
	}
	pro := gatehouse.Plan{ID: "pro", Price: 9.99, StripePriceID: "price_pro"}
	wantFaults(t, with("sk_test_hunter2", pro), faults{"Stripe key": "set stripe.secret_key"})
	stripe.SetDown(true)
	wantFaults(t, with(testenv.StripeKey, pro), faults{"Stripe key": "must reach Stripe"})
	stripe.SetDown(false)

	if !testing.Short() {
		stripe.CheckShapes()
	}
	says(t, wantFaults(t, with(testenv.StripeKey, pro), nil), "ok    Stripe key\n", "ok    Stripe price of pro\n")
	wantFaults(t, with(testenv.StripeKey, gatehouse.Plan{ID: "free"}), faults{"Stripe prices": "give one a stripe_price_id"})

	for range 3 {
		stripe.Subscriber("price_pro")
	}
	stripe.Subscriber("price_old")
	wantFaults(t, with(testenv.StripeKey, pro), faults{"Stripe subscriptions": "some pay price_old, which no plan has"})
	pro.StripePriceIDs = []string{"price_old", "price_typo"}
	wantFaults(t, with(testenv.StripeKey, pro), faults{"Stripe price price_typo": "test or live"})

	pro.Price, pro.StripePriceIDs = 4, nil
	wantFaults(t, with(testenv.StripeKey, pro, gatehouse.Plan{ID: "old", StripePriceID: "price_old"}, gatehouse.Plan{ID: "lost", StripePriceID: "price_lost"}),
		faults{"Stripe price of pro": "charges 9.99 usd", "Stripe price of old": "archived", "Stripe price of lost": "test or live"})
}
