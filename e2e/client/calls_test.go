package client_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"testing"

	"github.com/pquerna/otp/totp"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
	"github.com/gatehouse/gatehouse/internal/testenv/browser"
	"github.com/gatehouse/gatehouse/internal/testenv/standin"
)

const (
	bob   = "bob@example.com"
	admin = "admin@example.com"
)

// fullSettings turns on every route that a browser can call.
func fullSettings() gatehouse.Config {
	return gatehouse.Config{
		Signup: gatehouse.Signup{Mode: "open"}, GroupCreation: "users", PersonalKeys: true,
		OAuth:  gatehouse.OAuth{Clients: rig.OAuthClients},
		Routes: []gatehouse.Rule{{Match: "/public/", Public: true}, {Match: "/mcp", OAuth: true}},
	}
}

// startWithPage runs Gatehouse in this process, where a test can read its mail. Ada and an admin have accounts.
func startWithPage(t *testing.T, cfg gatehouse.Config) (*rig.Site, page) {
	t.Helper()
	p := page{browser.New(t).Tab, t}
	s := rig.Start(t, cfg, rig.WithApp(func(*gatehouse.Gatehouse) http.Handler { return http.HandlerFunc(blankPage) }))
	s.AddUser(admin, true)
	s.AddUser(ada, false)
	p.Open(s.URL + "/public/")
	p.run(fmt.Sprintf(pageScript, "/auth/client.js"))
	return s, p
}

// let gives the page's script a variable.
func (p page) let(name, value string) {
	p.t.Helper()
	p.run(fmt.Sprintf("window.%s = %q", name, value))
}

// text returns the value of an expression that is a string.
func (p page) text(expression string) (value string) {
	p.t.Helper()
	check(p.t, json.Unmarshal([]byte(p.run("return "+expression)), &value))
	return value
}

func (p page) loginAs(email string) {
	p.t.Helper()
	p.run(fmt.Sprintf(`await auth.login({email: %q, password: %q})`, email, rig.Password))
}

func TestAnAccountFromRegistrationToDeletion(t *testing.T) {
	t.Parallel()
	s, p := startWithPage(t, fullSettings())
	p.let("email", bob)
	p.let("password", rig.Password)

	p.let("code", s.Mailed(bob, func() { p.run(`await auth.account.requestVerification({email})`) }).Code)
	p.want(`(await auth.account.confirmEmail({email, code})).user === undefined`, "true")
	p.want(`auth.account.register({email, password: "short"}).catch((e) => [e.code, e.details.field])`, `["weak_password","password"]`)
	p.want(`(await auth.account.register({email, password, code, city: "Oslo"})).user.email_verified`, "true")

	p.let("code", s.Mailed(bob, func() { p.run(`await auth.account.requestPasswordReset({email})`) }).Code)
	p.run(`await auth.account.resetPassword({email, code, password: "second " + password})`)
	p.want(`(await auth.login({email, password: "second " + password})).user.city`, `"Oslo"`)
	p.run(`await auth.account.changePassword({current_password: "second " + password, new_password: password})`)
	p.want(`(await auth.account.update({name: "Bob"}), auth.state.user.name)`, `"Bob"`)

	t.Log("sessions")
	other := s.ByToken(bob)
	p.want(`(await auth.sessions.list()).sessions.map((s) => s.current).sort()`, "[false,true]")
	p.run(`await auth.sessions.revokeOthers()`)
	other.Get("/api/auth/me").Want(http.StatusUnauthorized)
	p.want(`(await auth.sessions.revoke((await auth.sessions.list()).sessions[0].id), auth.state.status)`, `"signed-out"`)

	t.Log("an admin's reset link")
	p.loginAs(bob)
	p.run(`window.id = auth.state.user.id`)
	p.want(`auth.resetLink(id).catch((e) => e.status)`, "403")
	p.loginAs(admin)
	p.want(`new URL(await auth.resetLink(id)).origin === location.origin`, "true")

	p.loginAs(bob)
	p.want(`(await auth.account.remove(), auth.state.status)`, `"signed-out"`)
	p.want(`auth.login({email, password}).catch((e) => e.code)`, `"invalid_credentials"`)
}

func TestKeysGrantsAndTheSecondFactor(t *testing.T) {
	t.Parallel()
	s, p := startWithPage(t, fullSettings())
	p.login()

	t.Log("a personal key")
	key := s.Bearer(p.text(`(await auth.keys.create({name: "CI", read_only: true, expires_at: new Date("2999-01-01")})).key`))
	key.Get("/api/auth/me").Want(http.StatusOK)
	p.want(`(await auth.keys.list()).map((k) => [k.name, k.read_only, k.expires_at])`, `[["CI",true,"2999-01-01T00:00:00Z"]]`)
	p.run(`await auth.keys.revoke((await auth.keys.list())[0].id)`)
	key.Get("/api/auth/me").Want(http.StatusUnauthorized)

	t.Log("an OAuth grant")
	agent := s.Bearer(s.ByCookie(ada).Connect(s.URL + "/mcp").String("access_token"))
	p.want(`(await auth.grants.list()).map((g) => g.client_name)`, `["Desktop"]`)
	p.run(`await auth.grants.revoke((await auth.grants.list())[0].id)`)
	agent.Get("/mcp").Want(http.StatusUnauthorized)

	t.Log("a launch token")
	launched := s.Bearer(p.text(`(await auth.launchToken({path_prefix: "/reports/", ttl_seconds: 600})).token`))
	launched.Get("/reports/1").Want(http.StatusOK)

	t.Log("the second factor")
	code, err := totp.GenerateCode(p.text(`(await auth.totp.enrol()).secret`), s.Clock.Now())
	check(t, err)
	p.let("code", code)
	p.want(`(await auth.totp.confirm(code)).length === (await auth.totp.status()).recovery_codes_left`, "true")
	p.want(`[(await auth.totp.status()).enabled, await auth.totp.remove(), (await auth.totp.status()).enabled]`, "[true,null,false]")
}

func TestATeamAndItsInvitations(t *testing.T) {
	t.Parallel()
	s, p := startWithPage(t, fullSettings())
	p.login()
	p.want(`(await auth.groups.create({name: "Red Team"})).slug`, `"red-team"`)
	p.let("group", "red-team")
	p.want(`(await auth.groups.update(group, {name: "Reds"}), auth.state.user.groups.map((g) => [g.name, g.role]))`, `[["Reds","admin"]]`)
	p.want(`[(await auth.groups.get(group)).name, (await auth.groups.list()).groups.length]`, `["Reds",1]`)
	p.want(`(await auth.groups.createApiKey(group)).key.startsWith((await auth.groups.apiKey(group)).hint)`, "true")
	p.want(`(await auth.groups.removeApiKey(group), auth.groups.apiKey(group).catch((e) => e.code))`, `"not_found"`)

	invite := func(email string) (code string) {
		p.run(fmt.Sprintf(`await auth.invitations.create({email: %q, group})`, email))
		testenv.Eventually(t, "an invitation for "+email, func() bool { return len(s.Mails(email)) > 0 })
		link, err := url.Parse(s.Mails(email)[0].Link)
		check(t, err)
		return link.Query().Get("code")
	}
	invite("eve@example.com")
	p.run(`window.id = (await auth.invitations.list({group})).invitations[0].id`)
	p.want(`(await auth.invitations.resend(id)).invitation.email`, `"eve@example.com"`)
	p.want(`(await auth.invitations.revoke(id), (await auth.invitations.list()).invitations)`, "[]")
	p.let("forBob", invite(bob))
	p.let("forAdmin", invite(admin))

	t.Log("a new user accepts, and is signed in")
	p.let("password", rig.Password)
	p.run(`await auth.logout()`)
	p.want(`(await auth.invitations.accept({code: forBob, password, name: "Bob"})).groups[0].role`, `"member"`)
	p.want(`auth.state.user.name`, `"Bob"`)
	p.run(`window.bob = auth.state.user.id`)

	t.Log("someone who has an account accepts, and leaves")
	p.loginAs(admin)
	p.want(`(await auth.invitations.accept({code: forAdmin})).groups.length`, "1")
	p.want(`(await auth.groups.removeMember(group, auth.state.user.id), auth.state.user.groups)`, "[]")

	p.login()
	p.want(`(await auth.groups.setMember(group, bob, "admin")).role`, `"admin"`)
	p.run(`window.first = await auth.groups.members(group, {limit: 1}); window.rest = await auth.groups.members(group, {cursor: first.next})`)
	p.want(`[...first.members, ...rest.members].map((m) => m.email).sort()`, `["`+ada+`","`+bob+`"]`)
	p.want(`(await auth.groups.remove(group), auth.state.user.groups)`, "[]")
}

func TestSigningInAtAProviderAndUnlinkingIt(t *testing.T) {
	t.Parallel()
	cfg, google := fullSettings(), standin.Start(t, standin.Google)
	cfg.Providers = []gatehouse.Provider{rig.Button(google)}
	_, p := startWithPage(t, cfg)
	google.SignInAs(standin.Account{ID: "1001", Email: ada})

	p.Open(p.text(`auth.loginUrl("/public/back", (await auth.config()).providers[0].id)`))
	p.await(`location.pathname === "/public/back"`)
	p.run(fmt.Sprintf(pageScript, "/auth/client.js"))
	p.want(`[auth.state.user.email, (await auth.links.list()).map((l) => l.id)]`, `["`+ada+`",["google"]]`)
	p.want(`(await auth.links.remove("google"), auth.links.list())`, "[]")

	p.Open(p.text(`auth.loginUrl("/public/", "", {fresh: true})`))
	p.WaitFor("input[type=password]")
}

func TestPlansAndClientAliases(t *testing.T) {
	t.Parallel()
	cfg, stripe := fullSettings(), testenv.Stripe(t, map[string]int{"price_pro": 400})
	cfg.Plans = []gatehouse.Plan{{ID: "free"}, {ID: "pro", StripePriceID: "price_pro"}}
	cfg.Stripe = gatehouse.Stripe{SecretKey: testenv.StripeKey, WebhookSecret: testenv.StripeWebhookSecret, APIURL: stripe.URL}
	cfg.Method, cfg.SSO.Clients = "users", []gatehouse.SSOClient{{Alias: "shop", ClientID: "shop", ClientSecret: "secret"}}
	_, p := startWithPage(t, cfg)
	p.want(`(await auth.clientAliases()).map((c) => c.alias)`, `["shop"]`)
	p.want(`(await auth.billing.plans()).map((p) => [p.id, p.for_sale])`, `[["free",false],["pro",true]]`)
	p.login()
	p.want(`auth.billing.portal().catch((e) => e.code)`, `"not_a_customer"`)
	p.want(`[URL.canParse(await auth.billing.checkout("pro")), URL.canParse(await auth.billing.portal())]`, "[true,true]")
}
