package realm

import (
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
	"github.com/gatehouse/gatehouse/internal/testenv/standin"
)

// withGoogle adds a button whose provider is the authority for example.com.
func withGoogle(t *testing.T, cfg gatehouse.Config) (gatehouse.Config, *standin.Server) {
	if !mints(t) {
		t.Skip("this Keycloak issues no tokens for sign-in buttons")
	}
	google := standin.Start(t, standin.Google)
	cfg.Providers = []gatehouse.Provider{{ID: "google", Type: "google", Issuer: google.Issuer, ClientID: standin.ClientID, ClientSecret: standin.ClientSecret}}
	cfg.Signup.Mode = "open"
	return cfg, google
}

// press signs in with the button, and reports whether that gave the browser a session.
func (w *world) press(google *standin.Server, name string) (signedIn bool) {
	w.Helper()
	google.SignInAs(standin.Account{ID: name, Email: email(name)})
	browser := w.Browsing()
	page := browser.Get(api + "/login?provider=google&return_to=/app").Follow()
	if page.Status >= 500 {
		w.Fatalf("the sign-in failed with %d", page.Status)
	}
	return browser.With("Accept", "application/json").Get(api+"/me").Status == 200
}

func (w *world) wantButton(google *standin.Server, name string, want bool) {
	w.Helper()
	if got := w.press(google, name); got != want {
		w.Errorf("the button signed %s in: %t, want %t", name, got, want)
	}
}

func TestAButtonSkipsNeitherAFactorNorAnActionOfTheRealm(t *testing.T) {
	withAndWithoutViewRealm(t, func(t *testing.T, roles func(J)) {
		cfg, google := withGoogle(t, gatehouse.Config{})
		w := start(t, cfg, roles)
		w.AddUser(email("admin"), true)
		for _, name := range []string{"oli", "act", "pat"} {
			w.wantButton(google, name, true)
		}
		otp, _ := newOTP(t)
		w.change(w.path("oli"), J{"credentials": []J{otp}})
		w.change(w.path("act"), J{"requiredActions": []string{"UPDATE_PROFILE"}})
		w.wantButton(google, "oli", false)
		w.wantButton(google, "act", false)
		w.wantButton(google, "pat", true)

		t.Log("Nor does a new user get around what the realm asks of each.")
		w.change("/authentication/required-actions/TERMS_AND_CONDITIONS", J{"enabled": true, "defaultAction": true})
		w.Restart()
		w.wantButton(google, "new", false)
	})
}

func TestAMailboxOpensNoAccountFromElsewhere(t *testing.T) {
	cfg, google := withGoogle(t, gatehouse.Config{})
	w := start(t, cfg, threeRoles)
	w.AddUser(email("admin"), true)
	w.realm.AddLDAP(t, testenv.LDAP(t, rig.Password, "lee", "lou"), "READ_ONLY")
	w.add("bea", password)
	w.broker("bea")
	w.add("pat", password)
	for name, want := range map[string]bool{"lee": false, "bea": false, "pat": true} {
		w.Login(email(name))
		w.wantButton(google, name, want)
	}
	w.wantButton(google, "lou", false) // Gatehouse has never met them.
}

func TestAButtonsUserAddsAPasswordByMail(t *testing.T) {
	t.Parallel()
	byCode := func(w *world) {
		mail := w.Mailed(email("gil"), func() { w.askForReset("gil") })
		w.Post(api+"/reset-password", J{"email": email("gil"), "code": mail.Code, "password": rig.Password}).Want(200)
	}
	signUpAndReset := func(t *testing.T, cfg gatehouse.Config, reset func(*world)) {
		cfg, google := withGoogle(t, cfg)
		w := start(t, cfg, threeRoles, set("resetPasswordAllowed", false))
		w.AddUser(email("admin"), true)
		w.wantButton(google, "gil", true)
		w.login("gil", rig.Password).Want(401, "invalid_credentials")
		reset(w)
		w.login("gil", rig.Password).Want(200)
		w.wantButton(google, "gil", true)
	}
	t.Run("under method users", func(t *testing.T) { signUpAndReset(t, gatehouse.Config{Method: "users"}, byCode) })
	t.Run("in a realm without a mail server", func(t *testing.T) { signUpAndReset(t, gatehouse.Config{}, byCode) })
	t.Run("in a realm with one", func(t *testing.T) {
		cfg, mailbox := withMail(t)
		signUpAndReset(t, cfg, func(w *world) {
			w.askForReset("gil")
			w.Browsing().ChoosePasswordAtKeycloak(rig.ReadMail(mailbox.Wait(t, email("gil"), 1)[0].Text).Link)
		})
	})
}
