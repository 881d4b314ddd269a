package factors

import (
	"net/url"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

const vault = "/vault/"

func withVault(w *world) {
	w.Config.Routes = append(w.Config.Routes, gatehouse.Rule{Match: vault, MFA: true})
}

func passes(c *rig.Client) { c.Get(vault).Want(200) }
func lacks(c *rig.Client)  { c.Get(vault).Want(403, "mfa_required") }

func (w *world) browserOf(email string) *rig.Client {
	w.Helper()
	browser := w.Browsing()
	browser.Get("/auth/login").Submit("password", "email", email, "password", rig.Password).Want(303)
	return browser
}

func TestASessionKeepsTheSecondFactorThatItPassed(t *testing.T) {
	onBoth(t, func(w *world) {
		_, enrolling := w.user(ada)
		older, earlyLaunch := w.ByToken(ada), w.Bearer(enrolling.Launch("/"))
		lacks(enrolling)
		app := w.EnrolTOTP(enrolling)
		passes(enrolling)
		passes(w.Bearer(enrolling.Launch("/")))
		lacks(earlyLaunch)
		lacks(older)
		lacks(w.Bearer(older.Launch("/")))

		key := rig.NewPasskey(w.URL)
		key.Register(enrolling)
		for _, signIn := range []*rig.Reply{w.login(ada, rig.Password, app.Next()), w.login(ada, rig.Password, app.RecoveryCodes[0]), key.Login(w.Client)} {
			passes(w.as(signIn))
			passes(w.as(w.refresh(signIn)))
		}
	}, withVault)
}

func TestAPasswordOrACookieCannotReplaceTheFactor(t *testing.T) {
	w := quick(t, withVault)
	_, owner := w.user(ada)
	key := rig.NewPasskey(w.URL)
	id := key.Register(owner)
	refusesChanges := func(c *rig.Client) {
		t.Helper()
		for _, r := range []*rig.Reply{
			c.Post(api+"/totp", nil),
			c.Post(api+"/totp/confirm", J{"code": "123456"}),
			c.Delete(api + "/totp"),
			c.Post(api+"/passkeys/register/options", nil),
			c.Post(api+"/change-password", J{"current_password": rig.Password, "new_password": otherPassword, "remove_passkeys": true}),
			c.Do("PATCH", api+"/me", J{"email": eve}), // A reset by mail would remove the passkey.
			c.Get(vault),
		} {
			r.Want(403, "mfa_required")
		}
	}
	byPassword := w.ByCookie(ada)
	refusesChanges(byPassword)
	byPassword.Delete(api+"/passkeys/"+id).Want(403, "mfa_required")
	page := w.browserOf(ada).Get(vault).Follow().Want(200).Says("Use your passkey")
	if strings.Contains(page.Body, "<form") {
		t.Error("the page offers another way than the passkey")
	}
	t.Log("Without an app, no code is right.")
	byPassword.Post("/auth/second-factor", url.Values{"totp": {"123456"}}).Want(404)

	byPasskey := w.as(key.Login(w.Client))
	w.EnrolTOTP(byPasskey)
	byPasskey.Delete(api + "/passkeys/" + id).Want(200)
	refusesChanges(byPassword)
}

func TestACodeForAFactorThatIsGoneIsNoSecondFactor(t *testing.T) {
	w := quick(t, withVault)
	id, owner := w.user(ada)
	w.EnrolTOTP(owner)
	browser := w.Browsing()
	asked := browser.Get("/auth/login").Submit("password", "email", ada, "password", rig.Password)
	w.Root().Delete(api + "/users/" + id + "/totp").Want(200)
	asked.Submit("totp", "totp", "anything").Want(303)
	lacks(browser.Script())
}

func TestACodeRaisesOneBrowserUnderTheLimitsOfSignIn(t *testing.T) {
	onBoth(t, func(w *world) {
		_, owner := w.user(ada)
		browser := w.Browsing()
		signIn := browser.Get("/auth/login").Submit("password", "email", ada, "password", rig.Password)
		copied := w.With("Cookie", "gatehouse_session="+signIn.Cookie("gatehouse_session").Value)
		app := w.EnrolTOTP(owner)

		page := browser.Get(vault).Follow()
		for range 5 {
			page = page.Submit("totp", "totp", "wrong").Want(400).Says("The code is wrong")
		}
		page.Submit("totp", "totp", app.Code(1)).Want(429)
		w.login(ada, rig.Password, app.Code(1)).Want(429)
		lacks(copied)

		page.Submit("totp", "totp", app.RecoveryCodes[0]).Follow().Want(200).Has("uri", vault)
		copied.Get(vault).Want(401)
		w.events("second_factor_passed").Says(`"result":"success"`).Says(`"result":"failure"`)
		browser.Get("/auth/second-factor?return_to=https://example.org/").Follow().Has("uri", "/")
	}, withVault)
}

func TestSettingUpNeedsARecentSignInAndKeepsTheWayBack(t *testing.T) {
	w := quick(t, withVault)
	w.AddUser(ada, false)
	browser := w.browserOf(ada)
	offer := browser.Get(vault).Follow()
	w.Clock.Advance(11 * time.Minute)
	offer.Submit("authenticator app").Follow().Want(200).Says("/api/auth/login?fresh=1&amp;return_to=%2Fvault%2F")
}

func TestAPendingKeyIsShownOnlyToTheFormThatHasIt(t *testing.T) {
	w := quick(t)
	_, owner := w.user(ada)
	seed := owner.Post(api+"/totp", nil).Want(200).String("secret")
	page := w.browserOf(ada).Get("/auth/account/security/totp")
	for _, r := range []*rig.Reply{page, page.Submit("Turn on", "code", "wrong"), page.Submit("Turn on", "code", "wrong", "key", "AAAA")} {
		if strings.Contains(r.Says("Show a new QR code").Body, seed) {
			t.Error("another session reads the key")
		}
	}
}

func TestATenantsUserStaysOnTheirHost(t *testing.T) {
	w := quick(t, withVault)
	w.Root().Post(api+"/tenants", J{"slug": "acme", "domain": rig.AcmeHost}).Want(201)
	id, owner := w.user(ada)
	w.Root().Post(api+"/users/"+id, J{"tenant": "acme"}).Want(200)
	there := w.ByCookie(ada).With("Host", rig.AcmeHost).With("Accept", "text/html")
	app := w.EnrolTOTP(owner)

	led, _ := url.Parse(there.Get(vault + "?a=1").Want(302).Header.Get("Location"))
	if led.Hostname() != rig.AcmeHost {
		t.Fatalf("led to %s", led)
	}
	back := there.Post(led.RequestURI(), url.Values{"totp": {app.Next()}}).Want(303)
	there.With("Cookie", "gatehouse_session="+back.Cookie("gatehouse_session").Value).Get(back.Header.Get("Location")).Want(200).Has("uri", vault+"?a=1")
}

func TestUnderAdminMFAAnAdminIsAUserUntilTheyPassAFactor(t *testing.T) {
	t.Parallel()
	w := start(t, gatehouse.Config{AdminMFA: true, Roles: rig.Roles, Routes: []gatehouse.Rule{
		{Match: "/admin", Admin: true},
		{Match: "/data", Groups: []string{"data"}},
		{Match: "/named", Users: []string{eve}},
		{Match: "/staff", Roles: []string{"teacher"}},
	}})
	w.AddGroup("data", "")
	w.AddUser(ada, true)
	admin, older := w.ByCookie(ada), w.ByToken(ada)
	_, user := w.user("user@example.com")
	rights := []string{"/admin", "/data", "/named", "/staff", "/auth/admin", api + "/users", api + "/groups/data/members"}
	admin.Get("/").Want(200).Has("headers.X-Gatehouse-Admin", "false")
	admin.Get(api+"/groups").Has("groups.#", 0)
	admin.With("Accept", "text/html").Get("/auth/admin").Want(302).Follow().Says("Set up a second factor")
	for _, path := range rights {
		admin.Get(path).Want(403, "mfa_required")
	}

	w.EnrolTOTP(admin)
	w.EnrolTOTP(user)
	admin.Get("/").Has("headers.X-Gatehouse-Admin", "true")
	for _, path := range rights {
		admin.Get(path).Want(200)
		older.Get(path).Want(403, "mfa_required")
		user.Get(path).Want(403, "forbidden")
	}
	w.Root().Get(api + "/users").Want(200)
	w.Root().Get("/admin").Want(200)
}

func TestSupabasesSecondFactorCountsUnlessGatehouseHasOne(t *testing.T) {
	w := quick(t, withSupabase, withVault)
	id := w.atSupabase(ada)
	const sid = "0b7c1f0e-6f1e-4c57-9d0a-3f4b5c6d7e8f"
	first := w.Bearer(w.supabase.Token(id, claims{"session_id": sid}))
	lacks(first)
	raised := w.Bearer(w.supabase.Token(id, claims{"session_id": sid, "aal": "aal2"}))
	passes(raised)
	passes(w.Bearer(raised.Launch("/")))
	lacks(first)

	t.Log("Whoever has the password can add a factor at Supabase, so it does not stand in for a passkey.")
	w.confirm(ada)
	rig.NewPasskey(w.URL).Register(w.ByToken(ada))
	lacks(raised)
}

func TestAMintedTokenHasItsSessionsFactor(t *testing.T) {
	w := quick(t, withKeycloak, withSupabase, withVault)
	_, key := w.localPasskey(ada)
	first := key.Login(w.Client)
	w.wantKeycloaks(first, "gatehouse")
	passes(w.as(first))
	passes(w.Bearer(w.as(first).Launch("/")))
	passes(w.as(w.refresh(first)))
	lacks(w.ByToken(ada))

	w.atSupabase(eve)
	lacks(w.ByToken(eve))
}

func TestASessionFromBeforeTheColumnHasPassedNoFactor(t *testing.T) {
	w := quick(t, withVault)
	_, owner := w.user(ada)
	w.EnrolTOTP(owner)
	passes(owner)
	if _, err := testenv.OpenDatabase(t, "", w.Config.DataDir).Exec(`ALTER TABLE sessions DROP COLUMN second_factor;` + migration(t)); err != nil {
		t.Fatal(err)
	}
	w.Restart()
	lacks(owner)
}

func migration(t *testing.T) string {
	text, err := os.ReadFile("../../internal/infra/store/migrations/0011_second_factor.sql")
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}
