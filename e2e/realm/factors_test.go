package realm

import (
	"fmt"
	"html"
	"net/url"
	"regexp"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

var hiddenField = regexp.MustCompile(`<input type="hidden" name="([^"]+)" value="([^"]*)"`)

// submitOwnForm gives Gatehouse's sign-in page the right password, and returns the page where that ends.
func (w *world) submitOwnForm(name string) *rig.Reply {
	w.Helper()
	const page = "/auth/login?return_to=/app"
	browser, form := w.Browsing().With("Origin", w.URL), url.Values{"email": {email(name)}, "password": {rig.Password}}
	for _, field := range hiddenField.FindAllStringSubmatch(browser.Get(page).Want(200).Body, -1) {
		form.Set(field[1], html.UnescapeString(field[2]))
	}
	return browser.Post(page, form).Follow()
}

func TestAPasswordDoesNotSkipTheRealmsSecurityKey(t *testing.T) {
	withAndWithoutViewRealm(t, func(t *testing.T, roles func(J)) {
		w := start(t, gatehouse.Config{}, roles)
		w.askInBrowser("conditional-user-configured", "webauthn-authenticator")
		w.add("kim", password, securityKey)
		w.add("pat", password)

		w.login("kim", rig.Password).Want(403, "account_incomplete").Says("/api/auth/login?sso=1")
		w.loginWithCode("kim", rig.Password, "123456").Want(403, "account_incomplete")
		if n := w.sessionsAtKeycloak("kim"); n != 0 {
			t.Errorf("the refused sign-ins left %d sessions at Keycloak", n)
		}
		w.submitOwnForm("kim").SubmitKeycloakForm("kim").Follow().Want(200).Says("webauthn")
		w.login("pat", rig.Password).Want(200)
		w.submitOwnForm("pat").Has("app", true)

		t.Log("Without the password, no one learns who has a key.")
		if kim, pat := w.login("kim", otherPassword).Want(401), w.login("pat", otherPassword); kim.String("message") != pat.String("message") {
			t.Errorf("the refusals differ: %s and %s", kim.Body, pat.Body)
		}
	})
}

func TestAFactorThatTheFlowDemandsIsNotSkippedByThoseWhoLackIt(t *testing.T) {
	w := start(t, gatehouse.Config{})
	w.askInBrowser("conditional-user-role", "auth-otp-form")
	condition := w.find("/authentication/flows/more/executions", "providerId", "conditional-user-role")
	w.admin("POST", fmt.Sprint("/authentication/executions/", condition["id"], "/config"), J{"alias": "staff", "config": J{"condUserRole": "staff"}}, nil)
	w.admin("POST", "/roles", J{"name": "staff"}, nil)
	w.add("sam", password)
	w.add("pat", password)
	w.admin("POST", w.path("sam")+"/role-mappings/realm", []J{w.find("/roles", "name", "staff")}, nil)

	w.login("sam", rig.Password).Want(403, "account_incomplete")
	w.login("pat", rig.Password).Want(200)
	w.check()

	t.Log("The realm begins to demand it of everyone.")
	w.addSteps("company", "webauthn-authenticator")
	w.Restart()
	w.login("pat", rig.Password).Want(403, "account_incomplete")
	w.says(w.check("browser flow"), "set sso.password_login to false")
}

func TestACodeCountsOnlyIfKeycloakHasCheckedIt(t *testing.T) {
	withAndWithoutViewRealm(t, func(t *testing.T, roles func(J)) {
		w := start(t, gatehouse.Config{}, roles, reusableCodes)
		otp, code := newOTP(t)
		w.add("oli", password, otp)
		w.loginWithCode("oli", rig.Password, code()).Want(200)
		w.loginWithCode("oli", rig.Password, code()).Want(200)
		w.login("oli", rig.Password).Want(401, "invalid_credentials")

		t.Log("The client gets a direct grant flow of its own, which asks for no code.")
		lax := w.flow("lax", "direct-grant-validate-username", "direct-grant-validate-password")
		w.change(fmt.Sprint("/clients/", w.find("/clients", "clientId", "gatehouse")["id"]), J{"authenticationFlowBindingOverrides": J{"direct_grant": lax}})
		w.login("oli", rig.Password).Want(403, "account_incomplete")
		w.loginWithCode("oli", rig.Password, "000000").Want(403, "account_incomplete")
		if n := w.sessionsAtKeycloak("oli"); n != 2 {
			t.Errorf("Keycloak has %d sessions, want the first two", n)
		}
	})
}

func TestAUserWithKeycloaksOTPChangesTheirPassword(t *testing.T) {
	w := start(t, gatehouse.Config{}, threeRoles, reusableCodes)
	otp, code := newOTP(t)
	w.add("oli", password, otp)
	oli := w.Bearer(w.loginWithCode("oli", rig.Password, code()).Want(200).String("access_token"))
	change := func(current, code string) *rig.Reply {
		return oli.Post(api+"/change-password", J{"current_password": current, "new_password": otherPassword, "totp": code})
	}
	change(rig.Password, "").Want(403, "wrong_password").Says("code")
	change("not the password", code()).Want(403, "wrong_password")
	change(rig.Password, code()).Want(200)
	w.loginWithCode("oli", otherPassword, code()).Want(200)
}

func TestNoOneChangesAPasswordWhereTheRealmForbidsIt(t *testing.T) {
	w := start(t, gatehouse.Config{}, threeRoles)
	w.change("/authentication/required-actions/UPDATE_PASSWORD", J{"enabled": false})
	w.add("pat", password)
	w.ByToken(email("pat")).Post(api+"/change-password", J{"current_password": rig.Password, "new_password": otherPassword}).Want(403, "forbidden")
	w.login("pat", rig.Password).Want(200)
}

func TestAPasskeyIsNoWayAroundACompanysProvider(t *testing.T) {
	w := start(t, gatehouse.Config{}, threeRoles)
	if !mints(t) {
		t.Skip("this Keycloak issues no tokens for passkeys")
	}
	w.add("bea", password)
	key := rig.NewPasskey(w.URL)
	key.Register(w.ByToken(email("bea")))
	w.broker("bea")
	key.Login(w.Client).Want(200)

	t.Log("The realm's admin leaves them with the company's provider alone.")
	credentials := w.path("bea") + "/credentials"
	w.admin("DELETE", fmt.Sprint(credentials, "/", w.find(credentials, "type", "password")["id"]), nil, nil)
	key.Login(w.Client).Want(403, "account_incomplete")
}
