package config

import (
	"strings"
	"testing"
)

func warned(s *Settings) string {
	var keys []string
	for _, w := range s.Warnings() {
		keys = append(keys, w.Key)
	}
	return strings.Join(keys, " ")
}

func TestAFrontEndThatMayNotCallIsWarnedOf(t *testing.T) {
	const clients = `
sso:
  url: http://keycloak
  realm: shop
  clients:
    - {alias: a, client_id: a, client_secret: s}
    - {alias: b, client_id: b, client_secret: s, domain: "https://b.example.com/home"}
`
	for text, want := range map[string]string{
		"":                                       "",
		"frontend_url: /app":                     "",
		"frontend_url: HTTPS://Example.com:443/": "",
		"frontend_url: https://example.com:8443": "frontend_url",
		"frontend_url: http://example.com":       "frontend_url",
		clients:                                  "sso.clients[1].domain",
		"allowed_origins: [https://B.example.com]\nfrontend_url: https://b.example.com/x" + clients: "",
		"allowed_origins: [https://b.example.com]\nfrontend_url: https://c.example.com" + clients:   "frontend_url",
	} {
		expect(t, want, warned(mustLoad(t, "public_url: https://example.com\n"+text)))
	}
}

func TestAVerifyListenThatNoOneMayAskIsWarnedOf(t *testing.T) {
	for text, want := range map[string]string{
		"verify_listen: 127.0.0.1:8421":                               "verify_listen",
		"verify_listen: 127.0.0.1:8421\ntrusted_proxies: [127.0.0.1]": "",
		"verify_listen: unix:/run/verify.sock":                        "",
	} {
		expect(t, want, warned(mustLoad(t, "public_url: https://example.com\n"+text)))
	}
}

func TestWithoutStripesKeyPaymentsAreOff(t *testing.T) {
	const references = "stripe:\n  secret_key: ${STRIPE_SECRET_KEY}\n  webhook_secret: ${STRIPE_WEBHOOK_SECRET:-}"
	for _, text := range []string{"", references, `stripe: {secret_key: "", webhook_secret: whsec_a}`, "stripe:\n  secret_key:"} {
		for _, key := range []string{"OTHER=", "STRIPE_SECRET_KEY="} {
			s := mustLoad(t, text, key, "STRIPE_WEBHOOK_SECRET=whsec_b")
			expect(t, "true stripe.secret_key", s.Stripe.SecretKey == "", warned(s))
		}
		s := mustLoad(t, text, "STRIPE_SECRET_KEY=sk_a", "STRIPE_WEBHOOK_SECRET=whsec_b")
		expect(t, "sk_a whsec_b true", s.Stripe.SecretKey, s.Stripe.WebhookSecret, warned(s) == "")
	}
	expect(t, "stripe.secret_key", warned(mustLoad(t, "plans: [{id: pro}]", "STRIPE_PRO_PRICE_ID=price_1")))

	for _, value := range []string{"${MY_KEY}", "${STRIPE_WEBHOOK_SECRET}", "${STRIPE_SECRET_KEY:-sk_a}", "sk_${STRIPE_SECRET_KEY}"} {
		if _, err := load(t, "stripe:\n  secret_key: "+value); err == nil || !strings.Contains(err.Error(), "does not expand") {
			t.Errorf("%s: got %v", value, err)
		}
	}
}
