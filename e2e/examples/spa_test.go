package examples

import (
	"net/url"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

const frontEnd = "http://localhost:5173"

// spa serves the example for a page at another origin, with Keycloak named in variables. ada is its admin.
func spa(t *testing.T) (*rig.Process, *testenv.Realm) {
	t.Parallel()
	e := rig.CopyExample(t, "spa").WithEcho()
	name := testenv.RealmName(t)
	e.Env = append(e.Env, "SSO_AUTH_SERVER_URL="+testenv.Keycloak(t).URL+"/realms/"+name+"/protocol/openid-connect", "SSO_REALM="+name,
		"SSO_CLIENT_ID=app", "SSO_CLIENT_SECRET="+clientSecret, "SSO_REDIRECT_URI="+e.URL+api+"/callback",
		"FRONTEND_URL="+frontEnd, "SSO_POST_LOGOUT_REDIRECT_URI="+frontEnd+"/bye", "GATEHOUSE_ALLOWED_ORIGINS="+frontEnd)
	realm := e.ImportPrintedRealm()
	e.Run(rig.Password, "users", "create", ada, "--admin")
	return e.Serve(), realm
}

func TestSPASignsABrowserInAndOut(t *testing.T) {
	p, realm := spa(t)
	sub := realm.CreateUser(t, testenv.User{Email: bob, Password: rig.Password, FirstName: "Test", LastName: "User"})
	browser := p.Browsing()
	page := browser.With("Accept", "application/json").With("Origin", frontEnd)
	page.Get(api + "/me").Want(401)

	start := browser.Get(api + "/login").Want(302)
	wantQuery(t, start, "code_challenge", "state", "nonce", "scope")
	callback := browser.Get(start.Follow().SubmitKeycloakForm(bob).Header.Get("Location")).Want(302)
	if end := callback.Header.Get("Location"); end != frontEnd || callback.Cookie("csrf_token").HttpOnly {
		t.Fatalf("the sign-in ended at %q, with the cookies %v", end, callback.Header["Set-Cookie"])
	}

	me := page.Get(api+"/me").Want(200).Has("sub", sub).Has("name", "Test User").Has("email", bob).Has("preferred_username", bob)
	if wantFields(t, me, "roles", "expires_in").Header.Get("Access-Control-Allow-Origin") != frontEnd {
		t.Error("the page may not read the reply")
	}
	page.Post(api+"/refresh", nil).Want(403, "csrf_failed")
	page = page.With("X-CSRF-Token", callback.Cookie("csrf_token").Value)
	wantFields(t, page.Post(api+"/refresh", nil).Want(200), "expires_in")
	wantLimit(t, 5, func() *rig.Reply { return page.Post(api+"/refresh", nil) })
	wantSecurityHeaders(t, page.Post("/api/upload", nil))
	page.With("Origin", "").With("X-CSRF-Token", "").Post("/api/upload", nil).Want(403, "csrf_failed")

	end := wantQuery(t, browser.Get(api+"/logout").Want(302), "client_id", "id_token_hint", "post_logout_redirect_uri")
	if !strings.HasSuffix(end.Path, "/openid-connect/logout") || end.Query().Get("post_logout_redirect_uri") != frontEnd+"/bye" {
		t.Errorf("the sign-out led to %s", end)
	}
	page.Get(api + "/me").Want(401)

	for _, step := range []string{"/login", "/callback", "/logout"} {
		wantLimit(t, 10, func() *rig.Reply { return p.Get(api + step) })
	}
	wantLimit(t, 100, func() *rig.Reply { return p.Get("/app.js") })
}

// wantQuery fails the test unless a redirect has each parameter, and returns where it leads.
func wantQuery(t *testing.T, r *rig.Reply, names ...string) *url.URL {
	t.Helper()
	target, err := url.Parse(r.Header.Get("Location"))
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range names {
		if target.Query().Get(name) == "" {
			t.Errorf("the redirect to %s lacks %s", target, name)
		}
	}
	return target
}

func TestSPAAdmitsByGroupRoleAndKey(t *testing.T) {
	p, realm := spa(t)
	realm.CreateUser(t, testenv.User{Email: bob, Password: rig.Password})
	admin, user := signedIn(p, ada), p.Bearer(realm.AccessToken(t, "app", clientSecret, bob, rig.Password))
	group := admin.Post(api+"/groups", J{"slug": "red", "name": "Red team"}).Want(201).String("group.id")
	member, settings := api+"/groups/red/members/"+user.Get(api+"/me").String("user.id"), "/api/groups/"+group+"/settings"

	admin.Do("PUT", member, J{"role": "member"}).Want(200)
	user.Get(api+"/me").Has("groups.0.id", group).Has("groups.0.name", "Red team").Has("groups.0.role", "member")
	user.Do("PUT", settings, nil).Want(403)
	admin.Do("PUT", settings, nil).Want(200)
	admin.Do("PUT", member, J{"role": "admin"}).Want(200)
	user.Do("PUT", settings, nil).Want(200)

	newKey := func() *rig.Client {
		return p.With("X-API-Key", user.Post(api+"/groups/red/api-key", J{}).Want(201).String("key"))
	}
	old, key := newKey(), newKey()
	key.Get("/api/documents").Want(200).Has("headers.X-Gatehouse-Groups", "red:member").Has("headers.X-Gatehouse-Admin", false)
	key.Post("/api/upload", nil).Want(200)
	key.Do("PUT", settings, nil).Want(403)
	key.Get("/api/workflows").Want(403)
	p.Get("/api/documents").Want(401)

	for c, status := range map[*rig.Client]int{admin: 200, user: 403, key: 403} {
		c.Delete("/api/admin/users/7").Want(status)
	}
	wantLimit(t, 100, func() *rig.Reply { return user.Get("/api/documents") })
	old.Get("/api/documents").Want(401)
	wantLimit(t, 20, func() *rig.Reply { return old.Get("/api/documents") })
}
