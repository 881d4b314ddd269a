package config

import (
	"encoding/json"
	"math"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
)

const plans = `meters: {ai: monthly, storage: total}
plans:
  - {id: free, features: [edit], limits: {ai: 0, storage: 100MiB}}
  - {id: pro, name: Pro, price: 9.99, currency: EUR, interval: year, features: [edit, export], stripe_price_id: price_file}
  - {id: premium, features: [export, brand]}
`

func TestPlansHaveDefaultsAndARank(t *testing.T) {
	s := mustLoad(t, plans+"roles: [{name: teacher, plan: pro}]")
	expect(t, "{free free 0 usd month [edit] map[ai:0 storage:104857600]  []}", s.Plans[0])
	expect(t, "{pro Pro 9.99 eur year [edit export] map[] price_file []}", s.Plans[1])
	expect(t, "0 2 -1", s.PlanIndex("free"), s.PlanIndex("premium"), s.PlanIndex("Pro"))
	expect(t, "free pro <nil> plain", s.LowestPlanWith("edit").ID, s.LowestPlanWith("export").ID, s.LowestPlanWith("fly"), s.APIStyle)
}

func TestAmounts(t *testing.T) {
	for text, want := range map[string]Amount{"0": 0, "5": 5, "100MiB": 100 * 1024 * 1024, "5GB": 5_000_000_000, "2 kb": 2000, "9223372036854775807": math.MaxInt64} {
		if got, err := parseAmount(text); got != want || err != nil {
			t.Errorf("%q: got %d, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "-1", "1.5GB", "5G", "GB", "unlimited", "1e3", "8388608TiB", "9223372036854775808"} {
		if got, err := parseAmount(text); err == nil {
			t.Errorf("%q: got %d", text, got)
		}
	}
}

func TestStripesVariablesWork(t *testing.T) {
	s := mustLoad(t, plans, "STRIPE_SECRET_KEY=sk_a", "STRIPE_WEBHOOK_SECRET=whsec_b", "GATEHOUSE_STRIPE_API_URL=http://stripe.test/",
		"STRIPE_PRO_PRICE_ID=price_1", "STRIPE_PREMIUM_PRICE_ID=price_2")
	expect(t, "{sk_a whsec_b http://stripe.test} price_1 price_2", s.Stripe, s.Plans[1].StripePriceID, s.Plans[2].StripePriceID)

	_, err := load(t, plans, "STRIPE_PREMIUM_PRICE_ID=price_file")
	expect(t, "STRIPE_PREMIUM_PRICE_ID: plans[2].stripe_price_id: is the same as an earlier one; change or remove one of the two", err)

	loaded, err := load(t, "plans: [{id: free}]", "STRIPE_PRO_PRICE_ID=price_1")
	expect(t, "[] <nil>", loaded.Borrowed, err)
}

func TestARuleMustFitThePlans(t *testing.T) {
	for rules, want := range map[string]string{
		"{match: /, feature: exprot}":             "[0].feature: names no feature; the nearest is export, or add yours to a plan's features",
		"{match: /, consume: a}":                  "[0].consume: names no meter; the nearest is ai, or add yours to meters",
		"{match: /, feature: ~}":                  "[0].feature: has no value; give one, or remove it",
		"{match: /, consume: ''}":                 "[0].consume: has no value; give one, or remove it",
		"{match: /, public: true, feature: edit}": "[0].public: contradicts feature; remove one of the two",
		"{match: /, public: true, consume: ai}":   "[0].public: contradicts consume; remove one of the two",

		"{match: /, feature: edit}, {match: /a, feature: brand}": `[1].feature: cannot be met, since no plan has both it and what is inherited from "/"; change one of the two rules, or say inherit: false`,
	} {
		_, err := load(t, plans+"routes: ["+rules+"]")
		expect(t, "gatehouse.yaml:6: routes"+want, err)
	}
}

func TestAMissingFeaturesRefusalNamesTheLowestPlanThatWouldDo(t *testing.T) {
	s := mustLoad(t, plans+"routes: [{match: /a/, feature: export}, {match: /a/b, feature: brand}]")
	refusal := func(n policy.Needs) string {
		text, _ := json.Marshal(policy.Decide(n, &identity.Identity{Plan: "free", Features: []string{"edit"}}))
		return string(text)
	}
	const needsPro = `{"error":"feature_not_available","message":"This feature requires the pro plan or higher","required_plan":"pro"}`
	expect(t, needsPro, refusal(s.Rules.Needs(policy.Rule{Feature: "export"})))
	for path, want := range map[string]string{
		"/a/":  needsPro,
		"/a/b": `{"error":"feature_not_available","message":"This feature requires the premium plan or higher","required_plan":"premium"}`,
	} {
		n, _ := s.Rules.Match(policy.Request{Method: "GET", Path: path})
		expect(t, want, refusal(n))
	}
}

func TestStripeNeedsAnAddressToReturnTo(t *testing.T) {
	cfg := Config{Stripe: Stripe{SecretKey: "a", WebhookSecret: "b"}, FrontendURL: "/app"}
	if _, err := Resolve(cfg); err == nil || !strings.Contains(err.Error(), "public_url") {
		t.Errorf("with a local frontend_url alone: %v", err)
	}
	cfg.FrontendURL = "https://app.example.com"
	if _, err := Resolve(cfg); err != nil {
		t.Error(err)
	}
}
