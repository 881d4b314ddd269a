package accounts

import (
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

func TestResetEndsEverySessionAndRevealsNoAccount(t *testing.T) {
	onBoth(t, open, func(t *testing.T, site *rig.Site) {
		site.AddUser(ada, false)
		tokens, cookie := site.Login(ada), site.ByCookie(ada)
		cookie.Get("/").Want(200)

		var known string
		unknown := site.Post(api+"/request-password-reset", J{"email": eve}).Want(202).Body
		mail := site.Mailed(ada, func() { known = site.Post(api+"/request-password-reset", J{"email": ada}).Want(202).Body })
		if known != unknown || len(site.Mails(eve)) > 0 || reset(site, eve, "AAAAA0").Body != reset(site, ada, "AAAAA0").Body {
			t.Error("an unknown address is treated differently")
		}
		site.Browsing().Get(mail.Link).Want(200)
		cookie.Get("/").Want(200)

		reset(site, ada, mail.Code).Want(200)
		cookie.Get("/").Want(401)
		site.Bearer(tokens.String("access_token")).Get("/").Want(401)
		site.Post(api+"/refresh", J{"refresh_token": tokens.String("refresh_token")}).Want(401)
		login(site.Client, ada, rig.Password).Want(401)
		login(site.Client, ada, otherPassword).Want(200)
		reset(site, ada, mail.Code).Want(400, "invalid_code")
	})
}

func TestTheOwnerOfAnAddressTakesItBackFromASquatter(t *testing.T) {
	onBoth(t, open, func(t *testing.T, site *rig.Site) {
		register(site, ada)
		reset(site, ada, askReset(site, ada).Code).Want(200)
		login(site.Client, ada, rig.Password).Want(401)
		login(site.Client, ada, otherPassword).Want(200).Has("user.email_verified", true)
	})
}

func TestAChangeOfAddressThatAThiefBeganDiesWithTheReset(t *testing.T) {
	onBoth(t, open, func(t *testing.T, site *rig.Site) {
		site.AddUser(ada, false)
		move := site.Mailed(eve, func() { site.ByToken(ada).Do("PATCH", api+"/me", J{"email": eve}).Want(200) })
		reset(site, ada, askReset(site, ada).Code).Want(200)
		site.Post(api+"/confirm-email", J{"email": eve, "code": move.Code}).Want(400, "invalid_code")
	})
}

func TestANewPasswordEndsTheOtherSessions(t *testing.T) {
	onBoth(t, open, func(t *testing.T, site *rig.Site) {
		here, there := site.ByCookie(boss), site.ByToken(boss)
		there.Get("/").Want(200)
		change := func(current, next string) *rig.Reply {
			return here.Post(api+"/change-password", J{"current_password": current, "new_password": next})
		}
		change("wrong", otherPassword).Want(403, "wrong_password")
		change(rig.Password, "password").Want(400).Has("field", "new_password")
		there.Get("/").Want(200)
		change(rig.Password, otherPassword).Want(200)
		there.Get("/").Want(401, "invalid_token")
		here.Get("/").Want(200)
		login(site.Client, boss, rig.Password).Want(401)
		if drainMail(site); !strings.Contains(site.Mails(boss)[0].Text, "password was changed") {
			t.Error("the owner was not told")
		}
	})
}

func TestGuessingIsSlowedAcrossAddressesAndRestarts(t *testing.T) {
	onBoth(t, gatehouse.Config{TrustedProxies: behindProxy}, func(t *testing.T, site *rig.Site) {
		home := from(site, 200)
		login(home, boss, rig.Password).Want(200)
		for _, email := range []string{boss, eve} { // An unknown address must look the same.
			statuses := together(12, func(i int) *rig.Reply {
				return rig.Patiently(func() *rig.Reply { return login(from(site, i), email, "wrong") })
			})
			wantStatuses(t, statuses, map[int]int{401: 10, 429: 2})
		}
		site.Restart()
		if wait := login(from(site, 99), boss, rig.Password).Want(429, "rate_limited").Header.Get("Retry-After"); wait != "5" {
			t.Errorf("Retry-After is %q", wait)
		}
		login(home, boss, rig.Password).Want(200)

		site.Clock.Advance(5 * time.Second)
		login(from(site, 99), boss, "wrong").Want(401)
		site.Clock.Advance(5 * time.Second)
		login(from(site, 99), boss, rig.Password).Want(429)
		reset(site, boss, askReset(site, boss).Code).Want(200)
		login(from(site, 99), boss, otherPassword).Want(200)
	})
}

func TestTheAuthTierCountsOnlySignInsThatFail(t *testing.T) {
	site := quick(t, gatehouse.Config{TrustedProxies: behindProxy, RateLimits: gatehouse.RateLimits{Tiers: map[string]string{"auth": "2/1m"}}})
	wantStatuses(t, together(4, func(int) *rig.Reply { return login(from(site, 1), boss, rig.Password) }), map[int]int{200: 4})
	login(from(site, 1), eve, "wrong").Want(401)
	site.Clock.Advance(40 * time.Second)
	login(from(site, 1), ada, "wrong").Want(401)
	refused := login(from(site, 1), boss, rig.Password).Want(429, "rate_limited")
	for name, want := range map[string]string{"Retry-After": "20", "RateLimit-Limit": "2", "RateLimit-Remaining": "0", "RateLimit-Reset": "20"} {
		if got := refused.Header.Get(name); got != want {
			t.Errorf("%s is %q, want %q", name, got, want)
		}
	}
	login(from(site, 2), boss, rig.Password).Want(200)
	for _, want := range []int{202, 202, 429} { // Another endpoint has its own count.
		from(site, 1).Post(api+"/request-password-reset", J{"email": eve}).Want(want)
	}
	site.Clock.Advance(20 * time.Second) // The window slides: the first failure has left it, and the second has not.
	login(from(site, 1), eve, "wrong").Want(401)
	login(from(site, 1), eve, "wrong").Want(429)
}

func TestTheOtherTiers(t *testing.T) {
	site := quick(t, gatehouse.Config{RateLimits: gatehouse.RateLimits{Tiers: map[string]string{"api": "2/1m", "public": "1/1m", "refresh": "1/1m"}}})
	site.AddUser(ada, false)
	user := site.ByToken(boss)
	for _, want := range []int{200, 200, 429} {
		user.Get(api + "/me").Want(want)
		user.Get("/app").Want(200)
		site.Root().Get(api + "/me").Want(200)
		site.Get(api + "/health").Want(200)
	}
	site.ByToken(ada).Get(api + "/me").Want(200)
	site.Get(api + "/config").Want(200)
	site.Get(api + "/config").Want(429)

	refresh := func(r *rig.Reply) *rig.Reply {
		return site.Post(api+"/refresh", J{"refresh_token": r.String("refresh_token")})
	}
	second := refresh(site.Login(ada)).Want(200)
	refresh(second).Want(429)
	refresh(site.Login(ada)).Want(200)
	site.Clock.Advance(time.Minute)
	refresh(second).Want(200)
}

// BenchmarkUnknownAddress reports how long an unknown address takes, as a ratio to a known one.
func BenchmarkUnknownAddress(b *testing.B) {
	for route, body := range map[string]J{"/login": {"password": "wrong"}, "/request-password-reset": {}} {
		b.Run(route[1:], func(b *testing.B) {
			site := rig.Start(b, gatehouse.Config{}, rig.WithRealHashes)
			site.AddUser(boss, true)
			took := map[string]time.Duration{}
			for i := 0; b.Loop(); i++ {
				site.Clock.Advance(25 * time.Hour) // Past every limit.
				for _, email := range [][]string{{boss, eve}, {eve, boss}}[i%2] {
					body["email"] = email
					start := time.Now()
					site.Post(api+route, body)
					took[email] += time.Since(start)
				}
			}
			b.ReportMetric(float64(took[eve])/float64(took[boss]), "unknown/known")
		})
	}
}
