package pages

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestAnAdminRunsTheSite(t *testing.T) {
	w := newWalk(t)
	s := serve(t, w.origin, plans+`
base_domain: localhost
rate_limits: {enabled: false}
roles: [{name: teacher, from: [staff]}, {name: student}]
routes:
  - {match: /grades/, roles: [teacher]}
  - {match: /upload, api_keys: true}
`)
	w.Open(s.SetupLink())
	w.inspect("setup")
	w.submit("email", boss, "password", rig.Password)
	for i := range 25 {
		s.root.Post(api+"/users", J{"email": fmt.Sprintf("user%02d@example.com", i), "email_verified": i%5 > 0}).Want(http.StatusCreated)
	}
	s.Post(api+"/login", J{"email": boss, "password": "wrong"}).Want(http.StatusUnauthorized)

	w.visit("/auth/account")
	w.follow("Admin")
	w.sees(".stats", "26")
	w.sees(".legend", "1 succeeded", "1 failed")
	w.inspect("overview")

	id := walkUsers(w, s)
	walkGroups(w, s)

	w.follow("Rules")
	w.submit("url", "/grades/7", "as", "nobody@example.com")
	w.sees("#as-note", "no such user")
	w.submit("as", boss+" ")
	w.sees("pre", "Rule: /grades/", "Allowed.")
	w.submit("as", "user01@example.com")
	w.inspect("rules")
	printed, _ := rig.Command(t, s.Cmd.Dir, s.Cmd.Env, "explain", "GET", "/grades/7", "--as", "user01@example.com").Output()
	if shown := w.Text("pre"); !strings.Contains(shown, "Denied: 403") || shown != strings.TrimSpace(string(printed)) {
		t.Errorf("the page shows\n%s\nand explain prints\n%s", shown, printed)
	}

	w.follow("Audit")
	w.submit("user", ada)
	w.sees("table", boss+" locked "+ada+"’s account")
	w.inspect("audit")
	w.submit("event", "user_unlocked")
	w.holds(`document.querySelectorAll("tbody tr").length === 1`)
	w.follow(ada)
	w.confirm("delete")
	s.root.Get(api + "/users/" + id).Want(http.StatusNotFound)

	walkTenants(w, s)
}

// walkUsers makes ada, and returns her id.
func walkUsers(w *walk, s *server) string {
	w.follow("Users")
	w.inspect("users")
	w.follow("Next page")
	w.holds(`document.querySelectorAll("tbody tr").length === 1 && !document.querySelector("[rel=next]")`)
	w.follow("New user")
	w.Press("#create-email_verified")
	w.set("create-role", "teacher")
	w.submit("create-email", ada, "create-name", hostile, "create-password", "password123")
	w.sees("#create-password-note", "too common")
	w.inspect("new-user")
	w.submit("create-password", rig.Password)
	_, id, _ := strings.Cut(strings.TrimSuffix(w.URL(), "?notice=created"), "/users/")

	signIn := func(password string) *rig.Client {
		return s.Bearer(s.With("User-Agent", hostile).Post(api+"/login", J{"email": ada, "password": password}).Want(http.StatusOK).String("access_token"))
	}
	her := signIn(rig.Password)
	w.set("access-plan", "pro")
	w.do("access")
	w.submit("profile-city", "Turin")
	her.Get(api+"/me").Has("user.role", "teacher").Has("user.plan", "pro").Has("user.city", "Turin").Has("user.is_admin", false)
	w.sees("table", hostile)
	w.inspect("user")
	w.do("end-all")
	her.Get("/").Want(http.StatusUnauthorized)

	w.submit("password-password", otherPassword)
	her = signIn(otherPassword)
	w.do("lock")
	her.Get("/").Want(http.StatusUnauthorized)
	w.follow("Users")
	w.submit("status", "locked", "q", "PLANTED")
	w.inspect("users-filtered")
	w.sees("tbody", hostile, "Locked")
	w.holds(`document.querySelectorAll("tbody tr").length === 1`)
	w.follow(ada)
	w.do("unlock")
	signIn(otherPassword)
	return id
}

// walkGroups makes ada a group's admin, lets her run it, and ends as boss again.
func walkGroups(w *walk, s *server) {
	become := func(path, email, password string) {
		w.follow("Sign out")
		w.visit(path)
		w.signIn(email, password)
	}
	w.follow("Groups")
	w.submit("create-slug", "red", "create-name", hostile)
	w.submit("add-user", ada)
	w.do("role")
	w.follow("Groups")
	w.inspect("groups")

	become("/auth/account/groups", ada, otherPassword)
	w.inspect("own-groups")
	w.follow(hostile)
	w.submit("add-user", "user03@example.com")
	w.sees("main", "user03@example.com", "Invited")
	w.do("key")
	w.inspect("new-key")
	key := s.With("X-API-Key", w.Text("pre"))
	key.Get("/upload").Want(http.StatusOK)
	w.follow("I have copied it")
	w.sees("main", "user03@example.com", "ghk_")
	w.inspect("own-group")
	w.set("key-grace", "1h")
	w.do("key")
	key.Get("/upload").Want(http.StatusOK)
	w.follow("I have copied it")
	w.confirm("delete-key")
	key.Get("/upload").Want(http.StatusUnauthorized)
	w.do("remove") // The first member is she.
	w.sees("main", "You are in no group")

	become("/auth/admin/groups/red", boss, rig.Password)
	w.submit("rename-name", "Red team")
	w.sees("h1", "Red team")
	w.inspect("group")
	w.confirm("delete")
	w.sees("main", "There are no groups yet")
}

func walkTenants(w *walk, s *server) {
	w.follow("Tenants")
	w.submit("create-name", "Acme")
	w.set("save-name", hostile)
	w.Press("#save-open_signup")
	w.submit("save-domain", "acme.example.com")
	w.submit("brand-brand_name", "Acme <b>", "brand-brand_color", "gold")
	w.sees("#brand-brand_color-note", "hexadecimal")
	w.Upload("#brand-brand_logo", write(w.t, w.t.TempDir(), "logo.svg", logo))
	w.submit("brand-brand_color", "#FFD400")
	member := s.addUser("carol@acme.example.com", J{"tenant": "acme", "name": "Carol"})
	s.root.Post(api+"/groups", J{"slug": "sales", "name": "Sales", "tenant": "acme"}).Want(http.StatusCreated)
	w.Reload()
	w.sees("main", "carol@acme.example.com", "Sales")
	w.inspect("tenant")
	w.follow("Users")
	w.submit("tenant", "acme")
	w.sees("tbody", "Carol", hostile)
	w.inspect("users-of-tenant")
	s.root.Delete(api + "/users/" + member)
	s.root.Delete(api + "/groups/sales")
	w.follow("Tenants")
	w.sees("table", hostile, "Open sign-up", "acme.example.com, acme.localhost")
	w.inspect("tenants")

	w.Open(strings.Replace(w.origin, "localhost", "acme.localhost", 1) + "/auth/login?notice=changed")
	w.sees(".brand", "Acme <b>")
	w.holds(`document.querySelector(".brand img").naturalWidth > 0`)
	w.holds(`(([r, g, b]) => r > g && g > 0 && b === 0)(getComputedStyle(document.querySelector("[type=submit]")).backgroundColor.match(/\d+/g).map(Number))`)
	w.inspect("branded")

	w.visit("/auth/admin/tenants/acme")
	w.confirm("delete")
	s.root.Get(api + "/tenants/acme").Want(http.StatusNotFound)
}

func TestWithKeycloakFromSignInToAnOutage(t *testing.T) {
	w := newWalk(t)
	sso := rig.SSO(t)
	relay := testenv.Relay(t, strings.TrimPrefix(sso.URL, "http://"))
	rig.ImportRealm(t, gatehouse.Config{PublicURL: w.origin, SecretKey: rig.SecretKey, SSO: sso})
	s := serve(t, w.origin, fmt.Sprintf("sso: {url: %q, public_url: %q, realm: %s, client_id: %s, client_secret: %q}",
		"http://"+relay.Addr(), sso.URL, sso.Realm, sso.ClientID, sso.ClientSecret))
	s.addUser(boss, J{"is_admin": true, "first_name": "Big", "last_name": "Boss"})
	write(t, s.Cmd.Dir, "users.csv", "email\n"+ada+"\n")
	if out, err := rig.Command(t, s.Cmd.Dir, s.Cmd.Env, "users", "import", "users.csv").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}

	w.visit("/api/auth/callback?state=old&code=old")
	w.sees("main", "This sign-in has expired", "cookies")
	w.inspect("expired")
	w.follow("Start again")
	w.Fill("#username", boss)
	w.Fill("#password", rig.Password)
	w.Click("#kc-login")
	w.visit("/auth/admin")
	w.sees("section:has(progress)", "Migration", "1 of 2", "1 to go")
	w.inspect("migration")

	w.follow("Sign out")
	relay.Cut()
	w.visit("/deep")
	w.sees("main", "Unavailable for now", "identity provider")
	w.inspect("provider-down")
	relay.Restore()
	testenv.Eventually(t, "Keycloak's form", func() bool {
		w.follow("Try again")
		return strings.HasPrefix(w.URL(), sso.URL)
	})
}
