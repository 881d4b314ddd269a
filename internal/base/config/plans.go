package config

import (
	"cmp"
	"errors"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
)

// Plan is what a user may use, and what that costs.
type Plan struct {
	ID string `yaml:"id"`
	// Name is for people. The default is ID.
	Name string `yaml:"name"`
	// Price is for display, in whole units of Currency for each Interval. Stripe charges what StripePriceID says.
	Price float64 `yaml:"price"`
	// Currency is "usd" by default.
	Currency string `yaml:"currency"`
	// Interval is "day", "week", "month" or "year". The default is "month".
	Interval string `yaml:"interval"`
	// Features are all that the plan has: it gets none from the plans below it.
	Features []string `yaml:"features"`
	// Limits caps meters by name. A meter that is missing is unlimited.
	Limits        map[string]Amount `yaml:"limits"`
	StripePriceID string            `yaml:"stripe_price_id"`
	// StripePriceIDs give the plan too, as older and yearly prices do. Checkout does not sell them.
	StripePriceIDs []string `yaml:"stripe_price_ids"`
}

// Amount is a count of a meter's units. In the file it may be a size, such as 100MiB or 5GB.
type Amount int64

// Stripe takes the payments for plans.
type Stripe struct {
	SecretKey string `yaml:"secret_key"`
	// WebhookSecret verifies Stripe's events. It is required with SecretKey.
	WebhookSecret string `yaml:"webhook_secret"`
	// APIURL replaces Stripe's own address, for tests.
	APIURL string `yaml:"api_url"`
}

// The values of Meters.
const (
	MeterMonthly = "monthly"
	MeterTotal   = "total"
)

// PlanIndex returns a plan's rank, which is 0 for the lowest, or -1 if there is no such plan.
func (s *Settings) PlanIndex(id string) int {
	return slices.IndexFunc(s.Plans, func(p Plan) bool { return p.ID == id })
}

// LowestPlanWith returns the first plan that has a feature, or nil.
func (s *Settings) LowestPlanWith(feature string) *Plan {
	return find(s.Plans, func(p Plan) bool { return slices.Contains(p.Features, feature) })
}

func (r resolver) resolveMeters() {
	r.Meters = maps.Clone(r.Meters)
	for _, name := range sortedKeys(r.Meters) {
		key := childKey("meters", name)
		r.checkName(key, name, map[string]bool{})
		r.checkChoice(key, r.Meters[name], meterKinds)
	}
}

func (r resolver) resolvePlans() {
	r.Plans = slices.Clone(r.Plans)
	ids, prices := map[string]bool{}, map[string]bool{}
	for i := range r.Plans {
		plan, key := &r.Plans[i], itemKey("plans", i)
		r.checkName(key+".id", plan.ID, ids)
		plan.Name = cmp.Or(plan.Name, plan.ID)
		plan.Features = r.checkNames(key+".features", plan.Features)
		r.resolvePrice(key, plan)
		if plan.StripePriceID != "" {
			r.checkName(key+".stripe_price_id", plan.StripePriceID, prices)
		}
		plan.StripePriceIDs = slices.Clone(plan.StripePriceIDs)
		for j, price := range plan.StripePriceIDs {
			if price == "" || price != plan.StripePriceID {
				r.checkName(itemKey(key+".stripe_price_ids", j), price, prices)
			}
		}

		plan.Limits = maps.Clone(plan.Limits)
		for _, meter := range sortedKeys(plan.Limits) {
			limit := childKey(key+".limits", meter)
			r.checkKnown(limit, meter, "meter", sortedKeys(r.Meters), "meters")
			if plan.Limits[meter] < 0 {
				r.fault(limit, "%v", errNotAmount)
			}
		}
	}
	r.resolveLabels()
}

func (r resolver) resolvePrice(key string, plan *Plan) {
	if plan.Price < 0 || math.IsNaN(plan.Price) || math.IsInf(plan.Price, 0) {
		r.fault(key+".price", "%v", errNotPrice)
	}
	plan.Currency = strings.ToLower(cmp.Or(plan.Currency, "usd"))
	if len(plan.Currency) != len("usd") || strings.Trim(plan.Currency, "abcdefghijklmnopqrstuvwxyz") != "" {
		r.fault(key+".currency", "is not a currency's code; write three letters, like usd or eur")
	}
	plan.Interval = cmp.Or(plan.Interval, "month")
	r.checkChoice(key+".interval", plan.Interval, planIntervals)
}

func (r resolver) resolveStripe() {
	stripe := &r.Stripe
	r.checkKey("stripe.secret_key", stripe.SecretKey, 1)
	r.checkKey("stripe.webhook_secret", stripe.WebhookSecret, 1)
	r.normalize("stripe.api_url", &stripe.APIURL, trimBaseURL)
	switch {
	case stripe.SecretKey == "": // Payments are off. Warnings says so if that may not be meant.
	case stripe.WebhookSecret == "":
		r.fault("stripe.webhook_secret", "is required with stripe.secret_key, or no payment would change a plan; give the webhook endpoint's signing secret")
	case r.PublicURL == "" && r.Listen == "" && !strings.HasPrefix(r.FrontendURL, "http"):
		r.fault("public_url", "is required with stripe; give the origin that Stripe sends browsers back to")
	}
}

var (
	errNotPrice  = errors.New("is not a price; write a number of zero or more, like 9.99")
	errNotAmount = errors.New("is not an amount; write a whole number like 0, 5, 100MiB or 5GB, or remove it for no limit")
)

func parsePrice(text string) (float64, error) {
	price, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	if err != nil {
		return 0, errNotPrice
	}
	return price, nil
}

var amountUnits = map[string]Amount{
	"": 1, "b": 1,
	"kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12,
	"kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30, "tib": 1 << 40,
}

func parseAmount(text string) (Amount, error) {
	text = strings.TrimSpace(text)
	suffix := strings.TrimLeft(text, "0123456789")
	count, err := strconv.ParseInt(strings.TrimSuffix(text, suffix), 10, 64)
	unit, known := amountUnits[strings.ToLower(strings.TrimSpace(suffix))]
	if err != nil || !known || Amount(count) > math.MaxInt64/unit {
		return 0, errNotAmount
	}
	return Amount(count) * unit, nil
}
