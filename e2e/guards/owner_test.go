package guards

import (
	"fmt"
	"math/rand/v2"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

var (
	behindProxy = gatehouse.Config{TrustedProxies: []string{"127.0.0.1"}}
	limited     = gatehouse.Config{TrustedProxies: []string{"127.0.0.1"}, RateLimits: gatehouse.RateLimits{Enabled: new(true)}}
)

// until repeats a request until it gets a status, and returns how many got another.
func until(t *testing.T, status, atMost int, send func(i int) *rig.Reply) int {
	t.Helper()
	for i := range atMost {
		if send(i).Status == status {
			return i
		}
	}
	t.Fatalf("none of %d requests got %d", atMost, status)
	return 0
}

// besiege guesses a password from three addresses until strangers may guess no more.
func besiege(t *testing.T, site *rig.Site, email string) {
	t.Helper()
	until(t, 429, 20, func(i int) *rig.Reply { return login(from(site.Client, "198.51.100.%d", i%3), email, "a wrong guess") })
}

// device returns a client that has only the device cookie of a reply.
func device(site *rig.Site, r *rig.Reply) *rig.Client {
	return site.With("Cookie", "gatehouse_device="+r.Cookie("gatehouse_device").Value)
}

func TestAStrangersGuessesKeepNoKnownDeviceOut(t *testing.T) {
	onBoth(t, behindProxy, func(t *testing.T, site *rig.Site) {
		site.AddUser(ada, false)
		site.AddUser(eve, false)
		laptop, evesLaptop := site.Browsing().With("Accept", ""), site.Browsing().With("Accept", "")
		login(laptop, ada, rig.Password).Want(200)
		login(evesLaptop, eve, rig.Password).Want(200)
		besiege(t, site, ada)

		login(from(laptop, "203.0.113.1"), ada, rig.Password).Want(200)
		for _, stranger := range []*rig.Client{site.Client, evesLaptop, site.With("Cookie", "gatehouse_device=forged")} {
			login(from(stranger, "203.0.113.2"), ada, rig.Password).Want(429, "rate_limited")
		}
	})
}

func TestAStolenDeviceCookieGivesOnlyItsOwnGuesses(t *testing.T) {
	t.Parallel()
	site := start(t, behindProxy)
	site.AddUser(ada, false)
	stolen, kept := device(site, site.Login(ada)), device(site, site.Login(ada))
	guess := func(int) *rig.Reply { return login(from(stolen, "198.51.100.1"), ada, "a wrong guess") }
	if n := until(t, 429, 30, guess); n != 10 {
		t.Errorf("the thief had %d guesses", n)
	}
	login(from(kept, "203.0.113.1"), ada, rig.Password).Want(200)

	site.Clock.Advance(366 * 24 * time.Hour)
	besiege(t, site, ada)
	login(from(kept, "203.0.113.2"), ada, rig.Password).Want(429)
}

func TestAStrangersGuessesKeepNoKnownNetworkOut(t *testing.T) {
	onBoth(t, behindProxy, func(t *testing.T, site *rig.Site) {
		site.AddUser(ada, false)
		login(from(site.Client, "2001:db8:0:1::a"), ada, rig.Password).Want(200)
		besiege(t, site, ada)
		login(from(site.Client, "2001:db8:0:1:ffff::b"), ada, rig.Password).Want(200)
		login(from(site.Client, "2001:db8:0:2::a"), ada, rig.Password).Want(429)
	})
}

func TestAStrangersGuessesKeepNoOneOutWhoHasJustReset(t *testing.T) {
	onBoth(t, behindProxy, func(t *testing.T, site *rig.Site) {
		site.AddUser(ada, false)
		besiege(t, site, ada)
		phone := from(site.Browsing().With("Accept", ""), "203.0.113.1")
		reset(phone, ada, askReset(site, ada).Code).Want(200)
		besiege(t, site, ada)
		login(from(phone, "203.0.113.2"), ada, otherPassword).Want(200)
		login(from(site.Client, "203.0.113.1"), ada, otherPassword).Want(200) // A client may keep no cookies.
		login(from(site.Client, "203.0.113.3"), ada, otherPassword).Want(429)
	})
}

func TestANeighbourSpendsNoLimitOfAKnownDevice(t *testing.T) {
	t.Parallel()
	site := start(t, limited)
	site.AddUser(ada, false)
	laptop := site.Browsing().With("Accept", "")
	tokens := login(laptop, ada, rig.Password).Want(200)
	for _, spend := range []func(i int) *rig.Reply{
		func(i int) *rig.Reply {
			return login(site.Client, fmt.Sprint("guess", i, "@example.com"), "a wrong guess")
		},
		func(int) *rig.Reply { return site.Post(api+"/request-password-reset", J{"email": eve}) },
		func(int) *rig.Reply { return site.Post(api+"/refresh", J{"refresh_token": "nonsense"}) },
		func(int) *rig.Reply { return site.Get(api + "/config") },
	} {
		until(t, 429, 300, spend)
	}
	login(site.Client, ada, rig.Password).Want(429)
	login(laptop, eve, "a wrong guess").Want(429)

	login(laptop, ada, rig.Password).Want(200)
	laptop.Post(api+"/request-password-reset", J{"email": ada}).Want(202)
	laptop.Post(api+"/refresh", J{"refresh_token": tokens.String("refresh_token")}).Want(200)
}

func TestAStrangersResetsVoidNoLinkAndStopNoMail(t *testing.T) {
	onBoth(t, gatehouse.Config{}, func(t *testing.T, site *rig.Site) {
		site.AddUser(ada, false)
		flood := func() {
			for range 15 {
				site.Post(api+"/request-password-reset", J{"email": ada}).Want(202)
			}
			askReset(site, boss) // Mail is printed in order.
		}
		own := askReset(site, ada)
		flood()
		mails := site.Mails(ada)
		if len(mails) != 10 {
			t.Errorf("the mailbox got %d mails", len(mails))
		}
		until(t, 429, 20, func(int) *rig.Reply { return reset(site.Client, ada, "222222") })
		reset(site.Client, ada, linkCode(own)).Want(200)
		reset(site.Client, ada, linkCode(mails[5])).Want(429) // It is spent, so it is one more wrong code.

		// The flood's links have expired, and it goes on.
		flood()
		site.Clock.Advance(16 * time.Minute)
		latest := site.Mailed(ada, flood)
		reset(site.Client, ada, linkCode(latest)).Want(200)
	})
}

func TestAStolenSessionSpendsNoLimitOfTheOwners(t *testing.T) {
	onBoth(t, limited, func(t *testing.T, site *rig.Site) {
		site.AddUser(ada, false)
		stolen, own := site.ByToken(ada), site.ByToken(ada)
		until(t, 429, 20, func(int) *rig.Reply {
			return stolen.Post(api+"/change-password", J{"current_password": "a wrong guess", "new_password": otherPassword})
		})
		until(t, 429, 101, func(int) *rig.Reply { return stolen.Get(api + "/me") })

		site.Login(ada)
		own.Post(api+"/change-password", J{"current_password": rig.Password, "new_password": otherPassword}).Want(200)
		own.Delete(api + "/sessions").Want(200)
		stolen.Get(api + "/me").Want(401)

		// The thief may have the very session that the owner uses.
		until(t, 429, 101, func(int) *rig.Reply { return own.Get(api + "/me") })
		own.Post(api+"/logout", nil).Want(200)
	})
}

func TestAForgedTokenSpendsNoLimitOfTheSessionThatItNames(t *testing.T) {
	t.Parallel()
	cfg := limited
	cfg.SSO = rig.SSO(t)
	site, _ := rig.StartWithKeycloak(t, cfg)
	site.AddUser(ada, false)
	genuine := site.Login(ada).String("refresh_token")
	forged := genuine[:strings.LastIndex(genuine, ".")] + ".forged"
	for i := range 8 {
		from(site.Client, "198.51.100.%d", i).Post(api+"/refresh", J{"refresh_token": forged})
	}
	if n := until(t, 429, 10, func(int) *rig.Reply {
		r := site.Post(api+"/refresh", J{"refresh_token": genuine})
		genuine = r.String("refresh_token")
		return r
	}); n != 5 {
		t.Errorf("the owner had %d refreshes of 5", n)
	}
}

func TestOneUsersSignInsAndChangesOfAddressAreLimited(t *testing.T) {
	t.Parallel()
	site := start(t, limited, rig.AtLocalhost)
	site.AddUser(ada, false)
	signedIn, key := site.Login(ada), rig.NewPasskey(site.URL)
	session := site.Bearer(signedIn.String("access_token"))
	key.Register(session)
	if n := until(t, 429, 100, func(i int) *rig.Reply {
		return session.Do("PATCH", api+"/me", J{"email": fmt.Sprint("new", i, "@example.com")})
	}); n != 10 {
		t.Errorf("%d changes of address were taken", n)
	}
	elsewhere := func(i int) *rig.Client { return from(site.Client, "198.51.100.%d", i) }
	until(t, 429, 101, func(i int) *rig.Reply { return login(elsewhere(i), ada, rig.Password) })
	login(device(site, signedIn), ada, rig.Password).Want(200)
	until(t, 429, 101, func(i int) *rig.Reply { return key.Login(elsewhere(i)) })
	site.Login(boss)

	site.Clock.Advance(61 * time.Minute)
	site.ByToken(ada).Do("PATCH", api+"/me", J{"email": eve}).Want(200)
}

// Whatever strangers do, and in whatever order, the owner's browser signs in and the owner's mailbox has a link that works.
func TestNoStrangersLockAnOwnerOut(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(1, 2))
	site := start(t, limited)
	site.AddUser(ada, false)
	laptop := site.Browsing().With("Accept", "")
	login(laptop, ada, rig.Password).Want(200)
	attacks := []func(c *rig.Client){
		func(c *rig.Client) { login(c, ada, "a wrong guess") },
		func(c *rig.Client) { reset(c, ada, "222222") },
		func(c *rig.Client) { c.Post(api+"/request-password-reset", J{"email": ada}) },
		func(c *rig.Client) { c.Post(api+"/verification-mail", J{"email": ada}) },
	}
	for round := range 25 {
		for range random.IntN(80) {
			attacks[random.IntN(len(attacks))](from(site.Client, "198.51.100.%d", random.IntN(4)))
		}
		// The owner is in the same building as they are.
		owner := from(laptop, "198.51.100.%d", random.IntN(4))
		login(owner, ada, rig.Password).Want(200)
		owner.Post(api+"/request-password-reset", J{"email": ada}).Want(202)
		site.Mailed(boss, func() { from(site.Client, "203.0.113.%d", round).Post(api+"/request-password-reset", J{"email": boss}) })
		if mails := site.Mails(ada); random.IntN(2) == 0 {
			owner.Post(api+"/reset-password", J{"email": ada, "code": linkCode(mails[len(mails)-1]), "password": rig.Password}).Want(200)
		}
		site.Clock.Advance(time.Duration(5+random.IntN(20)) * time.Minute)
	}
}

func linkCode(m rig.Mail) string {
	link, _ := url.Parse(m.Link)
	return link.Query().Get("code")
}

func TestAStrangersGuessesKeepNoOneOutOfAKeycloakAccount(t *testing.T) {
	t.Parallel()
	cfg := behindProxy
	cfg.SSO = rig.SSO(t)
	site, realm := rig.StartWithKeycloak(t, cfg, func(realm J) { realm["bruteForceProtected"], realm["registrationEmailAsUsername"] = false, false })
	site.AddUser(boss, true)
	realm.Admin(t, "POST", "/users", J{
		"username": "ada", "email": ada, "emailVerified": true, "enabled": true, "firstName": "A", "lastName": "L",
		"credentials": []J{{"type": "password", "value": rig.Password}},
	}, nil)
	home, away := from(site.Client, "203.0.113.1"), from(site.Client, "203.0.113.2")
	login(home, "ada", rig.Password).Want(200)
	for _, name := range []string{"ada", ada} {
		besiege(t, site, name)
		login(home, name, rig.Password).Want(200)
		login(away, name, rig.Password).Want(429).Says("single sign-on")
	}
	away.Browsing().SignInAtKeycloak(api+"/login", ada)
	login(away, ada, rig.Password).Want(200)
}

func TestARefreshTokenThatKeycloakRefusesIsStillLimited(t *testing.T) {
	t.Parallel()
	cfg := limited
	cfg.SSO = rig.SSO(t)
	site, realm := rig.StartWithKeycloak(t, cfg)
	path := "/users/" + realm.CreateUser(t, testenv.User{Email: ada, Password: rig.Password})
	token := site.Login(ada).String("refresh_token")
	realm.Admin(t, "PUT", path, J{"enabled": false}, nil)
	until(t, 429, 20, func(int) *rig.Reply { return site.Post(api+"/refresh", J{"refresh_token": token}) })
}
