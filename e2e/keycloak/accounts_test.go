package keycloak

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestRegistrationWritesToBothSides(t *testing.T) {
	w := start(t, gatehouse.Config{Signup: gatehouse.Signup{Mode: "open"}}, strictPolicy)
	const boss, ada, bob = "boss@example.com", "ada@example.com", "bob@example.com"
	register := func(email, password string) *rig.Reply {
		return w.Post(api+"/register", J{"email": email, "password": password, "first_name": "Ada", "country": "NO"})
	}
	w.Post(api+"/register", J{"email": boss, "password": rig.Password, "setup_code": w.SetupCode()}).Want(201)
	w.Login(boss).Has("user.is_admin", true)

	register(ada, "nine char").Want(400, "weak_password").Says("minimum length 12").Has("field", "password")
	w.Post(api+"/register", J{"email": ada, "password": rig.Password, "code": "AAAAA0"}).Want(400, "invalid_code")
	w.relay.Cut()
	register(ada, rig.Password).Want(503, "unavailable")
	w.relay.Restore()
	mail := w.Mailed(ada, func() { register(ada, rig.Password).Want(201) })
	if got := w.account(ada); attribute(got, "country") != "NO" || got["emailVerified"] != false {
		t.Errorf("Keycloak has %v", got)
	}
	w.login(ada, rig.Password).Want(403, "email_unconfirmed")
	w.edit(ada, J{"requiredActions": []string{}}) // As in a realm that does not insist.
	w.Bearer(w.direct(ada, rig.Password)).Get("/").Want(403, "email_unconfirmed")
	w.Post(api+"/confirm-email", J{"email": ada, "code": mail.Code}).Want(200)
	w.Login(ada)

	w.addAtKeycloak(bob)
	for _, email := range []string{ada, bob, bob} {
		register(email, otherPassword).Want(409, "email_taken")
		w.Root().Post(api+"/users", J{"email": email, "password": otherPassword}).Want(409, "email_taken")
		w.Login(email)
	}

	var mu sync.Mutex
	var rivals sync.WaitGroup
	var winners []string
	for _, password := range []string{"first rival's words", "second rival's words", "third rival's words", "fourth rival's words"} {
		rivals.Go(func() {
			r := w.Root().Post(api+"/users", J{"email": "race@example.com", "password": password, "email_verified": true})
			if mu.Lock(); r.Status == 201 {
				winners = append(winners, password)
			} else {
				r.Has("error", "email_taken")
			}
			mu.Unlock()
		})
	}
	if rivals.Wait(); len(winners) != 1 {
		t.Fatalf("%d rivals won", len(winners))
	}
	w.login("race@example.com", winners[0]).Want(200)
}

func TestAnAccountThatWasOnlyHalfMadeDoesNotBlockARetry(t *testing.T) {
	w := start(t, gatehouse.Config{Method: "users"})
	const old, fresh = "old@example.com", "fresh@example.com"
	id := w.AddUser(old, false)

	// Keycloak creates the account, and its answer is lost, as it would be in a crash.
	var lose atomic.Bool
	target, _ := url.Parse(w.Config.SSO.URL)
	proxy := httputil.NewSingleHostReverseProxy(target)
	lossy := httptest.NewServer(http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) {
		if lose.Load() && r.Method == http.MethodPost && strings.HasSuffix(r.URL.Path, "/users") {
			body, _ := io.ReadAll(r.Body)
			if r.Body = io.NopCloser(bytes.NewReader(body)); !bytes.Contains(body, []byte("gatehouse-trial-")) {
				proxy.ServeHTTP(httptest.NewRecorder(), r)
				panic(http.ErrAbortHandler)
			}
		}
		proxy.ServeHTTP(rw, r)
	}))
	defer lossy.Close()
	w.Config.SSO.URL = lossy.URL
	w.switchTo("keycloak")

	lose.Store(true)
	w.Root().Post(api+"/users", J{"email": fresh, "password": otherPassword, "email_verified": true}).Want(503)
	w.login(old, rig.Password).Want(503)
	w.account(fresh)
	w.account(old)
	lose.Store(false)
	w.Restart()

	w.AddUser(fresh, false)
	w.Login(fresh)
	w.login(fresh, otherPassword).Want(401)
	w.Login(old).Has("user.id", id)
}

func TestTheProfileStaysInStepBothWays(t *testing.T) {
	w := start(t, gatehouse.Config{SSO: gatehouse.SSO{Revalidate: 10 * time.Second}})
	const ada, moved = "ada@example.com", "moved@example.com"
	var profile J
	w.realm.Admin(t, "GET", "/users/profile", nil, &profile)
	profile["unmanagedAttributePolicy"] = "ADMIN_EDIT"
	w.realm.Admin(t, "PUT", "/users/profile", profile, nil)
	w.addAtKeycloak(ada)
	w.edit(ada, J{"attributes": J{"department": []string{"R&D"}, "city": []string{"Oslo"}}})

	w.Login(ada).Has("user.city", "Oslo")
	user := w.ByCookie(ada)
	ours := J{"first_name": "Zoë", "phone_number": "+47 1", "country": "NO", "address": "Street 1", "zip_code": "0150", "avatar": "https://example.com/a.png"}
	user.Do("PATCH", api+"/me", ours).Want(200)
	got := w.account(ada)
	for name, want := range (J{"phone_number": "+47 1", "country": "NO", "address": "Street 1", "zip_code": "0150", "avatar": ours["avatar"], "city": "Oslo", "department": "R&D", "role": "user"}) {
		if attribute(got, name) != want || got["firstName"] != "Zoë" || got["email"] != ada {
			t.Fatalf("%s: Keycloak has %v", name, got)
		}
	}

	t.Log("Each side edits another field while they are apart. Both edits last.")
	w.relay.Cut()
	user.Do("PATCH", api+"/me", J{"country": "SE"}).Want(200)
	attributes := got["attributes"].(J)
	attributes["city"], attributes["role"], attributes["avatar"] = []string{"Bergen"}, []string{"admin"}, []string{"https://example.org/b.png"}
	delete(attributes, "zip_code")
	w.edit(ada, J{"attributes": attributes, "lastName": "Byron"})
	w.Restart()
	w.afterOutage("our edit to reach Keycloak", func() bool { return attribute(w.account(ada), "country") == "SE" })
	testenv.Eventually(t, "its edit to reach us", func() bool { return user.Get(api+"/me").String("user.city") == "Bergen" })
	user.Get(api+"/me").Has("user.country", "SE").Has("user.zip_code", "").Has("user.name", "Zoë Byron").
		Has("user.is_admin", false).Has("user.avatar", ours["avatar"])

	t.Log("Revalidation takes over an address once it is verified.")
	w.edit(ada, J{"email": moved, "emailVerified": false})
	w.pass(11 * time.Second)
	user.Get("/").Has("headers.X-Gatehouse-Email", ada)
	w.edit(moved, J{"emailVerified": true})
	testenv.Eventually(t, "the new address", func() bool {
		w.Clock.Advance(time.Second)
		return user.Get("/").String("headers.X-Gatehouse-Email") == moved
	})
	code := w.Mailed(ada, func() { user.Do("PATCH", api+"/me", J{"email": ada}).Want(200) }).Code
	w.Post(api+"/confirm-email", J{"email": ada, "code": code}).Want(200)
	w.account(ada)

	t.Log("Confirming an address that Keycloak refuses does not verify the one that it has instead.")
	const typed = "someone-else@example.com"
	refused := strings.Repeat("a", 65) + "@example.com"
	w.edit(ada, J{"email": typed, "emailVerified": false})
	code = w.Mailed(refused, func() { user.Do("PATCH", api+"/me", J{"email": refused}).Want(200) }).Code
	w.Post(api+"/confirm-email", J{"email": refused, "code": code}).Want(200)
	if got := w.account(typed); got["emailVerified"] != false {
		t.Errorf("Keycloak has %v", got)
	}
}

func TestWhatAnAdminDoesReachesKeycloak(t *testing.T) {
	w := start(t, gatehouse.Config{OpsListen: "127.0.0.1:0"})
	const ada = "ada@example.com"
	root := w.Root()
	path := api + "/users/" + w.AddUser(ada, false)

	t.Log("Sessions end there too, also those that Gatehouse has met only as a token, or never.")
	here, met, unmet := w.ByCookie(ada), w.Bearer(w.direct(ada, rig.Password)), w.Bearer(w.direct(ada, rig.Password))
	other := w.Bearer(w.direct(ada, rig.Password))
	met.Get("/").Want(200)
	other.Post(api+"/logout", nil).Want(200)
	if n := w.sessionsAtKeycloak(ada); n != 3 {
		t.Errorf("Keycloak has %d sessions after a sign-out", n)
	}
	here.Delete(api + "/sessions").Want(200)
	if n := w.sessionsAtKeycloak(ada); n != 1 {
		t.Errorf("Keycloak has %d sessions, want the caller's alone", n)
	}
	met.Get("/").Want(401)
	unmet.Get("/").Want(401)
	here.Get("/").Want(200)
	w.Bearer(w.direct(ada, rig.Password)).Get("/").Want(200)

	t.Log("A lock holds at once, and reaches Keycloak when it can.")
	w.relay.Cut()
	root.Post(path+"/lock", nil).Want(200)
	here.Get("/").Want(401, "account_locked")
	w.afterOutage("the lock to reach Keycloak", func() bool { return w.account(ada)["enabled"] == false && w.sessionsAtKeycloak(ada) == 0 })
	w.WaitForEmptyOutbox() // A sync that is still running would send the unlock itself, after the reply.
	root.Post(path+"/unlock", nil).Want(200)
	w.Login(ada)

	t.Log("An edit here does not undo what Keycloak's admin did.")
	w.edit(ada, J{"enabled": false})
	root.Post(path, J{"city": "Oslo", "password": otherPassword}).Want(200)
	if got := w.account(ada); got["enabled"] != false || attribute(got, "city") != "Oslo" {
		t.Errorf("Keycloak has %v", got)
	}
	w.edit(ada, J{"enabled": true})

	t.Log("A token that is still valid does not bring a deleted user back.")
	w.relay.Cut()
	root.Delete(path).Want(200)
	late := w.Bearer(w.direct(ada, otherPassword))
	w.afterOutage("the deletion to reach Keycloak", func() bool { return len(w.accounts(ada)) == 0 })
	late.Get("/").Want(401)
	root.Get(api+"/users").Has("users.#", 0)
	w.AddUser(ada, false)
	w.Login(ada)

	t.Log("An account that Keycloak has made anew is linked again by its verified address.")
	id := w.Login(ada).String("user.id")
	w.realm.Admin(t, "DELETE", w.path(ada), nil, nil)
	w.addAtKeycloak(ada)
	w.Login(ada).Has("user.id", id)
}

func TestPasswordsAreKeycloaksToChangeAndReset(t *testing.T) {
	pit := testenv.Mailpit(t, testenv.MailpitOptions{})
	w := start(t, gatehouse.Config{SMTP: gatehouse.SMTP{URL: "smtp://" + pit.SMTPAddr, From: "auth@example.com"}}, strictPolicy)
	const ada, stranger, invited = "ada@example.com", "stranger@example.com", "invited@example.com"
	w.AddUser(ada, false)
	here, there := w.ByToken(ada), w.ByCookie(ada)
	change := func(current, next string) *rig.Reply {
		return here.Post(api+"/change-password", J{"current_password": current, "new_password": next})
	}
	change("wrong", otherPassword).Want(403, "wrong_password")
	change(rig.Password, "nine char").Want(400, "weak_password").Has("field", "new_password")
	change(rig.Password, otherPassword).Want(200)
	there.Get("/").Want(401)
	here.Get("/").Want(200)
	if w.sessionsAtKeycloak(ada) != 1 {
		t.Error("another session is left at Keycloak")
	}
	w.login(ada, otherPassword).Want(200)
	if w.direct(ada, rig.Password) != "" { // It comes last: Keycloak refuses a user while it counts their failure.
		t.Error("the old password is left at Keycloak")
	}

	w.addAtKeycloak(stranger)
	w.Root().Post(api+"/users", J{"email": invited}).Want(201)
	for _, email := range []string{"nobody@example.com", ada, stranger} {
		w.Post(api+"/reset-password", J{"email": email}).Want(202)
	}
	for email, n := range map[string]int{ada: 2, stranger: 1, invited: 1} {
		link := rig.ReadMail(pit.Wait(t, email, n)[n-1].Text).Link
		if !strings.HasPrefix(link, w.Config.SSO.PublicURL+"/realms/") {
			t.Fatalf("the mail to %s leads to %s", email, link)
		}
		w.Browsing().Get(link).Follow().Want(200).Says("Update Password")
	}
	if len(pit.Wait(t, "nobody@example.com", 0)) > 0 {
		t.Error("an unknown address was mailed")
	}
}

func TestInAnOutageAUsersEditNeedsPermissionsThatAreKnown(t *testing.T) {
	w := start(t, gatehouse.Config{})
	w.AddUser("ada@example.com", false)
	ada := w.ByCookie("ada@example.com")
	w.relay.Cut()
	ada.Do("PATCH", api+"/me", J{"city": "Oslo"}).Want(200)
	w.Restart()
	ada.Do("PATCH", api+"/me", J{"preferred_username": "ada"}).Want(200)
	ada.Do("PATCH", api+"/me", J{"city": "Bergen"}).Want(503)
}
