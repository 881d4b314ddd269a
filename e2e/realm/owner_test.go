package realm

import (
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv/standin"
)

// withGitHub adds a button whose provider is the authority for no address.
func withGitHub(t *testing.T, cfg gatehouse.Config) (gatehouse.Config, *standin.Server) {
	if !mints(t) {
		t.Skip("this Keycloak issues no tokens for sign-in buttons")
	}
	github := standin.Start(t, standin.GitHub)
	cfg.Providers, cfg.Signup.Mode = []gatehouse.Provider{rig.Button(github)}, "open"
	return cfg, github
}

func wantMe(browser *rig.Client, status int) { browser.Script().Get(api + "/me").Want(status) }

func TestAResetByKeycloaksMailTakesTheAccountFromAStrangerWhoMadeItWithAButton(t *testing.T) {
	cfg, mailbox := withMail(t)
	cfg, github := withGitHub(t, cfg)
	cfg.OpsListen = "127.0.0.1:0"
	w := start(t, cfg, threeRoles)
	w.AddUser(email("admin"), true)
	press := func(id, name string) *rig.Client {
		github.SignInAs(standin.Account{ID: id, Email: email(name)})
		browser := w.Browsing()
		browser.SignInWith("github")
		return browser
	}
	resetAndSignIn := func(browser *rig.Client, name string) {
		w.askForReset(name)
		w.Browsing().ChoosePasswordAtKeycloak(rig.ReadMail(mailbox.Wait(t, email(name), 1)[0].Text).Link)
		browser.SignInAtKeycloak(api+"/login?sso=1", email(name))
		w.WaitForEmptyOutbox()
		w.Clock.Advance(time.Minute) // Keycloak is asked about the session again.
		wantMe(browser, 200)
	}

	stranger := press("666", "ada")
	wantMe(stranger, 200)
	resetAndSignIn(w.Browsing(), "ada")
	wantMe(stranger, 401)
	wantMe(press("666", "ada"), 401)

	t.Log("The browser that made such an account keeps its button.")
	maker := press("7", "gil")
	resetAndSignIn(maker, "gil")
	wantMe(press("7", "gil"), 200)
}
