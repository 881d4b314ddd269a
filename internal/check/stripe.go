package check

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"

	"github.com/stripe/stripe-go/v86"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/feature/billing"
)

func stripeAccount(ctx context.Context, r *run) {
	api := billing.NewStripe(r.Settings)
	if api == nil {
		return
	}
	const probe = "Stripe key"
	switch err := api.Ping(ctx); {
	case errors.Is(err, billing.ErrKeyRefused):
		r.fail(probe, "Stripe does not know it; set stripe.secret_key to a secret key from Stripe's dashboard")
		return
	case err != nil:
		r.fail(probe, "%v; Gatehouse must reach Stripe, with a key that may read prices", err)
		return
	}
	r.ok(probe, "")
	if !slices.ContainsFunc(r.Plans, func(p config.Plan) bool { return p.StripePriceID != "" }) {
		r.fail("Stripe prices", "no plan is for sale; give one a stripe_price_id")
	}
	for _, p := range r.Plans {
		if p.StripePriceID != "" {
			stripePrice(ctx, r, api, p)
		}
		for _, id := range p.StripePriceIDs {
			_, err := api.Price(ctx, id)
			r.expect(err == nil, "Stripe price "+id, "%v; stripe_price_ids takes prices of the key's account and mode, test or live", err)
		}
	}
	subscribedPrices(ctx, r, api)
}

// checkedSubscriptions keeps the check quick. "billing sync --dry-run" reads them all.
const checkedSubscriptions = 1000

// subscribedPrices finds the subscribers who pay, and get no plan for it.
func subscribedPrices(ctx context.Context, r *run, api *billing.Stripe) {
	const probe = "Stripe subscriptions"
	var unknown []string
	seen := 0
	for sub, err := range api.Subscriptions(ctx) {
		if err != nil {
			r.fail(probe, "%v; the key must be allowed to read subscriptions", err)
			return
		}
		unknown = append(unknown, billing.UnknownPrices(r.Settings, sub)...)
		if seen++; seen == checkedSubscriptions {
			break
		}
	}
	r.expect(unknown == nil, probe, "some pay %s, which no plan has; add each price to the stripe_price_ids of its plan, "+
		"or of the first plan if it is for something else", strings.Join(slices.Compact(slices.Sorted(slices.Values(unknown))), ", "))
}

func stripePrice(ctx context.Context, r *run, api *billing.Stripe, p config.Plan) {
	probe := "Stripe price of " + p.ID
	switch price, err := api.Price(ctx, p.StripePriceID); {
	case errors.Is(err, billing.ErrMissing):
		r.fail(probe, "Stripe has no %s; set stripe_price_id to a price of the key's account and mode, test or live", p.StripePriceID)
	case err != nil:
		r.fail(probe, "%v; try again", err)
	case !price.Active || price.Recurring == nil:
		r.fail(probe, "%s is archived or one-off; set stripe_price_id to an active, recurring price", p.StripePriceID)
	case p.Price == 0:
		r.ok(probe, "the plan shows no price to compare it with")
	default:
		every, amount := price.Recurring, amountOf(price)
		r.expect(string(price.Currency) == p.Currency && string(every.Interval) == p.Interval && every.IntervalCount == 1 && math.Abs(amount-p.Price) < 0.001,
			probe, "Stripe charges %g %s every %d %s, but the plan shows %g %s a %s; correct its price, currency and interval",
			amount, price.Currency, every.IntervalCount, every.Interval, p.Price, p.Currency, p.Interval)
	}
}

// amountOf returns a price in whole units of its currency. Stripe gives most in hundredths.
func amountOf(price *stripe.Price) float64 {
	switch amount := float64(price.UnitAmount); price.Currency {
	case "bif", "clp", "djf", "gnf", "jpy", "kmf", "krw", "mga", "pyg", "rwf", "ugx", "vnd", "vuv", "xaf", "xof", "xpf":
		return amount
	case "bhd", "jod", "kwd", "omr", "tnd":
		return amount / 1000
	default:
		return amount / 100
	}
}
