package delegation

import (
	"html"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
	"github.com/gatehouse/gatehouse/internal/testenv/standin"
)

// revalidate is short enough for many checks to fit into the time that Keycloak's clock may differ by.
const revalidate = time.Second

// programs are a user's key and grant, both good at /v1/.
type programs struct {
	site    *rig.Site
	both    []*rig.Client
	refresh string
}

func programsOf(site *rig.Site, browser *rig.Client) programs {
	tokens := browser.Connect(site.URL + "/v1/")
	return programs{site, []*rig.Client{site.Bearer(browser.PersonalKey(nil)), site.Bearer(tokens.String("access_token"))}, tokens.String("refresh_token")}
}

// want waits for a check with the provider, which no request waits for longer than two seconds.
func (p programs) want(t *testing.T, path string, status int) {
	t.Helper()
	p.site.Clock.Advance(p.site.Config.SSO.Revalidate)
	for _, program := range p.both {
		if status == http.StatusOK {
			program.Get("/v1/sensitive") // It returns only when the provider has answered.
		}
		testenv.Eventually(t, path+" to answer "+http.StatusText(status), func() bool { return program.Get(path).Status == status })
	}
}

func withClaims() gatehouse.Config {
	cfg := settings(
		gatehouse.Rule{Match: "/v1/grades", Roles: []string{"teacher"}}, gatehouse.Rule{Match: "/v1/red", Groups: []string{"red"}},
		gatehouse.Rule{Match: "/v1/sensitive", Sensitive: true}, gatehouse.Rule{Match: "/v1/marks", Sensitive: true, Roles: []string{"teacher"}},
	)
	cfg.Roles, cfg.SSO.Revalidate = rig.Roles, revalidate
	return cfg
}

func admin(t *testing.T, realm *testenv.Realm, method, path string, body any) {
	t.Helper()
	if status := realm.Admin(t, method, path, body, nil); status >= 300 {
		t.Fatalf("%s %s: %d", method, path, status)
	}
}

func TestKeycloakEndsKeysAndGrants(t *testing.T) {
	t.Parallel()
	site, realm := rig.StartWithKeycloak(t, withClaims())
	for name, act := range map[string]func(user string){
		"disabled": func(user string) { admin(t, realm, "PUT", user, J{"enabled": false}) },
		"deleted":  func(user string) { admin(t, realm, "DELETE", user, nil) },
		"reset": func(user string) {
			admin(t, realm, "PUT", user+"/reset-password", J{"type": "password", "value": "another " + rig.Password})
		},
	} {
		for way, refused := range map[string]func(programs){
			"check":     func(p programs) { p.want(t, "/v1/", 401) },
			"refresh":   func(p programs) { site.Refresh(p.refresh).Want(400, "invalid_grant") },
			"sensitive": func(p programs) { p.both[0].Get("/v1/sensitive").Want(401) },
		} {
			email := name + "-" + way + "@example.com"
			user := "/users/" + realm.CreateUser(t, testenv.User{Email: email, Password: rig.Password})
			browser := site.ByCookie(email)
			p := programsOf(site, browser)
			browser.Post(api+"/logout", nil).Want(200)
			p.want(t, "/v1/", 200)
			act(user)
			refused(p)
			if name == "disabled" {
				admin(t, realm, "PUT", user, J{"enabled": true})
			}
			for _, program := range p.both {
				program.Get("/v1/").Want(401)
			}
		}
	}
}

func TestAKeyLosesARoleThatKeycloakTakesAway(t *testing.T) {
	t.Parallel()
	for name, edit := range map[string]func(J){"by a minted token": func(J) {}, "by the admin API": func(realm J) { delete(realm, "identityProviders") }} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			site, realm := rig.StartWithKeycloak(t, withClaims(), edit)
			id := realm.CreateUser(t, testenv.User{Email: ada, Password: rig.Password})
			realm.GiveRole(t, id, "staff")
			browser := site.ByCookie(ada)
			p := programsOf(site, browser)
			browser.Post(api+"/logout", nil).Want(200)
			p.want(t, "/v1/grades", 200)
			var role J
			realm.Admin(t, "GET", "/roles/staff", nil, &role)
			admin(t, realm, "DELETE", "/users/"+id+"/role-mappings/realm", []J{role})
			p.both[0].Get("/v1/marks").Want(403)
			p.want(t, "/v1/grades", 403)
			p.want(t, "/v1/", 200)
			if realm.GiveRole(t, id, "staff"); name == "by a minted token" {
				p.want(t, "/v1/marks", 200)
			}
		})
	}
}

func TestASessionFromBeforeAResetAtKeycloakMakesNoKeyOrGrant(t *testing.T) {
	t.Parallel()
	site, realm := rig.StartWithKeycloak(t, withClaims())
	user, browser := "/users/"+realm.CreateUser(t, testenv.User{Email: ada, Password: rig.Password}), site.Browsing()
	browser.SignInAtKeycloak(api+"/login?sso=1", ada)
	code := browser.Consent(site.URL + "/mcp")
	// Keycloak's clock cannot be moved, and a sign-in's time is rounded.
	testenv.Eventually(t, "a password from after the sign-in", func() bool {
		admin(t, realm, "PUT", user+"/reset-password", J{"type": "password", "value": rig.Password})
		return browser.Get(rig.AuthorizeURL(site.URL+"/mcp")).Status == http.StatusForbidden
	})
	browser.Script().Post(api+"/keys", J{"name": "a thief's"}).Want(403, "recent_sign_in_required")
	site.Redeem(code).Want(400, "invalid_grant")

	again := regexp.MustCompile(`href="([^"]*fresh=1[^"]*)"`).FindStringSubmatch(browser.Get(rig.AuthorizeURL(site.URL + "/mcp")).Body)[1]
	browser.SignInAtKeycloak(html.UnescapeString(again)+"&sso=1", ada).Says("Allow “Desktop”?")
}

func TestARehashAtKeycloakIsNoNewPassword(t *testing.T) {
	t.Parallel()
	site, realm := rig.StartWithKeycloak(t, withClaims())
	user := "/users/" + realm.CreateUser(t, testenv.User{Email: ada, Password: rig.Password})
	p := programsOf(site, site.ByCookie(ada))
	admin(t, realm, "PUT", "", J{"passwordPolicy": "hashAlgorithm(pbkdf2-sha256) and hashIterations(7)"})
	site.Login(ada)
	testenv.Eventually(t, "the new hash", func() bool {
		var credentials []struct{ CredentialData string }
		realm.Admin(t, "GET", user+"/credentials", nil, &credentials)
		return strings.Contains(credentials[0].CredentialData, `"hashIterations":7`)
	})
	p.want(t, "/v1/sensitive", 200)
}

func TestKeysOutliveTheMoveToKeycloakButNotTheNextPassword(t *testing.T) {
	t.Parallel()
	for name, skew := range map[string]time.Duration{"behind Keycloak's clock": -20 * time.Second, "ahead of it": 20 * time.Second} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			cfg := withClaims()
			cfg.Method, cfg.SSO = "users", rig.SSO(t)
			w := start(t, cfg, rig.WithRealHashes)
			w.Clock.Advance(skew)
			before := programsOf(w.Site, w.browser)
			w.Config.Method, w.Config.SSO.Revalidate = "keycloak", revalidate
			realm := rig.ImportRealm(t, w.Config)
			w.Restart()
			browser := w.ByCookie(ada)
			subject := browser.Get(api + "/me").String("sub")
			if subject == w.adaID {
				t.Fatal("the user has not moved")
			}
			after := programsOf(w.Site, browser)
			before.want(t, "/v1/sensitive", 200)
			after.want(t, "/v1/sensitive", 200)

			admin(t, realm, "PUT", "/users/"+subject+"/reset-password", J{"type": "password", "value": "another " + rig.Password})
			before.want(t, "/v1/sensitive", 401)
			after.want(t, "/v1/sensitive", 401)
		})
	}
}

// atStandIn is a site whose method is oidc, at a provider that can be asked about sessions only.
func atStandIn(t *testing.T, buttons ...gatehouse.Provider) (site *rig.Site, provider *standin.Server, signIn func(standin.Claims) *rig.Client) {
	provider, cfg := standin.Start(t, standin.GitLab), withClaims()
	cfg.SSO, cfg.Signup.Mode, cfg.Providers = rig.SSOAt(provider), "open", buttons
	cfg.SSO.Revalidate, cfg.SSO.RolesClaims, cfg.SSO.GroupsClaim = time.Minute, []string{"roles"}, "groups"
	site = rig.Start(t, cfg)
	provider.UseClock(site.Clock.Now)
	site.Root().Post(api+"/groups", J{"slug": "red", "from": []string{"reds"}}).Want(201)
	return site, provider, func(claims standin.Claims) *rig.Client {
		provider.SignInAs(standin.Account{ID: "1", Email: ada, Claims: claims})
		browser := site.Browsing()
		browser.Get(api + "/login?sso=1").Follow().Want(200)
		return browser.Script()
	}
}

func TestKeysFollowWhatAnyProviderSaysOfTheUsersSession(t *testing.T) {
	t.Parallel()
	site, provider, signIn := atStandIn(t)
	p := programsOf(site, signIn(standin.Claims{"roles": []string{"staff"}, "groups": []string{"reds"}}))
	p.want(t, "/v1/grades", 200)
	p.want(t, "/v1/red", 200)
	provider.SignInAs(standin.Account{ID: "1", Email: ada})
	p.want(t, "/v1/grades", 403)
	p.want(t, "/v1/red", 403)

	provider.SetDown(true)
	site.Clock.Advance(time.Minute)
	p.both[0].Get("/v1/").Want(200)
	p.both[0].Get("/v1/sensitive").Want(503)
	site.Refresh(p.refresh).Want(503)
	provider.SetDown(false)

	provider.Remove("1")
	p.want(t, "/v1/", 401)
	site.Refresh(p.refresh).Want(400, "invalid_grant").Says("paused")
	signIn(nil)
	p.want(t, "/v1/", 200)
}

func TestWithNoSessionToAskAboutKeysLastAsAnIdleSessionWould(t *testing.T) {
	t.Parallel()
	site, _, signIn := atStandIn(t)
	browser := signIn(nil)
	key := site.Bearer(browser.PersonalKey(nil))
	site.Clock.Advance(6 * 24 * time.Hour)
	key.Get("/v1/sensitive").Want(200)
	site.Clock.Advance(24 * time.Hour)
	browser.Get("/x").Want(401) // The key's use has not kept it from going idle.
	site.Clock.Advance(5 * 24 * time.Hour)
	key.Get("/v1/").Want(200)
	key.Get("/v1/sensitive").Want(403, "recent_sign_in_required")
	site.Clock.Advance(24 * time.Hour)
	key.Get("/v1/").Want(401).Says("paused")
}

func TestADatabaseThatTakesNoWritesIsAnOutageAndNoReasonToSignInAgain(t *testing.T) {
	t.Parallel()
	site, _, signIn := atStandIn(t)
	key := site.Bearer(signIn(nil).PersonalKey(nil))
	db := testenv.OpenDatabase(t, "", site.Config.DataDir)
	run := func(statement string) {
		if _, err := db.ExecContext(t.Context(), statement); err != nil {
			t.Fatal(err)
		}
	}
	run("CREATE TRIGGER fault BEFORE UPDATE ON sessions BEGIN SELECT RAISE(FAIL, 'read-only'); END")
	key.Get("/v1/sensitive").Want(503)
	run("DROP TRIGGER fault")
	key.Get("/v1/sensitive").Want(200)
}

func TestAButtonBringsBackNoRightsOfARemovedUser(t *testing.T) {
	t.Parallel()
	dex := standin.Start(t, standin.Dex)
	site, provider, signIn := atStandIn(t, rig.Button(dex))
	dex.UseClock(site.Clock.Now)
	dex.SignInAs(standin.Account{ID: "2", Email: ada})
	browser := signIn(standin.Claims{"roles": []string{"staff"}})
	browser.With("Accept", "text/html").Get("/auth/account/security").Submit("do=link").Follow().Says("has been linked")
	old := programsOf(site, browser)
	provider.Remove("1")
	old.want(t, "/v1/", 401)

	browser = site.Browsing()
	browser.SignInWith("dex").Want(200)
	old.want(t, "/v1/", 401)
	fresh := programsOf(site, browser.Script())
	fresh.want(t, "/v1/", 200)
	fresh.want(t, "/v1/grades", 403)
}

func TestAMoveToAnUnknownTenantEndsKeysAndGrants(t *testing.T) {
	t.Parallel()
	site, provider, signIn := atStandIn(t)
	site.Root().Post(api+"/tenants", J{"slug": "acme"}).Want(201)
	p := programsOf(site, signIn(standin.Claims{"tenant_id": "acme"}))
	p.both[0].Get("/v1/").Has("headers.X-Gatehouse-Tenant", "acme")
	provider.SignInAs(standin.Account{ID: "1", Email: ada, Claims: standin.Claims{"tenant_id": "elsewhere"}})
	p.want(t, "/v1/", 401)
}

func TestAButtonsGroupsLastAsLongAsItsSessionCould(t *testing.T) {
	t.Parallel()
	provider, cfg := standin.Start(t, standin.GitLab), withClaims()
	button := rig.Button(provider)
	button.GroupsClaim, button.TrustEmail = "groups", []string{"@example.com"}
	cfg.SSO, cfg.Signup.Mode, cfg.Providers = gatehouse.SSO{}, "open", []gatehouse.Provider{button}
	site := rig.Start(t, cfg)
	site.Root().Post(api+"/groups", J{"slug": "red", "from": []string{"reds"}}).Want(201)
	site.AddUser("admin@example.com", true)
	provider.SignInAs(standin.Account{ID: "1", Email: ada, Claims: standin.Claims{"groups": []string{"reds"}}})
	browser := site.Browsing()
	browser.SignInWith(button.ID).Want(200)
	key := site.Bearer(browser.Script().PersonalKey(nil))
	site.Clock.Advance(30*24*time.Hour - time.Minute)
	key.Get("/v1/red").Want(200)
	site.Clock.Advance(time.Minute)
	key.Get("/v1/red").Want(403)
	key.Get("/v1/").Want(200)
}
