package guards

import (
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

var teams = []gatehouse.Rule{{Match: "/teams/{team}/", Group: &gatehouse.GroupRule{From: "path.team"}}}

// addTenants makes acme, with the group red, and beta. The group blue is the default tenant's.
func addTenants(site *rig.Site) {
	for _, slug := range []string{"acme", "beta"} {
		site.Root().Post(api+"/tenants", J{"slug": slug}).Want(201)
	}
	site.AddGroup("red", "acme")
	site.AddGroup("blue", "")
}

func TestAMoveToAnotherTenantEndsTheOldTenantsGroups(t *testing.T) {
	onBoth(t, gatehouse.Config{Routes: teams}, func(t *testing.T, site *rig.Site) {
		addTenants(site)
		id := site.AddUser(ada, false)
		move := func(tenant string) { site.Root().Post(api+"/users/"+id, J{"tenant": tenant}).Want(200) }
		move("acme")
		site.AddMember("red", id, "admin")
		site.AddMember("blue", id, "admin")
		lead := site.ByToken(ada)
		lead.Get("/teams/red/").Want(200)

		move("beta")
		lead.Post(api+"/groups/red/api-key", J{}).Want(403)
		lead.Get("/teams/red/").Want(403)
		lead.Get("/teams/blue/").Want(200)
		site.Root().Get(api+"/groups/red/members").Has("members.#", 0)
		move("acme")
		lead.Get("/teams/red/").Want(403)
	})
}

func TestAMoveAtKeycloakEndsTheOldTenantsGroups(t *testing.T) {
	t.Parallel()
	site, realm := rig.StartWithKeycloak(t, gatehouse.Config{SSO: rig.SSO(t), Routes: teams, Signup: gatehouse.Signup{Mode: "open"}})
	addTenants(site)
	path := "/users/" + realm.CreateUser(t, testenv.User{Email: ada, Password: rig.Password})
	signInTo := func(tenant string) *rig.Reply {
		realm.Admin(t, "PUT", path, J{"email": ada, "attributes": J{"tenant_id": []string{tenant}}}, nil)
		return site.Login(ada).Has("user.tenant", tenant)
	}
	site.AddMember("red", signInTo("acme").String("user.id"), "admin")
	site.ByToken(ada).Get("/teams/red/").Want(200)

	lead := site.Bearer(signInTo("beta").Has("user.groups.#", 0).String("access_token"))
	lead.Post(api+"/groups/red/api-key", J{}).Want(403)
	lead.Get("/teams/red/").Want(403)
	lead.Get(api+"/groups").Has("groups.#", 0)
}

func TestAProvidersRefreshTokenDoesNotOutlastASignOutEverywhere(t *testing.T) {
	for name, signOut := range map[string]func(s *school, own *rig.Client, id string){
		"a lock": func(s *school, _ *rig.Client, id string) {
			lock(s.Site, id)
			s.Root().Post(api+"/users/"+id+"/unlock", nil).Want(200)
		},
		"a change of password": func(_ *school, own *rig.Client, _ string) {
			own.Post(api+"/change-password", J{"current_password": rig.Password, "new_password": otherPassword}).Want(200)
		},
		"end all sessions": func(_ *school, own *rig.Client, _ string) { own.Delete(api + "/sessions").Want(200) },
		"an admin's end all sessions": func(s *school, _ *rig.Client, id string) {
			s.Root().Delete(api + "/users/" + id + "/sessions").Want(200)
		},
		"a lock that Keycloak is not told of": func(s *school, _ *rig.Client, id string) {
			s.Config.Method, s.Config.SSO.Issuer, s.Config.SSO.URL, s.Config.SSO.PublicURL, s.Config.SSO.Realm = "oidc", s.realm.Issuer, "", "", ""
			s.Restart()
			lock(s.Site, id)
			s.Root().Post(api+"/users/"+id+"/unlock", nil).Want(200)
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := startSchool(t)
			s.addTeacher(ada)
			s.addTeacher(eve)
			refresh := func(tokens J) *rig.Reply { return s.Post(api+"/refresh", J{"refresh_token": tokens["refresh_token"]}) }
			online, offline := s.directSignIn(ada, "openid"), s.directSignIn(ada, "openid offline_access")
			bystander := s.directSignIn(eve, "openid offline_access")
			own := s.Login(ada)
			s.catchUp()
			signOut(s, s.Bearer(own.String("access_token")), own.String("user.id"))

			// Tokens that Keycloak issues now are younger than the sign-out.
			after := s.Clock.Now().Add(2 * time.Second)
			testenv.Eventually(t, "Keycloak's clock to move on", func() bool { return time.Now().After(after) })
			s.catchUp()
			refresh(online).Want(401)
			refresh(offline).Want(401)
			refresh(bystander).Want(200)
			if name != "a change of password" {
				refresh(s.directSignIn(ada, "openid offline_access")).Want(200)
			}
		})
	}
}

func TestEndingAllSessionsEndsKeycloaksOfflineOnes(t *testing.T) {
	s := startSchool(t)
	s.addTeacher(ada)
	offline, own := s.directSignIn(ada, "openid offline_access"), s.ByToken(ada)
	s.catchUp()
	own.Delete(api + "/sessions").Want(200)
	if tokens := s.direct(url.Values{"grant_type": {"refresh_token"}, "refresh_token": {offline["refresh_token"].(string)}}); tokens["access_token"] != nil {
		t.Error("Keycloak still refreshes the offline token")
	}
	own.Get("/grades/").Want(200)
}

func TestAnOldAdminSessionOpensNoAdminsAccount(t *testing.T) {
	onBoth(t, gatehouse.Config{TokenTTL: 48 * time.Hour}, func(t *testing.T, site *rig.Site) {
		signedIn, browser := site.Login(boss), onPages(site, boss)
		script, own := site.Bearer(signedIn.String("access_token")), signedIn.String("user.id")
		user, colleague := site.AddUser(ada, false), site.AddUser(cfo, true)
		site.Clock.Advance(24 * time.Hour)

		script.Post(api+"/users/"+own, J{"password": otherPassword}).Want(403, "recent_sign_in_required")
		script.Post(api+"/users/"+own, J{"email": eve, "email_verified": true}).Want(403, "recent_sign_in_required")
		forms := []struct {
			target string
			fields url.Values
		}{
			{colleague + "?do=password", url.Values{"password": {otherPassword}}},
			{user + "?do=access", url.Values{"is_admin": {"on"}}},
			{"new?do=create", url.Values{"email": {eve}, "is_admin": {"on"}}},
			{own + "?do=password", url.Values{"password": {otherPassword}}},
		}
		before := site.Root().Get(api + "/users").Body
		for _, form := range forms {
			browser.Post("/auth/admin/users/"+form.target, form.fields).Want(403).Says("Sign in again")
		}
		if site.Root().Get(api+"/users").Body != before {
			t.Error("a user was changed")
		}
		site.Login(cfo)

		script.Post(api+"/users/"+own, J{"name": "Boss", "email": boss}).Want(200)
		script.Post(api+"/users/"+user, J{"password": otherPassword}).Want(200)
		recent := onPages(site, boss)
		for _, form := range forms {
			recent.Post("/auth/admin/users/"+form.target, form.fields).Want(303)
		}
		login(site.Client, boss, otherPassword).Want(200)
	})
}

func TestASharedSecretsTokenForAnotherUseSignsNoOneIn(t *testing.T) {
	t.Parallel()
	site := start(t, gatehouse.Config{SharedSecret: sharedSecret})
	id := site.AddUser(ada, false)
	with := func(claim string, value any) *rig.Reply {
		return site.Bearer(sharedToken(J{"sub": id, "exp": site.Clock.Now().Add(time.Hour).Unix(), claim: value})).Get("/")
	}
	with("name", "Ada").Want(200)
	with("type", "access").Want(200)
	with("type", "customer").Want(200)
	with("typ", "JWT").Want(200)
	for _, claim := range []string{"type", "typ", "token_type", "token_use", "purpose"} {
		for _, value := range []any{"refresh", "Refresh", "password-reset", []string{"refresh"}} {
			with(claim, value).Want(401, "invalid_token")
		}
	}
	warned := func(site *rig.Site) bool {
		return strings.Contains(site.Log.String(), `"WARN","msg":"shared_secret is on`)
	}
	if !warned(site) || warned(start(t, gatehouse.Config{})) {
		t.Error("start-up must warn exactly while shared_secret is on")
	}
}

func TestAChangeOfPasswordCanRemovePasskeys(t *testing.T) {
	onBoth(t, gatehouse.Config{}, func(t *testing.T, site *rig.Site) {
		site.AddUser(ada, false)
		browser, script, key := onPages(site, ada), site.ByToken(boss), rig.NewPasskey(site.URL)
		const offer = "Remove my passkeys too"
		if strings.Contains(browser.Get("/auth/account/security").Want(200).Body, offer) {
			t.Error("the page offers to remove passkeys when there are none")
		}
		key.Register(script)
		change := J{"current_password": rig.Password, "new_password": otherPassword}
		script.Post(api+"/change-password", change).Want(200)
		key.Login(site.Client).Want(200)
		change["remove_passkeys"] = true
		script.Post(api+"/change-password", change).Want(403, "wrong_password")
		key.Login(site.Client).Want(200)
		change["current_password"] = otherPassword
		script.Post(api+"/change-password", change).Want(200)
		key.Login(site.Client).Want(401)

		key = rig.NewPasskey(site.URL)
		key.Register(browser)
		browser.Get("/auth/account/security").Says(offer)
		browser.Post("/auth/account/security?do=password", url.Values{
			"current_password": {rig.Password}, "new_password": {otherPassword}, "remove_passkeys": {"on"},
		}).Want(303)
		key.Login(site.Client).Want(401)
	}, rig.AtLocalhost)
}
