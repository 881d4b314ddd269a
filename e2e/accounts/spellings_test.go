package accounts

import (
	"fmt"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

func wantTokenRole(t *testing.T, tokens *rig.Reply, role, roles string) {
	t.Helper()
	if c := rig.ClaimsOf(tokens.String("access_token")); fmt.Sprint(c["role"]) != role || fmt.Sprint(c["roles"]) != roles {
		t.Errorf("the token says %v, want the role %s", c, role)
	}
}

func TestUnderTheAliasWithNoRolesARoleIsAdminOrUser(t *testing.T) {
	fresh(t, gatehouse.Config{UsersAlias: new(true)}, func(t *testing.T, site *rig.Site) {
		root := site.Root()
		created := root.Post("/api/users", J{"email": ada, "password": rig.Password, "email_verified": true, "role": "admin"})
		path := "/api/users/" + created.Want(201).Has("user.role", "admin").Has("user.is_admin", true).String("user.id")
		tokens := site.Login(ada).Has("user.role", "admin")
		wantTokenRole(t, tokens, "admin", "[admin]")
		user := site.Bearer(tokens.String("access_token"))
		user.Get(api+"/me").Has("user.role", "admin")
		user.Get("/").Has("headers.X-Gatehouse-Role", nil)

		root.Post(path, J{"role": "user"}).Want(409, "last_admin")
		site.AddUser(boss, true)
		for _, body := range []J{{"role": "owner"}, {"role": "Admin"}, {"role": "user", "is_admin": true}, {"role": "admin", "is_admin": false}} {
			root.Post(path, body).Want(400).Has("field", "role")
		}
		root.Post(path, J{"role": "", "name": "A"}).Want(200).Has("user.is_admin", true)
		root.Post(path, J{"role": "user", "is_admin": false}).Want(200).Has("user.role", "user").Has("user.is_admin", false)
		root.Get(api+"/users?q="+ada).Has("users.0.role", "user")

		t.Log("The role in a token gives no right, and no user can choose their own.")
		user.Get("/api/users").Want(403)
		user.Do("PATCH", api+"/me", J{"role": "admin"}).Want(400)
		site.Post(api+"/register", J{"email": eve, "password": rig.Password, "role": "admin"}).Want(400)
		wantTokenRole(t, site.Post(api+"/refresh", J{"refresh_token": tokens.String("refresh_token")}), "user", "[user]")
	})
}

func TestElsewhereARoleMakesNoAdmin(t *testing.T) {
	t.Parallel()
	body := J{"email": ada, "password": rig.Password, "email_verified": true, "role": "admin"}
	plain := rig.Start(t, gatehouse.Config{})
	plain.Root().Post(api+"/users", body).Want(400).Has("field", "role")
	plain.AddUser(ada, true)
	wantTokenRole(t, plain.Login(ada).Has("user.role", ""), "<nil>", "<nil>")

	withRoles := rig.Start(t, gatehouse.Config{UsersAlias: new(true), Roles: []gatehouse.Role{{Name: "admin", From: []string{"staff"}}}})
	withRoles.Root().Post("/api/users", body).Want(201).Has("user.role", "admin").Has("user.is_admin", false)
	wantTokenRole(t, withRoles.Login(ada), "<nil>", "<nil>")
}

func TestANewPasswordAndItsConfirmationHaveTwoNames(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{})
	site.AddUser(ada, false)
	code := site.Mailed(ada, func() { site.Post(api+"/request-password-reset", J{"email": ada}).Want(202) }).Code
	reset := func(body J) *rig.Reply {
		body["email"], body["code"] = ada, code
		return site.Post(api+"/reset-password", body)
	}
	site.Post(api+"/reset-password", J{"email": ada, "new_password": otherPassword}).Want(400).Has("field", "code")
	reset(J{"new_password": "short"}).Want(400, "weak_password").Has("field", "new_password")
	reset(J{"new_password": otherPassword, "password": rig.Password}).Want(400).Has("field", "new_password")
	reset(J{"new_password": otherPassword, "new_password_confirmation": "a typo"}).Want(400).Has("field", "new_password_confirmation")
	reset(J{"new_password": otherPassword, "new_password_confirmation": otherPassword}).Want(200)

	user := site.Bearer(site.Post(api+"/login", J{"email": ada, "password": otherPassword}).Want(200).String("access_token"))
	current, next := otherPassword, rig.Password
	for _, field := range []string{"password_confirmation", "new_password_confirmation"} {
		user.Post(api+"/change-password", J{"current_password": current, "new_password": next, field: "a typo"}).Want(400).Has("field", field)
		user.Post(api+"/change-password", J{"current_password": current, "new_password": next, field: next}).Want(200)
		current, next = next, current
	}
}

func TestEveryKindOfListTakesAnOffset(t *testing.T) {
	onBoth(t, gatehouse.Config{Plans: []gatehouse.Plan{{ID: "a"}, {ID: "b"}, {ID: "c"}}}, func(t *testing.T, site *rig.Site) {
		site.AddUser(ada, false)
		site.AddUser(eve, false)
		var admin *rig.Client
		for _, slug := range []string{"red", "green", "blue"} {
			site.AddGroup(slug, "")
			admin = site.ByToken(boss)
		}
		for _, list := range []string{"users", "groups", "sessions", "plans"} {
			path := api + "/" + list
			all := admin.Get(path).Want(200).Has(list+".#", 3)
			page := admin.Get(path+"?limit=1&offset=1").Want(200).Has(list+".#", 1).Has(list+".0.id", all.Value(list+".1.id"))
			admin.Get(path+"?cursor="+page.String("next")).Has(list+".#", 1).Has(list+".0.id", all.Value(list+".2.id"))
			admin.Get(path+"?offset=3").Want(200).Has(list+".#", 0).Has("next", nil)
			for _, query := range []string{"?offset=-1", "?offset=x", "?offset=1&cursor=" + page.String("next")} {
				admin.Get(path+query).Want(400).Has("field", "offset")
			}
		}
		admin.Get(api+"/users?offset=1&q="+ada).Want(200).Has("users.#", 0)
	})
}

func TestASessionEndsByTheSIDOfItsOwnToken(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{})
	site.AddUser(ada, false)
	site.AddUser(eve, false)
	token := site.Login(ada).String("access_token")
	path := fmt.Sprint(api, "/sessions/", rig.ClaimsOf(token)["sid"])
	site.ByToken(eve).Delete(path).Want(403)
	site.ByToken(ada).Delete(path + "0").Want(404)
	site.ByToken(ada).Delete(path).Want(200)
	site.Bearer(token).Get("/").Want(401)
}

func TestABrowsersStepsHaveALimitOfTheirOwnOnceItIsSet(t *testing.T) {
	t.Parallel()
	steps := []string{api + "/login", api + "/callback", api + "/callback/corp", api + "/logout"}
	site := rig.Start(t, gatehouse.Config{RateLimits: gatehouse.RateLimits{Tiers: map[string]string{"browser_sign_ins": "1/1m"}}})
	site.AddUser(ada, false)
	for _, step := range steps {
		if r := site.Get(step); r.Status == 429 {
			t.Errorf("the first request to %s was refused", step)
		}
		site.Get(step).Want(429, "rate_limited")
	}
	site.Get(api + "/config").Want(200)
	browser := site.ByCookie(ada)
	browser.Get(api + "/logout").Want(302)
	browser.Get("/").Want(401)
	site.Clock.Advance(61 * time.Second)
	site.Get(api + "/login").Want(302)

	t.Log("Until then they count with the other public routes.")
	site = rig.Start(t, gatehouse.Config{RateLimits: gatehouse.RateLimits{Tiers: map[string]string{"public": "1/1m"}}})
	site.Get(api + "/config").Want(200)
	for _, step := range steps {
		site.Get(step).Want(429, "rate_limited")
	}
}
