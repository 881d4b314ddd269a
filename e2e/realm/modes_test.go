package realm

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// plainClient leaves a realm as Keycloak makes it, with a client that has only a secret and its redirect URIs.
func plainClient(realm J) {
	printed := client(realm)
	for _, key := range []string{"users", "components", "identityProviders"} {
		delete(realm, key)
	}
	realm["clients"] = []J{{
		"clientId": printed["clientId"], "secret": printed["secret"], "redirectUris": printed["redirectUris"], "directAccessGrantsEnabled": false,
		"attributes": J{"post.logout.redirect.uris": printed["attributes"].(J)["post.logout.redirect.uris"]},
	}}
}

// wantNoPasswordsManaged tries every route that would make an account, or give one a way in.
func (w *world) wantNoPasswordsManaged(user *rig.Client, name string) {
	w.Helper()
	const off = "method_not_enabled"
	w.Post(api+"/register", J{"email": email("new"), "password": otherPassword}).Want(503, "signup_disabled")
	w.Post(api+"/request-password-reset", J{"email": email(name)}).Want(400, off)
	w.Post(api+"/reset-password", J{"email": email(name), "code": "ABCDEF", "password": otherPassword}).Want(400, off)
	w.Post(api+"/passkeys/login/options", J{}).Want(400, off)
	user.Post(api+"/passkeys/register/options", J{}).Want(400, off)
	user.Post(api+"/change-password", J{"current_password": rig.Password, "new_password": otherPassword}).Want(400, off)
	w.Root().Post(api+"/users", J{"email": email("new"), "password": otherPassword}).Want(400, off)
	w.Root().Do("PATCH", api+"/users/"+user.Get(api+"/me").String("user.id"), J{"password": otherPassword}).Want(400, off)
}

func TestWithoutPasswordLoginEverySignInGoesThroughKeycloaksPages(t *testing.T) {
	w := start(t, gatehouse.Config{SSO: gatehouse.SSO{PasswordLogin: new(false)}})
	w.check()
	w.AddLocalUser(email("old"), true)
	w.add("pat", password)

	t.Log("No password is taken, even if the client would allow it.")
	w.change(fmt.Sprint("/clients/", w.find("/clients", "clientId", "gatehouse")["id"]), J{"directAccessGrantsEnabled": true})
	w.login("pat", rig.Password).Want(400, "method_not_enabled").Says("browser")
	w.login("old", rig.Password).Want(400, "method_not_enabled")
	w.Get(api+"/config").Has("sign_in", []string{"sso"}).Has("signup", "closed")
	for _, page := range []string{"/app", "/auth/login", "/auth/register"} {
		w.Browsing().Get(page).Follow().WantKeycloakForm()
	}
	pat := w.inBrowser("pat")
	w.wantNoPasswordsManaged(pat, "pat")

	t.Log("Edits and locks still reach the realm.")
	id := patchMe(pat, J{"last_name": "Smith"}).Want(200).String("user.id")
	w.Root().Post(api+"/users/"+id+"/lock", nil).Want(200)
	if account := w.account("pat"); account["lastName"] != "Smith" || account["enabled"] != false {
		t.Errorf("Keycloak has %v", account)
	}
}

func TestAClientIDAndSecretAreEnough(t *testing.T) {
	cfg := gatehouse.Config{SSO: gatehouse.SSO{PasswordLogin: new(false), ManageUsers: new(false)}, Routes: []gatehouse.Rule{{Match: "/vault", Sensitive: true}}}
	w := start(t, cfg, plainClient)
	w.says(w.check(), "redirect URI: "+w.URL+"/api/auth/callback")
	w.add("pat", password)
	pat := w.inBrowser("pat")
	pat.Get("/vault").Want(200).Has("headers.X-Gatehouse-Email", email("pat"))
	pat.Post(api+"/refresh", nil).Want(200)
	pat.Post(api+"/logout", nil).Want(200)
	if n := w.sessionsAtKeycloak("pat"); n != 0 {
		t.Errorf("the sign-out left %d sessions at Keycloak", n)
	}

	t.Log("A user whom the realm disables is out at the next revalidation.")
	pat = w.inBrowser("pat")
	pat.Get("/app").Want(200)
	w.admin("PUT", w.path("pat"), J{"enabled": false}, nil)
	w.pass(2 * time.Minute)
	testenv.Eventually(t, "the session to end", func() bool { return pat.Get("/app").Status == 401 })
	if log := w.Log.String(); strings.Contains(log, "service account") {
		t.Errorf("the log asks for a service account:\n%s", log)
	}

	t.Log("With the default settings, check names what the same client lacks, and the setting that does without it.")
	w.Config.SSO.PasswordLogin, w.Config.SSO.ManageUsers = nil, nil
	failing := []string{"client gatehouse, direct grants", "client gatehouse, service account"}
	if mints(t) {
		failing = append(failing, "client gatehouse, JWT grant")
	}
	w.says(w.check(failing...), "sso.password_login", "sso.manage_users")
}

func TestWithoutManageUsersNothingIsWrittenToTheRealm(t *testing.T) {
	w := start(t, gatehouse.Config{})
	w.AddLocalUser(email("old"), false)
	w.add("pat", password)
	w.add("kim", password, securityKey)
	w.askInBrowser("conditional-user-configured", "webauthn-authenticator")
	writes := w.countWrites()
	w.Config.SSO.ManageUsers = new(false) // The service account keeps its roles.
	w.Restart()
	w.check()
	w.Browsing().Get("/app").Follow().WantKeycloakForm()

	w.login("old", rig.Password).Want(401, "invalid_credentials")
	w.login("kim", rig.Password).Want(403, "account_incomplete")
	pat := w.ByToken(email("pat"))
	w.wantNoPasswordsManaged(pat, "pat")
	patchMe(pat, J{"first_name": "Boss"}).Want(403, "forbidden")
	patchMe(pat, J{"email": email("boss")}).Want(403, "forbidden")
	id := patchMe(pat, J{"city": "Oslo"}).Want(200).String("user.id")
	w.Root().Post(api+"/users", J{"email": email("new")}).Want(201)
	w.Root().Post(api+"/users/"+id+"/lock", nil).Want(200)
	pat.Get("/app").Want(401)
	w.login("pat", rig.Password).Want(401, "account_locked")
	w.Root().Delete(api + "/users/" + id).Want(200)
	testenv.Eventually(t, "a new sign-in", func() bool { return w.login("pat", rig.Password).Status == 200 })
	if n := writes(); n > 0 {
		t.Errorf("the admin API had %d writes", n)
	}
}

func TestAPasswordIsRefusedIfNoOneCanSayWhatFactorsItsUserHas(t *testing.T) {
	w := start(t, gatehouse.Config{SSO: gatehouse.SSO{ManageUsers: new(false)}}, func(realm J) { client(realm)["fullScopeAllowed"] = false })
	w.add("pat", password)
	w.Post(api+"/login", J{"email": email("pat"), "password": rig.Password}).Want(503, "unavailable")
	w.waitForLog("cannot see whether a user has a second factor")
	w.inBrowser("pat").Get("/app").Want(200)
}

func TestSupabaseNeedsPasswordsAndAccountsInTheRealm(t *testing.T) {
	cfg := gatehouse.Config{SSO: gatehouse.SSO{URL: "http://127.0.0.1:1", Realm: "shop", ClientID: "gate", ClientSecret: "secret"}}
	cfg.PublicURL, cfg.Supabase.URL, cfg.Supabase.Key = "http://localhost:8420", "http://127.0.0.1:1", "key"
	if _, err := config.Resolve(cfg); err != nil {
		t.Fatal(err)
	}
	cfg.SSO.PasswordLogin = new(false)
	if _, err := config.Resolve(cfg); err == nil || !strings.Contains(err.Error(), "sso.password_login") {
		t.Errorf("the settings were taken with %v", err)
	}
}
