package access

import (
	"net/url"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
	"github.com/gatehouse/gatehouse/internal/testenv/browser"
)

const tenantHeader = "headers.X-Gatehouse-Tenant"

func addTenant(site *rig.Site, fields J) string {
	return site.Root().Post(api+"/tenants", fields).Want(201).String("tenant.id")
}

func TestAHostNamesItsTenant(t *testing.T) {
	onBoth(t, gatehouse.Config{BaseDomain: "example.com"}, func(t *testing.T, site *rig.Site) {
		root := site.Root()
		at := func(host string, tenant any) {
			t.Helper()
			root.With("Host", host).Get("/").Want(200).Has(tenantHeader, tenant)
		}
		at("acme.example.com", nil)
		addTenant(site, J{"slug": "acme", "domain": "Shop.Example.org.", "custom_domain": "acme.example.net"})
		addTenant(site, J{"slug": "beta"})
		addTenant(site, J{"slug": "gamma", "domain": "beta.example.com"})
		for host, tenant := range map[string]any{
			"acme.example.com": "acme", "SHOP.example.org.:8443": "acme", "acme.example.net": "acme", "beta.example.com": "gamma",
			"x.acme.example.com": nil, "acme": nil, "acme.example.com.example.org": nil, "example.com": nil, "[::1]:80": nil,
		} {
			at(host, tenant)
		}
		root.Do("PATCH", api+"/tenants/gamma", J{"domain": ""}).Want(200)
		at("beta.example.com", "beta")

		root.Post(api+"/tenants/beta", J{"domain": "acme.example.net"}).Want(409, "domain_taken")
		root.Post(api+"/tenants/beta", J{"domain": "127.0.0.1"}).Want(409, "domain_taken")
		root.Post(api+"/tenants/beta", J{"domain": "https://example.org/"}).Want(400).Has("field", "domain")
		root.Get(api+"/tenants?q=shop").Has("tenants.#", 1)

		site.AddGroup("red", "beta")
		root.Delete(api+"/tenants/beta").Want(409, "tenant_in_use")
		root.Delete(api + "/groups/red").Want(200)
		root.Delete(api + "/tenants/beta").Want(200)
		at("beta.example.com", nil)
		root.Post(api+"/tenants", J{"slug": "beta"}).Want(409, "slug_taken")
	})
}

func TestATenantsHostIsForItsOwnUsersAndKeys(t *testing.T) {
	cfg := gatehouse.Config{BaseDomain: "example.com", InternalAPIKey: rig.InternalKey, Routes: []gatehouse.Rule{{Match: "/", APIKeys: true}}}
	onBoth(t, cfg, func(t *testing.T, site *rig.Site) {
		site.AddUser("boss@example.com", true)
		addTenant(site, J{"slug": "acme", "open_signup": true})
		addTenant(site, J{"slug": "beta"})
		acme, beta := site.With("Host", "acme.example.com"), site.With("Host", "beta.example.com")
		body := J{"email": ada, "password": rig.Password}

		beta.Post(api+"/register", body).Want(503, "signup_disabled")
		site.Post(api+"/register", body).Want(503, "signup_disabled")
		acme.Get(api+"/config").Has("signup", "open")
		mail := site.Mailed(ada, func() { acme.Post(api+"/register", body).Want(201).Has("user.tenant", "acme") })
		if !strings.HasPrefix(mail.Link, "http://acme.example.com:") {
			t.Errorf("the link is %s", mail.Link)
		}
		acme.Post(api+"/confirm-email", J{"email": ada, "code": mail.Code}).Want(200)
		if link := site.Mailed(ada, func() { beta.Post(api+"/request-password-reset", J{"email": ada}).Want(202) }).Link; !strings.HasPrefix(link, site.URL) {
			t.Errorf("another tenant's host is sent the code: %s", link)
		}

		beta.Post(api+"/login", body).Want(403, "wrong_tenant")
		login := acme.Post(api+"/login", body).Want(200)
		user, key := site.Bearer(login.String("access_token")), site.NewKey(site.Root(), site.AddGroup("red", "acme"), J{})
		for _, c := range []*rig.Client{user, key, site.With("X-API-Key", rig.InternalKey).With("X-Tenant-Code", "acme")} {
			c.With("Host", "acme.example.com").Get("/").Want(200).Has(tenantHeader, "acme")
			c.With("Host", "beta.example.com").Get("/").Want(403, "wrong_tenant")
			c.Get("/").Want(200).Has(tenantHeader, "acme")
		}
		site.Root().Do("PUT", api+"/groups/red/members/"+site.AddUser(bob, false), nil).Want(403, "wrong_tenant")

		site.Root().Post(api+"/users/"+login.String("user.id"), J{"tenant": "beta"}).Want(200).Has("user.tenant", "beta")
		user.With("Host", "acme.example.com").Get("/").Want(403, "wrong_tenant")
	})
}

func TestAnAdminSetsTheRoleOfABuiltInAccount(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{Roles: rig.Roles, Routes: []gatehouse.Rule{{Match: "/grades/", Permission: "grade"}}})
	path, user := api+"/users/"+site.AddUser(ada, false), site.ByToken(ada)
	user.Get(api+"/me").Has("user.role", "student").Has("user.permissions", []string{"read"})
	site.Root().Post(path, J{"role": "dean"}).Want(400).Has("field", "role")
	for _, step := range []struct {
		role   string
		status int
	}{{"teacher", 200}, {"", 403}} {
		site.Root().Post(path, J{"role": step.role}).Want(200)
		user.Get("/grades/").Want(step.status)
	}
}

func TestAWarmDecisionWithGroupsAndTenantsNeedsNoDatabase(t *testing.T) {
	t.Parallel()
	database, _ := url.Parse(testenv.Postgres(t))
	relay := testenv.Relay(t, database.Host)
	database.Host = relay.Addr()
	site := rig.Start(t, gatehouse.Config{DatabaseURL: database.String(), Routes: teamRules, Roles: rig.Roles, InternalAPIKey: rig.InternalKey})
	cast := site.Cast()
	site.AddMember(site.AddGroup("green", "acme"), cast["acme"].Get(api+"/me").String("user.id"), "member")
	callers := []*rig.Client{cast["acme"], site.NewKey(site.Root(), "green", J{}), cast["internal"].With("X-Tenant-Code", "acme"), site.Bearer(cast["acme"].Launch("/"))}
	allPass := func() bool {
		passed := true
		for _, c := range callers {
			passed = c.With("Host", rig.AcmeHost).Get("/teams/green/").Status == 200 && passed
		}
		return passed
	}
	testenv.Eventually(t, "every caller to pass with the database cut off", func() bool {
		relay.Restore()
		allPass()
		relay.Cut()
		return allPass()
	})
}

func TestKeycloakSaysRoleTenantAndAttributes(t *testing.T) {
	t.Parallel()
	site, realm := rig.StartWithKeycloak(t, gatehouse.Config{
		Roles: rig.Roles, BaseDomain: "localhost", SSO: gatehouse.SSO{Claims: []string{"school_id"}},
		Routes: []gatehouse.Rule{{Match: "/grades/", Roles: []string{"teacher"}}},
	})
	acmeID := addTenant(site, J{"slug": "acme"})
	addTenant(site, J{"slug": "beta"})
	person := func(email string, attributes J, roles ...string) string {
		path := "/users/" + realm.CreateUser(t, testenv.User{Email: email, Password: rig.Password})
		realm.Admin(t, "PUT", path, J{"email": email, "attributes": attributes}, nil)
		for _, name := range roles {
			var role J
			realm.Admin(t, "GET", "/roles/"+name, nil, &role)
			realm.Admin(t, "POST", path+"/role-mappings/realm", []J{role}, nil)
		}
		return path
	}
	adaPath := person(ada, J{"tenant_id": []string{acmeID}, "school_id": []string{"s1"}}, "tutor")
	person(bob, J{"tenant_id": []string{"beta"}})
	person("lost@example.com", J{"tenant_id": []string{"nowhere"}})

	cookie := site.ByCookie(ada)
	for _, c := range []*rig.Client{site.ByToken(ada), cookie, site.Bearer(site.ByToken(ada).Launch("/")), site.Bearer(cookie.Launch("/"))} {
		c.With("Host", "acme.localhost").Get("/grades/").Want(200).Has(tenantHeader, "acme").Has("headers.X-Gatehouse-Admin", "false")
		c.With("Host", "beta.localhost").Get("/").Want(403, "wrong_tenant")
	}
	cookie.Get(api+"/me").Has("user.attributes.school_id", "s1").Has("user.role", "teacher")
	site.Root().Get(api+"/users?q=ada@").Has("users.0.role", "teacher").Has("users.0.tenant", "acme")
	site.ByToken(bob).Get("/grades/").Want(403, "forbidden")
	site.Post(api+"/login", J{"email": "lost@example.com", "password": rig.Password}).Want(403, "wrong_tenant")

	t.Log("Users cannot edit those attributes themselves.")
	account := rig.NewClient(t, site.Config.SSO.URL).Bearer(site.Login(bob).String("access_token")).With("Accept", "application/json")
	account.Post("/realms/"+realm.Name+"/account", J{"email": bob, "username": bob, "attributes": J{"tenant_id": []string{"acme"}}}).Want(400)
	account.Post("/realms/"+realm.Name+"/account", J{"email": bob, "username": bob, "attributes": J{"city": []string{"Oslo"}}}).Want(204)
	site.Login(bob).Has("user.tenant", "beta").Has("user.city", "Oslo")

	t.Log("A role that Keycloak takes away is gone with the next token.")
	var held []J
	realm.Admin(t, "GET", adaPath+"/role-mappings/realm", nil, &held)
	realm.Admin(t, "DELETE", adaPath+"/role-mappings/realm", held, nil)
	cookie.Post(api+"/refresh", nil).Want(200)
	cookie.Get("/grades/").Want(403)

	t.Log("A browser signs in on its tenant's host, through the one redirect URI.")
	home := strings.Replace(site.URL, "127.0.0.1", "acme.localhost", 1)
	b := browser.New(t)
	b.Open(home + "/deep?a=1")
	b.Fill("#username", ada)
	b.Fill("#password", rig.Password)
	b.Click("#kc-login")
	if page := b.Text("body"); b.URL() != home+"/deep?a=1" || !strings.Contains(page, `"X-Gatehouse-Tenant":"acme"`) {
		t.Fatalf("%s shows %s", b.URL(), page)
	}
	if b.Open(strings.Replace(home, "acme", "beta", 1)); !strings.Contains(b.Text("main"), "another tenant") {
		t.Errorf("another tenant's host shows %s", b.Text("body"))
	}
	if b.Open(home + api + "/logout"); b.URL() != home+"/auth/signed-out" {
		t.Errorf("sign-out ends at %s", b.URL())
	}

	t.Log("The code that is handed over is of no use without the cookie of the browser that began.")
	begun := site.With("Host", "acme.localhost").Get(api + "/login").Want(302)
	callback := site.Browsing().Get(begun.Header.Get("Location")).SubmitKeycloakForm(ada).Header.Get("Location")
	handover, onTenant := strings.CutPrefix(site.Get(callback).Want(302).Header.Get("Location"), home)
	if !onTenant {
		t.Fatalf("handed over to %s", handover)
	}
	flow, _, _ := strings.Cut(begun.Header.Get("Set-Cookie"), ";")
	there := site.With("Host", "acme.localhost")
	there.Get(handover).Want(400, "sign_in_expired")
	there.With("Cookie", flow).Get(handover).Want(302)
	there.With("Cookie", flow).Get(handover).Want(400, "sign_in_expired")
	site.Get(api+"/callback?code=x&state=x.example.org").Want(400, "sign_in_expired")

	t.Log("What is handed to one tenant's host signs no one else in, at whichever host the sign-in began.")
	for host, status := range map[string]int{"": 400, "acme.localhost": 400, "beta.localhost": 403} {
		there := site.With("Host", host)
		begun := there.Get(api + "/login").Want(302)
		flow, _, _ := strings.Cut(begun.Header.Get("Set-Cookie"), ";")
		link, _ := url.Parse(begun.Header.Get("Location"))
		asked := link.Query()
		state := asked.Get("state")
		if host != "beta.localhost" {
			asked.Set("state", "x.beta.localhost")
		}
		link.RawQuery = asked.Encode()
		callback := site.Browsing().Get(link.String()).SubmitKeycloakForm(ada).Header.Get("Location")
		seen, _ := url.Parse(site.Get(callback).Want(302).Header.Get("Location"))
		answer := seen.Query()
		answer.Set("state", state)
		there.With("Cookie", flow).Get(api + "/callback?" + answer.Encode()).Want(status)
	}
}
