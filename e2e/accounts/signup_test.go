package accounts

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

func TestTheSetupCodeMakesTheFirstAdminOnce(t *testing.T) {
	fresh(t, gatehouse.Config{}, func(t *testing.T, site *rig.Site) {
		code := site.SetupCode()
		try := func(email, code string) *rig.Reply {
			return site.Post(api+"/register", J{"email": email, "password": rig.Password, "setupCode": code})
		}
		site.Get(api+"/config").Want(200).Has("setup_required", true).Has("signup", "closed").Has("method", "users")
		try(boss, "").Want(403, "setup_required").Says("printed at start-up")
		try(boss, "wrong").Want(403, "setup_required")
		site.Restart()
		try(boss, code).Want(201).Has("user.is_admin", true).Has("user.email_verified", true)
		site.ByToken(boss).Get(api+"/me").Want(200).Has("user.email", boss)
		try(eve, code).Want(503, "signup_disabled").Has("message", "Signup is disabled")
		site.Restart()
		if n := strings.Count(site.Console.String(), code); n != 2 || strings.Contains(site.Log.String(), code) {
			t.Errorf("the code was printed %d times, or logged; want it at the two starts before setup", n)
		}
	})
}

func TestTwentyFirstRegistrationsMakeOneAdmin(t *testing.T) {
	cfg := open
	cfg.FirstAdmin = "first-user"
	fresh(t, cfg, func(t *testing.T, site *rig.Site) {
		sites := []*rig.Site{site, site.Replica()}
		statuses := together(20, func(i int) *rig.Reply {
			return rig.Patiently(func() *rig.Reply {
				return sites[i%2].Post(api+"/register", J{"email": fmt.Sprint(i, "@example.com"), "password": rig.Password})
			})
		})
		wantStatuses(t, statuses, map[int]int{201: 20})
		if admins := strings.Count(site.Root().Get(api+"/users").Want(200).Body, `"is_admin":true`); admins != 1 {
			t.Errorf("%d admins", admins)
		}
	})
}

func TestRegisterThenConfirm(t *testing.T) {
	onBoth(t, open, func(t *testing.T, site *rig.Site) {
		mail := register(site, ada)
		login(site.Client, ada, rig.Password).Want(403, "email_unconfirmed")
		login(site.Client, ada, otherPassword).Want(401, "invalid_credentials")

		site.Browsing().Get(mail.Link).Want(200).Says("Confirm")
		login(site.Client, ada, rig.Password).Want(403, "email_unconfirmed")

		site.Post(api+"/confirm-email", J{"email": eve, "code": mail.Code}).Want(400, "invalid_code")
		reset(site, ada, mail.Code).Want(400, "invalid_code")
		site.Post(api+"/confirm-email", J{"email": ada, "code": " " + strings.ToLower(mail.Code)}).Want(200).Has("user.email_verified", true)
		site.Post(api+"/confirm-email", J{"email": ada, "code": mail.Code}).Want(400, "invalid_code")
		site.Login(ada).Has("user.is_admin", false).Has("token_type", "Bearer").Has("expires_in", 900)
	})
}

func TestVerifyThenRegister(t *testing.T) {
	onBoth(t, open, func(t *testing.T, site *rig.Site) {
		mail := site.Mailed(ada, func() { site.Post(api+"/verification-mail", J{"email": ada}).Want(202) })
		site.Post(api+"/confirm-email", J{"email": ada, "code": mail.Code}).Want(200)
		body := J{"email": ada, "password": rig.Password, "code": "AAAAA0"}
		site.Post(api+"/register", body).Want(400, "invalid_code")
		body["code"], body["password"] = mail.Code, "short"
		site.Post(api+"/register", body).Want(400, "weak_password")
		body["password"] = rig.Password
		site.Post(api+"/register", body).Want(201).Has("user.email_verified", true)
		site.Login(ada)
	})
}

func TestOneAddressInAnySpellingIsOneAccount(t *testing.T) {
	onBoth(t, open, func(t *testing.T, site *rig.Site) {
		const shouted = " Ada@Example.com "
		mail := site.Mailed(ada, func() {
			site.Post(api+"/register", J{"email": shouted, "password": rig.Password}).Want(201).Has("user.email", ada)
		})
		site.Post(api+"/register", J{"email": ada, "password": rig.Password}).Want(409, "email_taken")
		site.Root().Post(api+"/users", J{"email": "ADA@example.com"}).Want(409, "email_taken")
		site.Post(api+"/confirm-email", J{"email": shouted, "code": mail.Code}).Want(200)
		site.ByToken(boss).Do("PATCH", api+"/me", J{"email": shouted}).Want(409, "email_taken")
		mail = site.Mailed(ada, func() { site.Post(api+"/reset-password", J{"email": shouted}).Want(202) })
		reset(site, shouted, mail.Code).Want(200)
		login(site.Client, shouted, otherPassword).Want(200)

		for _, route := range []string{"/register", "/login", "/users"} {
			site.Root().Post(api+route, J{"email": "a@b@example.com", "password": rig.Password}).Want(400).Has("field", "email")
		}
		site.Post(api+"/request-password-reset", J{"email": "a@b@example.com"}).Want(400).Has("field", "email")
	})
}

func TestTheAllowlistNamesAddressesAndWholeDomains(t *testing.T) {
	site := quick(t, gatehouse.Config{Signup: gatehouse.Signup{Allow: []string{"@Example.com", "guest@example.org"}}})
	for email, status := range map[string]int{
		ada: 201, "guest@example.org": 201, "other@example.org": 403, "a@sub.example.com": 403, "a@notexample.com": 403, "a@example.com.example.org": 403,
	} {
		site.Post(api+"/register", J{"email": email, "password": rig.Password}).Want(status)
	}
	site.Post(api+"/verification-mail", J{"email": "other@example.org"}).Want(202)
	site.ByToken(boss).Do("PATCH", api+"/me", J{"email": "other@example.org"}).Want(403, "signup_not_allowed")
	if drainMail(site); len(site.Mails("other@example.org")) > 0 {
		t.Error("an address that may not sign up was mailed")
	}
}

func TestPasswordRules(t *testing.T) {
	site := quick(t, open)
	for i, c := range []struct{ password, refusal string }{
		{"seven77", "8 to 256"},
		{"日本語の合言葉", "8 to 256"},
		{strings.Repeat("é", 257), "8 to 256"},
		{"password", "too common"},
		{"12345678", "too common"},
		{"Password123!", "too common"},
		{"iloveyou", "too common"},
		{"qwerty123", "too common"},
		{"日本語の合言葉だ", ""},
		{strings.Repeat("é", 256), ""},
		{"  spaced out  ", ""},
	} {
		email := fmt.Sprint(i, "@example.com")
		r := site.Root().Post(api+"/users", J{"email": email, "password": c.password, "email_verified": true})
		if c.refusal != "" {
			r.Want(400, "weak_password").Says(c.refusal).Has("field", "password")
			continue
		}
		login(site.Client, email, c.password).Want(200)
		login(site.Client, email, strings.TrimSpace(c.password[:len(c.password)-1])).Want(401)
	}
	site.Post(api+"/register", J{"email": ada, "password": rig.Password, "password_confirmation": "x"}).Want(400).Has("field", "password_confirmation")
}

func TestOneOfTwentyParallelUsesOfACodeSucceeds(t *testing.T) {
	onBoth(t, open, func(t *testing.T, site *rig.Site) {
		code, sites := register(site, ada).Code, []*rig.Site{site, site.Replica()}
		statuses := together(20, func(i int) *rig.Reply { return sites[i%2].Post(api+"/confirm-email", J{"email": ada, "code": code}) })
		if statuses[200] != 1 || statuses[400]+statuses[429] != 19 {
			t.Errorf("got %v", statuses)
		}
	})
}

func TestACodeIsLimitedInTimeAndTries(t *testing.T) {
	onBoth(t, open, func(t *testing.T, site *rig.Site) {
		confirm := func(code string) *rig.Reply { return site.Post(api+"/confirm-email", J{"email": ada, "code": code}) }
		anew := func() rig.Mail {
			return site.Mailed(ada, func() { site.Post(api+"/verification-mail", J{"email": ada}).Want(202) })
		}
		mail := register(site, ada)
		site.Clock.Advance(15 * time.Minute)
		confirm(mail.Code).Want(400, "invalid_code")

		for range 2 {
			mail = anew()
			for range 5 {
				confirm("AAAAA0").Want(400, "invalid_code")
			}
			site.Restart()
			confirm(mail.Code).Want(400, "invalid_code")
		}
		mail = anew()
		confirm("AAAAA0").Want(400)
		confirm("AAAAA0").Want(400)
		confirm(mail.Code).Want(429, "rate_limited").Says("15 a day")

		// Whoever used up the guesses has not locked the owner out.
		_, long, _ := strings.Cut(mail.Link, "code=")
		confirm(long[:32]).Want(200)
	})
}

func TestAMailboxCannotBeBuried(t *testing.T) {
	site := quick(t, open)
	for range 15 {
		site.Post(api+"/verification-mail", J{"email": ada}).Want(202)
	}
	if drainMail(site); len(site.Mails(ada)) != 10 {
		t.Errorf("%d mails were sent", len(site.Mails(ada)))
	}
}
