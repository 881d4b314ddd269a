package guards

import (
	"net/url"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

const cfo = "cfo@example.com"

var openSignup = gatehouse.Config{Signup: gatehouse.Signup{Mode: "open"}}

func register(site *rig.Site, c *rig.Client, email string) rig.Mail {
	return site.Mailed(email, func() { c.Post(api+"/register", J{"email": email, "password": rig.Password}).Want(201) })
}

func askCode(site *rig.Site, c *rig.Client, email string) rig.Mail {
	return site.Mailed(email, func() { c.Post(api+"/verification-mail", J{"email": email}).Want(202) })
}

func confirm(c *rig.Client, email, code string) *rig.Reply {
	return c.Post(api+"/confirm-email", J{"email": email, "code": code})
}

// onPages sends a session's cookies as a browser does with a form.
func onPages(site *rig.Site, email string) *rig.Client {
	return site.ByCookie(email).With("Sec-Fetch-Site", "same-origin").With("Accept", "text/html")
}

func TestAnUnconfirmedAddressNamesNoOne(t *testing.T) {
	s := startSchool(t)
	s.AddUser(boss, true)
	s.AddUser(ada, false)
	s.realm.CreateUser(t, testenv.User{Email: cfo, Password: rig.Password, Unverified: true})
	signedIn := s.Login(cfo)
	impostor, id := s.Bearer(signedIn.String("access_token")), signedIn.String("user.id")
	group, admin := s.AddGroup("finance", ""), onPages(s.Site, boss)
	add := func(user string) *rig.Reply {
		return admin.Post("/auth/admin/groups/"+group+"?do=add", url.Values{"user": {user}, "role": {"member"}})
	}

	add(cfo).Says("No one has confirmed this address")
	impostor.Get(api+"/me").Has("user.groups.#", 0)
	s.Root().Get(api+"/audit?user="+cfo).Has("events.#", 0)
	add(ada).Want(303)

	// An admin who knows whose account it is can still name it. The group's other admins are not told that it is the CFO's.
	add(id).Want(303)
	impostor.Get(api+"/me").Has("user.groups.#", 1)
	if members := s.Root().Get(api + "/groups/finance/members").Says(ada); strings.Contains(members.Body, cfo) {
		t.Errorf("the members are %s", members.Body)
	}
}

func TestConfirmingAnAddressConfirmsNoStrangersPassword(t *testing.T) {
	onBoth(t, openSignup, func(t *testing.T, site *rig.Site) {
		stranger := site.Browsing().With("Accept", "")
		for email, codeFor := range map[string]func(email string) string{
			"asks-after@example.com": func(email string) string {
				register(site, stranger, email)
				return askCode(site, site.Client, email).Code
			},
			"asks-before@example.com": func(email string) string {
				defer register(site, stranger, email)
				return askCode(site, site.Client, email).Code
			},
			"takes-the-first-mail@example.com": func(email string) string {
				first := register(site, stranger, email)
				askCode(site, site.Client, email)
				return first.Code
			},
			"takes-the-latest-mail@example.com": func(email string) string {
				register(site, stranger, email)
				askCode(site, site.Client, email)
				return askCode(site, stranger, email).Code
			},
		} {
			code := codeFor(email)
			confirmed := confirm(site.Client, email, code).Want(200)
			login(stranger, email, rig.Password).Want(401, "invalid_credentials")

			confirmed.Has("password_required", true)
			reset(site.Client, email, code).Want(200)
			login(site.Client, email, otherPassword).Want(200)
			reset(site.Client, email, code).Want(400, "invalid_code")
		}
	})
}

func TestWhoeverRegisteredKeepsTheirPassword(t *testing.T) {
	onBoth(t, openSignup, func(t *testing.T, site *rig.Site) {
		browser := site.Browsing().With("Accept", "")
		for email, confirmAs := range map[string]func(email string) *rig.Reply{
			"first-mail@example.com": func(email string) *rig.Reply {
				return confirm(site.Client, email, register(site, site.Client, email).Code)
			},
			"asks-in-the-same-browser@example.com": func(email string) *rig.Reply {
				register(site, browser, email)
				return confirm(site.Client, email, askCode(site, browser, email).Code)
			},
			"shows-the-password-first@example.com": func(email string) *rig.Reply {
				register(site, site.Client, email)
				login(browser, email, rig.Password).Want(403, "email_unconfirmed")
				return confirm(browser, email, askCode(site, site.Client, email).Code)
			},
			"made-by-an-admin@example.com": func(email string) *rig.Reply {
				site.Mailed(email, func() { site.Root().Post(api+"/users", J{"email": email, "password": rig.Password}).Want(201) })
				return confirm(site.Client, email, askCode(site, site.Client, email).Code)
			},
		} {
			confirmAs(email).Want(200).Has("password_required", nil)
			site.Login(email)
		}
	})
}

func TestThePageAsksForAPasswordInPlaceOfAStrangers(t *testing.T) {
	t.Parallel()
	site := start(t, openSignup)
	register(site, site.Client, ada)
	owner := site.Browsing().With("Sec-Fetch-Site", "same-origin")
	form := url.Values{"email": {ada}, "code": {askCode(site, owner, ada).Code}}
	owner.Post("/auth/confirm", form).Want(303).Follow().Says("Choose your password")
	form.Set("password", otherPassword)
	owner.Post("/auth/reset", form).Want(303)
	login(site.Client, ada, rig.Password).Want(401)
	login(site.Client, ada, otherPassword).Want(200)
}

func TestConfirmingAnAddressConfirmsNoStrangersKeycloakAccount(t *testing.T) {
	s := startSchool(t)
	s.AddUser(boss, true)
	register(s.Site, s.Client, ada)
	code := askCode(s.Site, s.Client, ada).Code
	confirm(s.Client, ada, code).Want(200)
	login(s.Client, ada, rig.Password).Want(401)
	if tokens := s.directSignIn(ada, "openid"); tokens["access_token"] != nil {
		t.Error("Keycloak still takes the stranger's password")
	}
	reset(s.Client, ada, code).Want(200)
	login(s.Client, ada, otherPassword).Want(200)

	// This account was made at Keycloak, and is in use.
	s.realm.CreateUser(t, testenv.User{Email: cfo, Password: rig.Password, Unverified: true})
	holder := s.ByToken(cfo)
	code = askCode(s.Site, s.Client, cfo).Code
	confirm(s.Client, cfo, code).Want(403, "account_conflict")
	holder.Get(api+"/me").Has("user.email_verified", false)
	confirm(holder, cfo, code).Want(200).Has("user.email_verified", true)
}

func TestTheFirstUserIsAdminOnlyInAnEmptyDatabase(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, url string) {
		site := rig.Start(t, gatehouse.Config{DatabaseURL: url, FirstAdmin: "first-user"})
		site.AddUser(ada, false)
		site.Post(api+"/register", J{"email": eve, "password": rig.Password}).Want(403, "setup_required")
		site.Post(api+"/register", J{"email": boss, "password": rig.Password, "setup_code": site.SetupCode()}).Want(201).Has("user.is_admin", true)
	})
	empty := rig.Start(t, gatehouse.Config{FirstAdmin: "first-user"})
	empty.Post(api+"/register", J{"email": eve, "password": rig.Password}).Want(201).Has("user.is_admin", true)
}

func TestTheFirstToArriveFromAProviderIsAdminOnlyInAnEmptyDatabase(t *testing.T) {
	t.Parallel()
	site, realm := rig.StartWithKeycloak(t, gatehouse.Config{SSO: rig.SSO(t), FirstAdmin: "first-user", Signup: gatehouse.Signup{Mode: "open"}})
	site.AddUser(ada, false)
	for _, email := range []string{eve, boss} {
		realm.CreateUser(t, testenv.User{Email: email, Password: rig.Password})
	}
	stranger, owner := site.Browsing(), site.Browsing()
	stranger.SignInAtKeycloak(api+"/login", eve)
	stranger.Get(api+"/me").Want(200).Has("user.is_admin", false)
	owner.SignInAtKeycloak(site.SetupLink(), boss)
	owner.Get(api+"/me").Want(200).Has("user.is_admin", true)
}
