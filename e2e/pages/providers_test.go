package pages

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
	"github.com/gatehouse/gatehouse/internal/testenv/standin"
)

func TestOnePersonSignsInWithEachProviderAndAPassword(t *testing.T) {
	w := newWalk(t)
	github, microsoft := standin.Start(t, standin.GitHub), standin.Start(t, standin.AnyEntraTenant())
	corp := testenv.OIDCProvider(t, standin.ClientID, standin.ClientSecret, w.origin+api+"/callback/corp", w.origin)
	s := serve(t, w.origin, fmt.Sprintf(`
signup: {mode: open}
providers:
  - {id: github, type: github, url: %[1]q, %[4]s}
  - {id: work, type: microsoft, tenant: common, issuer: %[2]q, %[4]s}
  - {id: corp, type: oidc, name: %[5]q, issuer: %[3]q, groups_claim: groups, %[4]s}
`, github.URL, microsoft.Issuer, corp, "client_id: "+standin.ClientID+", client_secret: "+standin.ClientSecret, hostile))
	s.addUser(boss, J{"is_admin": true})
	me := func() (id string) {
		w.Eval(`fetch("/api/auth/me").then((r) => r.json()).then((me) => me.user?.id ?? "")`, &id)
		return id
	}
	signOut := func() {
		w.visit(api + "/logout")
		w.visit("/auth/login")
	}
	atMicrosoft := func(tenant, id string) {
		microsoft.SignInAs(standin.Account{ID: id, Email: ada, Claims: J{"tid": tenant, "iss": microsoft.URL + "/" + tenant + "/v2.0"}})
	}

	w.visit("/auth/register")
	w.inspect("register-with-providers")
	github.SignInAs(standin.Account{ID: "1001", Email: ada})
	w.follow("Continue with GitHub")
	id := me()
	s.root.Get(api+"/users/"+id).Want(http.StatusOK).Has("user.email", ada)

	w.visit("/auth/account/security")
	w.do("unlink")
	w.sees(".problem", "only way to sign in")
	w.Click(`form:has([value=corp]) button`)
	w.Fill("[name=login]", "lovelace@corp.example")
	w.Fill("[name=password]", rig.Password)
	w.Click("button[type=submit]")
	w.Click("button[type=submit]")
	w.sees("main", "The provider has been linked.", "lovelace@corp.example")
	w.inspect("security-with-providers")

	mail := s.mailed(ada, func() { w.do("mail-password") })
	w.Open(mail.Link)
	w.submit("password", rig.Password)

	for way, signIn := range map[string]func(){
		"GitHub": func() { w.follow("Continue with GitHub") }, "the company's provider": func() { w.follow("Continue with " + hostile) },
		"the password": func() { w.signIn(ada, rig.Password) },
	} {
		signOut()
		if signIn(); me() != id {
			t.Errorf("%s signed in as %q, want %s", way, me(), id)
		}
	}

	signOut()
	w.inspect("login-with-providers")
	atMicrosoft("99999999-2222-3333-4444-555555555555", "666")
	w.follow("Continue with Microsoft")
	w.inspect("link-ask")
	w.submit("email", ada)
	w.submit("code", "AAAAAA")
	w.inspect("link-code")
	if got := me(); got != "" {
		t.Errorf("another tenant's account is signed in as %s", got)
	}

	atMicrosoft(standin.Tenant, "1001")
	w.visit("/auth/login?fresh=1")
	w.follow("Continue with Microsoft")
	w.follow("I have an account, and will sign in to link it")
	w.signIn(ada, rig.Password)
	w.inspect("link-confirm")
	w.Click("button")
	s.Bearer(s.Post(api+"/login", J{"email": ada, "password": rig.Password}).String("access_token")).Get(api+"/links").Has("links.#", 3)

	signOut()
	w.signIn(boss, rig.Password)
	s.root.Post(api+"/groups", J{"slug": "sales"}).Want(http.StatusCreated)
	w.visit("/auth/admin/groups/sales")
	w.submit("add-source-from", hostile)
	w.submit("add-source-from", "CN=Sales,OU=Teams")
	w.inspect("group-with-sources")
	w.do("remove-source")
	s.root.Get(api+"/groups/sales").Has("group.from", []string{"CN=Sales,OU=Teams"})
}
