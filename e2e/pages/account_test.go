package pages

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

const plans = `
meters: {ai: monthly, storage: total}
plans:
  - {id: free, name: Free, limits: {ai: 2, storage: 100MiB}}
  - {id: pro, name: Pro, price: 4.5, features: [export], limits: {ai: 1000, storage: 5GiB}, stripe_price_id: price_pro}
  - {id: team, name: Team, price: 12, features: [export, audit], stripe_price_id: price_team}
`

func TestAPersonGetsAnAccountAndLooksAfterIt(t *testing.T) {
	w := newWalk(t)
	s := serve(t, w.origin, "signup: {mode: open}\nrate_limits: {enabled: false}")
	s.addUser(boss, J{"is_admin": true})
	w.AddAuthenticator(false)

	w.visit("/auth/account")
	w.inspect("login")
	w.follow("Create an account")
	w.submit("email", ada, "name", hostile, "password", "password123")
	w.sees("#password-note", "too common")
	w.inspect("register")
	mail := s.mailed(ada, func() { w.submit("password", rig.Password) })
	w.inspect("confirm")
	w.submit("code", mail.Code)
	w.sees("main", "Signed in as "+ada)
	w.follow("Sign out")
	w.visit("/auth/account")
	w.follow("Forgot your password?")
	w.inspect("reset-ask")
	reset := s.mailed(ada, func() { w.submit("email", ada) })
	w.Open(reset.Link)
	w.inspect("reset")
	w.submit("password", otherPassword)
	w.Open(reset.Link)
	w.sees("[role=alert]", "has been used")
	w.inspect("reset-used")
	w.Open(mail.Link)
	w.inspect("confirm-used")
	w.follow("Continue")

	w.holds(fmt.Sprintf(`document.getElementById("profile-name").value === %q`, hostile))
	w.submit("profile-city", "Turin")
	w.sees("[role=status]", "Saved")
	w.inspect("profile")
	w.submit("email-email", boss)
	w.sees("#email-email-note", "exists already")
	w.holds(`document.activeElement.value === "` + boss + `" && document.getElementById("profile-city").value === "Turin"`)
	const moved = "ada@example.org"
	w.submit("code", s.mailed(moved, func() { w.submit("email-email", moved) }).Code)
	w.sees("main", "is confirmed", "Signed in as "+moved)

	w.follow("Security")
	w.submit("password-current_password", rig.Password, "password-new_password", rig.Password)
	w.sees("#password-current_password-note", "is wrong")
	w.submit("password-current_password", otherPassword, "password-new_password", rig.Password)
	w.sees("[role=status]", "has been changed")

	elsewhere := s.Bearer(s.With("User-Agent", hostile).Post(api+"/login", J{"email": moved, "password": rig.Password}).String("access_token"))
	w.follow("Sessions")
	w.sees("table", hostile, "This device")
	w.inspect("sessions")
	elsewhere.Get("/").Want(http.StatusOK)
	w.do("end")
	elsewhere.Get("/").Want(http.StatusUnauthorized)

	w.follow("Security")
	walkFactors(w, moved)

	w.follow("Profile")
	w.confirm("delete")
	w.sees("main", "has been deleted")
	w.inspect("signed-out")
	s.root.Get(api+"/users").Has("users.#", 1)
}

// walkFactors adds a second factor and a passkey, signs in with each, and removes them.
func walkFactors(w *walk, email string) {
	w.do("enrol")
	w.inspect("totp")
	w.holds(`document.querySelector(".qr").naturalWidth > 0`)
	seed := w.Text("pre")
	w.submit("confirm-code", "no")
	w.sees("#confirm-code-note", "wrong")
	code, _ := totp.GenerateCode(seed, time.Now())
	w.submit("confirm-code", code)
	w.inspect("recovery-codes")
	recovery := strings.Fields(w.Text("pre"))
	w.follow("I have kept them")
	w.Click("#passkey")
	w.sees("[role=status]", "passkey has been added")
	w.Click("table a")
	w.inspect("passkey")
	w.submit("rename-name", hostile)
	w.sees("table", hostile)
	w.inspect("security")

	w.visit("/auth/logout")
	w.inspect("logout")
	w.Click("[type=submit]")
	w.visit("/auth/account/security")
	w.signIn(email, rig.Password)
	w.inspect("second-step")
	w.submit("totp", recovery[0])
	w.sees("main", "9 left")
	w.follow("Sign out")
	w.visit("/auth/account/security")
	w.Click("#passkey")
	w.sees("table", "Just now")

	w.Click("table a")
	w.confirm("remove")
	w.do("remove-totp")
	w.sees("main", "has been removed", "Set up an authenticator app")
	w.holds(`!document.querySelector("table")`)
}

func TestRefusalsLeadToThePlanAndToStripe(t *testing.T) {
	w := newWalk(t)
	stripe := testenv.Stripe(t, map[string]int{"price_pro": 450, "price_team": 1200})
	s := serve(t, w.origin, plans+fmt.Sprintf(`
stripe: {secret_key: %s, webhook_secret: %s, api_url: %q}
signup: {mode: closed}
rate_limits: {tiers: {scarce: 1/1h}}
routes:
  - {match: /export, feature: export}
  - {match: /generate, consume: ai}
  - {match: /scarce, rate_limit: scarce}
`, testenv.StripeKey, testenv.StripeWebhookSecret, stripe.URL))
	s.addUser(boss, J{"is_admin": true})
	id := s.addUser(ada, J{})
	s.root.Post(api+"/usage", J{"user_id": id, "meter": "storage", "amount": 42 << 20, "idempotency_key": "a"}).Want(http.StatusOK)

	w.visit("/auth/register")
	w.sees("h1", "Sign in")
	w.holds(`!document.querySelector("a[href*=register]")`)
	w.visit("/auth/admin")
	w.signIn(ada, rig.Password)
	w.sees("main", "No access", "You are signed in as "+ada)
	w.inspect("no-access")

	w.visit("/scarce")
	w.visit("/scarce")
	w.follow("Try again")
	w.sees("main", "Too many requests", "Try again in", "minutes")
	w.holds(`location.pathname === "/scarce"`)
	w.inspect("too-many")

	for range 3 {
		w.visit("/generate")
	}
	w.sees("main", "Upgrade needed", "2 of the 2")
	w.visit("/export")
	w.sees("main", "Upgrade needed", "The Pro plan does")
	w.inspect("upgrade")
	w.follow("See the plans")
	w.sees("main", "on the Free plan", "2 of 2", "42 MiB of 100 MiB", "$4.50 a month")
	w.inspect("plan")

	w.do("checkout")
	stripe.Pay(w.URL())
	for _, event := range stripe.TakeEvents() {
		s.SendStripeEvent(testenv.StripeWebhookSecret, event).Want(http.StatusOK)
	}
	w.visit("/auth/account/plan")
	w.sees("main", "on the Pro plan", "2 of 1,000", "Open the billing portal")
	if w.do("portal"); !strings.HasPrefix(w.URL(), stripe.URL+"/portal/cus_") {
		t.Errorf("the portal is at %s", w.URL())
	}
}

func TestABrowserThatDropsTheCookieIsToldSo(t *testing.T) {
	w := newWalk(t)
	s := serve(t, w.origin, "cookie_domain: localhost")
	s.addUser(boss, J{"is_admin": true})

	// At this address, Chromium refuses a cookie for that domain.
	w.Open(strings.Replace(w.origin, "localhost", "127.0.0.1", 1) + "/auth/login?return_to=/deep")
	w.signIn(boss, rig.Password)
	w.sees("main", "The cookie did not stay", "Allow cookies", "cookie_domain")
	w.inspect("cookie-dropped")
	w.follow("Start again")
	w.WaitFor("#email:focus")
	w.Type(boss + "\t" + rig.Password + "\r")
	w.sees(".facts", boss)
	w.holds(`location.pathname === "/deep"`)
	w.inspect("home")
	w.follow("Your account")
	w.sees("main", "Signed in as "+boss)
}

func TestAnOwnerConfirmsAnAddressThatAStrangerRegistered(t *testing.T) {
	w := newWalk(t)
	s := serve(t, w.origin, "signup: {mode: open}")
	s.addUser(boss, J{"is_admin": true})
	s.mailed(ada, func() { s.Post(api+"/register", J{"email": ada, "password": rig.Password}).Want(201) })

	w.Open(s.mailed(ada, func() { s.Post(api+"/verification-mail", J{"email": ada}).Want(202) }).Link)
	w.Click("[type=submit]")
	w.sees("[role=status]", "Choose your password")
	w.inspect("reset-after-confirm")
	w.submit("password", otherPassword)
	w.visit("/auth/account")
	w.sees("main", ada)
}
