package keycloak

import (
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"golang.org/x/crypto/bcrypt"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
	"github.com/gatehouse/gatehouse/internal/testenv/browser"
)

// oldPassword is too short for the realm's policy, which must not lock anyone out.
const oldPassword = "abc123"

func strictPolicy(realm J) { realm["passwordPolicy"] = "length(12)" }

// importUsers runs "users import" on rows of id, email, hash prefix, first name and last name.
func (w *world) importUsers(rows ...[5]string) {
	w.Helper()
	hash, _ := bcrypt.GenerateFromPassword([]byte(oldPassword), bcrypt.MinCost)
	csv := "id,email,password_hash,first_name,last_name,email_verified,city\n"
	for _, r := range rows {
		csv += fmt.Sprintf("%s,%s,%s%s,%s,%s,true,Oslo\n", r[0], r[1], r[2], hash[4:], r[3], r[4])
	}
	file := filepath.Join(w.TempDir(), "users.csv")
	if err := os.WriteFile(file, []byte(csv), 0o600); err != nil {
		w.Fatal(err)
	}
	env := []string{"GATEHOUSE_SECRET_KEY=" + rig.SecretKey, "GATEHOUSE_DATA_DIR=" + w.Config.DataDir, "GATEHOUSE_DATABASE_URL=" + w.Config.DatabaseURL}
	if out, err := rig.Command(w.T, w.TempDir(), env, "users", "import", file).CombinedOutput(); err != nil {
		w.Fatalf("%v\n%s", err, out)
	}
}

func TestImportedUsersSignInAfterTheSwitch(t *testing.T) {
	w := start(t, gatehouse.Config{Method: "users", DatabaseURL: testenv.Postgres(t)}, stockProfile, strictPolicy, func(realm J) {
		realm["bruteForceProtected"] = false // It refuses sign-ins that two replicas make at the same moment.
	})
	rows := [][5]string{
		{"1", "a@example.com", "$2a$", "Ada", "Lovelace"},
		{"2", "b@example.com", "$2b$", "", ""},
		{"3", "o'y@example.com", "$2y$", "Y (the third)", "Z"},
	}
	w.importUsers(rows...)
	w.switchTo("keycloak")
	sites := []*rig.Site{w.Site, w.Replica()}

	for _, row := range rows {
		id, email := row[0], row[1]
		w.login(email, "wrong").Want(401, "invalid_credentials")
		if len(w.accounts(email)) != 0 {
			t.Fatal("a wrong password created an account")
		}
		var signIns sync.WaitGroup
		for i := range map[bool]int{true: 10, false: 1}[id == "1"] {
			signIns.Go(func() {
				r := rig.Patiently(func() *rig.Reply { return sites[i%2].Post(api+"/login", J{"email": email, "password": oldPassword}) })
				r.Has("user.id", id).Has("user.first_name", row[3]).Has("user.city", "Oslo")
			})
		}
		signIns.Wait()
		token := w.login(email, oldPassword).Want(200).Has("user.first_name", row[3]).String("access_token")
		w.Bearer(token).Get(api+"/me").Want(200).Has("sub", w.account(email)["id"]).Has("user.id", id)
	}
	w.Root().Get(api+"/audit?type=user_migrated").Has("events.#", len(rows))
	if got := w.account("a@example.com"); got["firstName"] != "Ada" || got["emailVerified"] != true {
		t.Errorf("Keycloak has %v", got)
	}
}

func TestTheSwitchAndTheWayBack(t *testing.T) {
	w := start(t, gatehouse.Config{Method: "users"})
	const ada, bob, eve = "ada@example.com", "bob@example.com", "eve@example.com"
	id, bobID := w.AddUser(ada, true), w.AddUser(bob, false)
	w.AddUser(eve, false)
	tokens, cookie := w.Login(ada), w.ByCookie(ada)
	cookie.Do("PATCH", api+"/me", J{"name": "Ada King", "zip_code": "0150"}).Want(200)
	w.realm.CreateUser(t, testenv.User{Email: bob, Password: otherPassword, FirstName: "Robert"})
	w.switchTo("keycloak")

	t.Log("An outage moves no one, and is no wrong password.")
	w.relay.Cut()
	w.login(ada, rig.Password).Want(503, "unavailable")
	cookie.Get("/").Want(200)
	w.relay.Restore()

	t.Log("The user keeps their id, rights, profile and earlier sessions.")
	w.Login(ada).Has("user.id", id).Has("user.is_admin", true).Has("user.name", "Ada King")
	if got := w.account(ada); got["lastName"] != "King" || attribute(got, "zip_code") != "0150" || w.direct(ada, rig.Password) == "" {
		t.Errorf("Keycloak has %v", got)
	}
	cookie.Get("/").Want(200)
	w.Bearer(tokens.String("access_token")).Get("/").Want(200)
	w.Post(api+"/refresh", J{"refresh_token": tokens.String("refresh_token")}).Want(200)

	t.Log("After a reset at Keycloak the old password is gone, also during an outage.")
	w.realm.Admin(t, "PUT", w.path(ada)+"/reset-password", J{"type": "password", "value": otherPassword}, nil)
	w.login(ada, rig.Password).Want(401, "invalid_credentials")
	w.relay.Cut()
	w.login(ada, rig.Password).Want(503)
	w.relay.Restore()
	w.login(ada, otherPassword).Want(200)

	t.Log("An account that Keycloak has already is not taken over. Its own password links the two.")
	w.login(bob, rig.Password).Want(403, "account_conflict")
	if w.account(bob)["firstName"] != "Robert" {
		t.Error("the account was overwritten")
	}
	w.login(bob, otherPassword).Want(200).Has("user.id", bobID).Has("user.first_name", "Robert")
	if w.direct(bob, rig.Password) != "" { // It comes last: Keycloak refuses a user while it counts their failure.
		t.Error("the password was overwritten")
	}

	t.Log("Back under users, the moved reset their password, and the rest notice nothing.")
	w.switchTo("users")
	w.Login(eve)
	w.login(ada, rig.Password).Want(401)
	w.login(bob, rig.Password).Want(401)
	code := w.Mailed(ada, func() { w.Post(api+"/request-password-reset", J{"email": ada}).Want(202) }).Code
	w.Post(api+"/reset-password", J{"email": ada, "code": code, "password": rig.Password}).Want(200)
	w.Login(ada).Has("user.id", id)
}

func TestThoseWhoMayNotSignInAreNotMoved(t *testing.T) {
	w := start(t, gatehouse.Config{Method: "users"})
	const locked, unconfirmed, squatted = "locked@example.com", "new@example.com", "squatted@example.com"
	w.Root().Post(api+"/users/"+w.AddUser(locked, false)+"/lock", nil).Want(200)
	mail := w.Mailed(unconfirmed, func() { w.Root().Post(api+"/users", J{"email": unconfirmed, "password": rig.Password}).Want(201) })
	w.AddUser(squatted, false)
	w.realm.CreateUser(t, testenv.User{Email: squatted, Password: otherPassword, Unverified: true})
	w.switchTo("keycloak")

	w.login(locked, rig.Password).Want(401, "account_locked")
	w.login(unconfirmed, rig.Password).Want(403, "email_unconfirmed")
	if len(w.accounts(locked))+len(w.accounts(unconfirmed)) > 0 {
		t.Error("they were moved")
	}
	w.Post(api+"/confirm-email", J{"email": unconfirmed, "code": mail.Code}).Want(200)
	w.Login(unconfirmed)

	// Someone else has claimed this address at Keycloak, and never verified it.
	w.login(squatted, otherPassword).Want(403, "account_conflict")
	w.Bearer(w.direct(squatted, otherPassword)).Get("/").Want(403, "account_conflict")
}

func TestABrowserCanEnterAnOldPassword(t *testing.T) {
	w := start(t, gatehouse.Config{Method: "users"})
	const ada, bob = "ada@example.com", "bob@example.com"
	id := w.AddUser(ada, true)
	w.addAtKeycloak(bob)
	w.switchTo("keycloak")

	form := w.Browsing().Get("/deep").Follow().Says("Use single sign-on")
	if form.URL.Host != strings.TrimPrefix(w.URL, "http://") {
		t.Fatalf("at %s", form.URL)
	}
	w.Browsing().SignInAtKeycloak(api+"/login?sso=1&return_to="+url.QueryEscape("/deep"), bob).Has("uri", "/deep")

	b := browser.New(t)
	b.Open(w.URL + "/deep?a=1")
	b.Fill("#email", ada)
	b.Fill("#password", rig.Password)
	b.Click("button[type=submit]")
	if page := b.Text("body"); b.URL() != w.URL+"/deep?a=1" || !strings.Contains(page, id) {
		t.Fatalf("%s shows %s", b.URL(), page)
	}
	// With no one left to move, sign-in goes straight to Keycloak.
	w.Browsing().SignInAtKeycloak("/deep", ada).Has("headers.X-Gatehouse-User", id)
}
