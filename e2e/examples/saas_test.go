package examples

import (
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// e2e/plans has this example's every feature, and its replies key for key.

// saas copies the example, and gives it every variable but Stripe's secret key.
func saas(t *testing.T) *rig.Example {
	t.Parallel()
	e := rig.CopyExample(t, "saas").WithEcho()
	e.Env = append(e.Env, "JWT_SECRET="+jwtSecret, "INTERNAL_API_KEY="+rig.InternalKey, "STATIC_API_KEY="+rig.StaticKey,
		"BASE_DOMAIN=example.com", "NEXT_PUBLIC_APP_URL="+e.URL, "STRIPE_SECRET_KEY=", "STRIPE_WEBHOOK_SECRET="+testenv.StripeWebhookSecret,
		"STRIPE_PRO_PRICE_ID=price_pro", "STRIPE_PREMIUM_PRICE_ID=price_premium")
	return e
}

func TestSaaSGivesKeycloaksUsersTheirRolePlanAndTenant(t *testing.T) {
	e := saas(t)
	e.Env = append(e.Env, "KEYCLOAK_EXTERNAL_URL="+testenv.Keycloak(t).URL, "GATEHOUSE_SSO_CLAIMS=school_id")
	realm := realmFromVariables(t, e, "KEYCLOAK_BASE_URL")
	p := e.Serve()
	tenantID := p.Bearer(rig.StaticKey).Post(api+"/tenants", J{"slug": "acme"}).Want(201).String("data.tenant.id")
	acme := p.With("Host", "acme.example.com")
	sub := realm.CreateUser(t, testenv.User{Email: ada, Password: rig.Password})
	realm.SetAttributes(t, sub, J{"tenant_id": tenantID, "school_id": "s1"})
	realm.GiveRole(t, sub, "teacher")

	login(p, ada, otherPassword).Want(401, "Invalid email or password").Has("success", false)
	first := login(p, ada, rig.Password).Want(200).Has("success", true).Has("data.user.plan", "pro")
	wantFields(t, first, "data.token", "data.expiresIn", "data.user.id", "data.user.email", "data.user.name")
	next := p.Post(api+"/refresh", J{"refreshToken": first.String("data.refreshToken")}).Want(200)
	token := wantFields(t, next, "data.refreshToken", "data.expiresIn").String("data.token")
	p.Post(api+"/refresh", J{"refreshToken": "spent"}).Want(401, "Token refresh failed")

	user := acme.Bearer(token)
	wantSecurityHeaders(t, user.Post("/api/ai/pdf-to-h5p", nil).Has("headers.X-Gatehouse-Role", "teacher").Has("headers.X-Gatehouse-Tenant", "acme"))
	user.Post("/api/ai/video-to-h5p", nil).Want(403, "feature_not_available").Has("requiredPlan", "premium")
	user.Get(api+"/me").Want(200).Has("data.usage.aiUsed", 1).Has("data.usage.contentsLimit", 30).Has("data.planDetails.price", 4)

	launch := func(secret string) *rig.Reply {
		return acme.Get("/api/cmi5/launch?token=" + rig.SignHMAC(t, "HS256", secret, J{"id": sub, "email": ada, "exp": time.Now().Add(time.Hour).Unix()}))
	}
	launch(jwtSecret).Want(200).Has(userHeader, first.String("data.user.id")).Has("headers.X-Gatehouse-Plan", "pro")
	launch("another secret").Want(401, "Invalid or expired token")

	acme.Get("/h5p/core/player.js").Want(200).Has("headers.X-Gatehouse-Host-Tenant", "acme").Has(userHeader, nil)
	acme.Get("/h5p/ajax").Want(401, "Authentication required")
	service := p.With("x-tenant-code", "acme")
	service.With("x-api-key", rig.InternalKey).Post("/api/contents", nil).Want(200).Has("headers.X-Gatehouse-Tenant", "acme")
	service.With("x-api-key", "another-key-0123456789").Post("/api/contents", nil).Want(401)

	wantLimit(t, 50, func() *rig.Reply { return user.Post("/api/ai/pdf-to-h5p", nil) })
	wantLimit(t, 100, func() *rig.Reply { return user.Get("/api/contents") })
	wantLimit(t, 200, func() *rig.Reply { return p.Get("/api/catalog/") })
	wantLimit(t, 10, func() *rig.Reply { return p.Post(api+"/refresh", J{"refreshToken": "spent"}) }).Has("success", false)
}

// customer serves the example with its own accounts, and signs a user in.
func customer(e *rig.Example) (*rig.Process, *rig.Client) {
	e.Run(rig.Password, "users", "create", ada)
	p := e.Serve()
	return p, p.Bearer(login(p, ada, rig.Password).Want(200).String("data.token"))
}

func TestSaaSSellsAPlanAndTakesItBack(t *testing.T) {
	e := saas(t)
	stripe := testenv.Stripe(t, map[string]int{"price_pro": 400, "price_premium": 800})
	e.Env = append(e.Env, "STRIPE_SECRET_KEY="+testenv.StripeKey, "GATEHOUSE_STRIPE_API_URL="+stripe.URL)
	p, user := customer(e)
	wantPlanAfterEvents := func(plan string) {
		t.Helper()
		for _, event := range stripe.TakeEvents() {
			p.SendStripeEvent("whsec_another", event).Want(400)
			p.SendStripeEvent(testenv.StripeWebhookSecret, event).Want(200)
		}
		user.Get(api+"/me").Has("data.user.plan", plan)
	}
	p.Get(api+"/plans").Want(200).Has("data.#", 3)
	p.Post(api+"/checkout", J{"planId": "pro"}).Want(401)
	subscription := stripe.Pay(user.Post(api+"/checkout", J{"planId": "premium"}).Want(200).String("data.url"))
	wantPlanAfterEvents("premium")
	wantFields(t, user.Post(api+"/billing-portal", nil).Want(200), "data.url")
	stripe.SetStatus(subscription, "canceled")
	wantPlanAfterEvents("free")
}

func TestSaaSRunsWithoutPaymentsWhileStripesKeyIsMissing(t *testing.T) {
	e := saas(t)
	e.Replace("api_style:", "stripe:\n  secret_key: ${STRIPE_SECRET_KEY}\napi_style:")
	p, user := customer(e)
	user.Post("/api/contents", nil).Want(200)
	user.Post(api+"/checkout", J{"planId": "pro"}).Want(503, "billing_disabled")
	user.Post(api+"/billing-portal", nil).Want(503, "billing_disabled")
	p.SendStripeEvent(testenv.StripeWebhookSecret, J{"id": "evt_1", "type": "checkout.session.completed"}).Want(503, "billing_disabled")
	if log := p.Stderr.String(); !strings.Contains(log, "payments are off") {
		t.Errorf("start-up did not say that payments are off:\n%s", log)
	}
}
