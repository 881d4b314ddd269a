package realm

import (
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func patchMe(c *rig.Client, change J) *rig.Reply { return c.Do("PATCH", api+"/me", change) }

func TestAUserEditsOnlyWhatTheRealmLetsThem(t *testing.T) {
	w := start(t, gatehouse.Config{}, threeRoles)
	for _, name := range []string{"firstName", "email", "country"} {
		w.declare(name, J{"permissions": editableBy("admin")})
	}
	w.add("pat", password)
	pat := w.ByToken(email("pat"))

	patchMe(pat, J{"first_name": "Boss", "city": "Oslo"}).Want(403, "forbidden").Says("first name")
	patchMe(pat, J{"country": "NO"}).Want(403, "forbidden")
	patchMe(pat, J{"email": email("boss")}).Want(403, "forbidden")
	me := pat.Get(api+"/me").Has("user.first_name", "pat").Has("user.city", "")

	t.Log("A form sends every field. Those that it leaves as they are do not count.")
	patchMe(pat, J{"first_name": "pat", "last_name": "Smith"}).Want(200)
	if account := w.account("pat"); account["firstName"] != "pat" || account["lastName"] != "Smith" {
		t.Errorf("Keycloak has %v", account)
	}

	t.Log("An admin may edit it.")
	w.Root().Do("PATCH", api+"/users/"+me.String("user.id"), J{"first_name": "Patricia"}).Want(200)
	if name := w.account("pat")["firstName"]; name != "Patricia" {
		t.Errorf("Keycloak has %v", name)
	}
}

func TestADisplayNameDoesNotFillInNamesThatOnlyAdminsEdit(t *testing.T) {
	w := start(t, gatehouse.Config{}, threeRoles)
	w.declare("firstName", J{"permissions": editableBy("admin")})
	w.AddUser(email("pat"), false)
	patchMe(w.ByToken(email("pat")), J{"name": "The Boss"}).Want(403, "forbidden")
}

func TestAnAccountFromElsewhereIsDeletedInGatehouseOnly(t *testing.T) {
	w := start(t, gatehouse.Config{}, threeRoles)
	w.realm.AddLDAP(t, testenv.LDAP(t, rig.Password, "lee", "lou"), "WRITABLE")
	w.add("bea", password)
	w.broker("bea")
	w.add("pat", password)

	for _, name := range []string{"lee", "bea"} {
		first := w.login(name, rig.Password).Want(200)
		before := w.Bearer(first.String("access_token"))
		before.Delete(api + "/me").Want(200)
		w.account(name)
		before.Get(api + "/me").Want(401)

		// They can start again, with nothing. A token tells its time in whole seconds.
		var again *rig.Reply
		testenv.Eventually(t, "a new sign-in", func() bool {
			again = w.login(name, rig.Password)
			return again.Status == 200
		})
		if again.String("user.id") == first.String("user.id") {
			t.Errorf("%s has their old user back", name)
		}
		before.Get(api + "/me").Want(401)
	}

	w.Root().Delete(api + "/users/" + w.login("lou", rig.Password).Want(200).String("user.id")).Want(200)
	w.account("lou")

	w.ByToken(email("pat")).Delete(api + "/me").Want(200)
	if left := w.accounts("pat"); len(left) > 0 {
		t.Errorf("the realm's own account is left: %v", left)
	}
}

func TestAReadOnlyDirectorysUsersAreLockedButNotEdited(t *testing.T) {
	w := start(t, gatehouse.Config{}, threeRoles)
	w.realm.AddLDAP(t, testenv.LDAP(t, rig.Password, "lee"), "READ_ONLY")
	lee := w.ByToken(email("lee"))
	patchMe(lee, J{"last_name": "Boss"}).Want(403, "forbidden")
	lee.Post(api+"/change-password", J{"current_password": rig.Password, "new_password": otherPassword}).Want(403, "forbidden").Says("directory")

	w.Root().Post(api+"/users/"+lee.Get(api+"/me").String("user.id")+"/lock", nil).Want(200)
	if w.account("lee")["enabled"] != false {
		t.Error("the lock did not reach Keycloak")
	}
}

func TestAnOutageOfTheDirectorySignsNoOneOut(t *testing.T) {
	cfg := gatehouse.Config{Routes: []gatehouse.Rule{{Match: "/vault", Sensitive: true}}}
	w := start(t, cfg, threeRoles)
	directory := testenv.Relay(t, testenv.LDAP(t, rig.Password, "lee"))
	w.realm.AddLDAP(t, directory.Addr(), "READ_ONLY")
	tokens, cookie := w.Login(email("lee")), w.ByCookie(email("lee"))
	clients := []*rig.Client{w.Bearer(tokens.String("access_token")), cookie}
	refresh := func() *rig.Reply { return w.Post(api+"/refresh", J{"refresh_token": tokens.String("refresh_token")}) }
	if mints(t) {
		key := rig.NewPasskey(w.URL)
		key.Register(cookie)
		clients = append(clients, w.Bearer(key.Login(w.Client).Want(200).String("access_token")))
	}

	directory.Cut()
	w.pass(2 * time.Minute)
	for _, c := range clients {
		c.Get("/app").Want(200)
		c.Get("/vault").Want(503)
	}
	refresh().Want(503)
	cookie.Post(api+"/refresh", nil).Want(503)
	w.waitForLog("cannot revalidate")

	directory.Restore()
	for _, c := range clients {
		c.Get("/vault").Want(200)
	}
	refresh().Want(200)

	t.Log("A user whom the realm's admin disables is signed out.")
	w.admin("PUT", w.path("lee"), J{"enabled": false}, nil)
	for _, c := range clients {
		c.Get("/vault").Want(401)
	}
}

func TestAStrangersWrongPasswordsSignNoOneOut(t *testing.T) {
	w := start(t, gatehouse.Config{}, threeRoles, set("failureFactor", 2))
	w.add("pat", password)
	pat, failures := w.ByCookie(email("pat")), "/attack-detection/brute-force"+w.path("pat")
	testenv.Eventually(t, "Keycloak's lock", func() bool {
		w.login("pat", otherPassword)
		var lock J
		w.admin("GET", failures, nil, &lock)
		return lock["disabled"] == true
	})

	// A revalidation takes the new name, which shows that it has run.
	w.admin("PUT", w.path("pat"), J{"lastName": "Later"}, nil)
	w.pass(2 * time.Minute)
	testenv.Eventually(t, "a revalidation", func() bool { return pat.Get(api+"/me").Want(200).String("user.last_name") == "Later" })
	w.admin("DELETE", failures, nil, nil)
	pat.Post(api+"/refresh", nil).Want(200)
}

func TestALockReachesAnAccountThatLacksARequiredAttribute(t *testing.T) {
	w := start(t, gatehouse.Config{}, threeRoles)
	user := api + "/users/" + w.AddUser(email("pat"), false)
	w.declare("department", requiredOf("admin", "user"))
	w.Root().Do("PATCH", user, J{"city": "Oslo"}).Want(200)
	w.waitForLog("Keycloak takes no change")
	for _, step := range []string{"lock", "unlock"} {
		w.Root().Post(user+"/"+step, nil).Want(200)
		if account := w.account("pat"); account["enabled"] != (step == "unlock") {
			t.Errorf("after the %s, Keycloak has %v", step, account)
		}
	}
}
