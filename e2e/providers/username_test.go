package providers

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
	"github.com/gatehouse/gatehouse/internal/testenv/standin"
)

const remoteUser = "headers.Remote-User"

func withUsername(c *gatehouse.Config) {
	c.Headers, c.PersonalKeys = map[string]string{"Remote-User": "username"}, true
}

// named is an account with a username, at an OpenID provider or at GitHub.
func named(a standin.Account, name string) standin.Account {
	return with(a, J{"preferred_username": name, "login": name})
}

func TestKeycloaksUsernameReachesTheAppByEveryCredentialAndDoor(t *testing.T) {
	t.Parallel()
	cfg := gatehouse.Config{TrustedProxies: []string{"127.0.0.1"}, Routes: []gatehouse.Rule{{Match: "/v1/", OAuth: true}}}
	cfg.OAuth.Clients, cfg.SSO.Revalidate = rig.OAuthClients, time.Second
	withUsername(&cfg)
	middleware, realm := rig.StartWithKeycloak(t, cfg, func(realm J) { realm["editUsernameAllowed"] = true })
	subject := realm.CreateUser(t, testenv.User{Email: ada, Password: rig.Password})
	rename := func(name string) {
		account := J{"username": name, "email": ada, "emailVerified": true, "firstName": "A", "lastName": "L"}
		if status := realm.Admin(t, http.MethodPut, "/users/"+subject, account, nil); status != http.StatusNoContent {
			t.Fatalf("renaming gave %d", status)
		}
	}
	rename("lovelace")

	app := httptest.NewServer(http.HandlerFunc(rig.Echo))
	t.Cleanup(app.Close)
	cfg = middleware.Config
	cfg.Upstream = app.URL
	proxy := rig.Start(t, cfg, rig.WithApp(func(*gatehouse.Gatehouse) http.Handler { return nil }))

	cookie := middleware.ByCookie(ada)
	cookie.Do(http.MethodPatch, api+"/me", J{"preferred_username": "admin"}).Want(http.StatusOK).Has("user.preferred_username", "admin")
	key := middleware.Bearer(cookie.PersonalKey(nil))
	for name, c := range map[string]*rig.Client{
		"cookie": cookie, "personal key": key,
		"token":       middleware.Bearer(realm.AccessToken(t, cfg.SSO.ClientID, cfg.SSO.ClientSecret, ada, rig.Password)),
		"OAuth token": middleware.Bearer(cookie.Connect(middleware.URL + "/v1/").String("access_token")),
	} {
		path, host := "/app", strings.TrimPrefix(middleware.URL, "http://")
		if name == "OAuth token" {
			path = "/v1/x"
		}
		c = c.With("Remote-User", "admin").With("Host", host)
		c.Get(path).Want(http.StatusOK).Has(remoteUser, "lovelace")
		c.At(proxy.URL).Get(path).Want(http.StatusOK).Has(remoteUser, "lovelace")
		allow := c.With("X-Forwarded-Method", "GET").With("X-Forwarded-Uri", path).With("X-Forwarded-Host", host).Get(api + "/verify")
		if got := allow.Want(http.StatusOK).Header.Get("Remote-User"); got != "lovelace" {
			t.Errorf("by %s, forward-auth says %q", name, got)
		}
	}
	middleware.Root().With("Remote-User", "admin").Get("/app").Want(http.StatusOK).Has(remoteUser, nil)

	rename("countess")
	middleware.ByToken(ada).Get("/app").Has(remoteUser, "countess")
	key.Get("/app").Has(remoteUser, "countess")
}

func TestGitHubsLoginIsTheUsernameHoweverTheUserSignsIn(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, databaseURL string) {
		site, github := withButton(t, standin.GitHub, withUsername, trustingButton, func(c *gatehouse.Config) { c.DatabaseURL = databaseURL })
		site.AddUser(ada, false)
		byPassword := site.ByCookie(ada)
		byPassword.Do(http.MethodPatch, api+"/me", J{"preferred_username": "admin"}).Want(http.StatusOK)
		byPassword.Get("/app").Has(remoteUser, ada)

		wantName := func(a standin.Account, want string) {
			browser, _ := press(site, github, a)
			browser.Script().Get("/app").Want(http.StatusOK).Has(remoteUser, want)
		}
		wantName(named(adaThere, "Octo-Cat"), "Octo-Cat")
		for _, c := range []*rig.Client{site.ByToken(ada), site.Bearer(site.ByCookie(ada).PersonalKey(nil))} {
			c.Get("/app").Has(remoteUser, "Octo-Cat")
		}

		// GitHub has given the login to someone else. It is theirs only once Ada has come with her new one.
		wantName(named(eveThere, "octo-cat"), eve)
		wantName(named(adaThere, "lovelace"), "lovelace")
		wantName(named(eveThere, "octo-cat"), "octo-cat")
	})
}

func TestAnUnsafeUsernameGivesWayToTheConfirmedEmail(t *testing.T) {
	t.Parallel()
	site, provider := withSSO(t, standin.GitLab, withUsername, func(c *gatehouse.Config) { c.Signup = gatehouse.Signup{Mode: "open"} })
	for _, name := range []string{ada, "ada＠example.com", "a\r\nX-Gatehouse-Admin: true", "eve, ada", " ada", "\u212aim", "..", strings.Repeat("a", 129)} {
		_, page := enter(site, provider, named(eveThere, "eve"))
		page.Has(remoteUser, "eve")
		_, page = enter(site, provider, named(eveThere, name))
		page.Has(remoteUser, eve)
	}
	_, page := enter(site, provider, named(standin.Account{ID: "3", Email: ada, Unverified: true}, ada))
	page.Want(http.StatusOK).Has(remoteUser, nil)
}

func TestUsernamesComeFromOneProviderOnly(t *testing.T) {
	t.Parallel()
	github, gitlab, google := standin.Start(t, standin.GitHub), standin.Start(t, standin.GitLab), standin.Start(t, standin.Google)
	besideSSO := openSite(github)
	besideSSO.SSO = rig.SSOAt(gitlab)
	for _, c := range []struct {
		cfg    gatehouse.Config
		want   string
		warned bool
	}{{openSite(github, google), "admin", false}, {openSite(github, gitlab), eve, true}, {besideSSO, eve, false}} {
		withUsername(&c.cfg)
		trustingButton(&c.cfg)
		site := start(t, c.cfg, github, gitlab, google)
		browser, _ := press(site, github, named(eveThere, "admin"))
		browser.Script().Get("/app").Want(http.StatusOK).Has(remoteUser, c.want)
		if warned := strings.Contains(site.Log.String(), "takes no username"); warned != c.warned {
			t.Errorf("with %d buttons, the warning is %t", len(c.cfg.Providers), warned)
		}
	}
}

func TestTheLibrarysIdentityHasTheUsername(t *testing.T) {
	t.Parallel()
	github := standin.Start(t, standin.GitHub)
	site := rig.Start(t, openSite(github), rig.WithApp(func(*gatehouse.Gatehouse) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			id, _ := gatehouse.IdentityFrom(r.Context())
			w.Header().Set("Seen", id.Username)
		})
	}))
	browser, _ := press(site, github, named(adaThere, "lovelace"))
	if got := browser.Script().Get("/app").Header.Get("Seen"); got != "lovelace" {
		t.Errorf("Username is %q", got)
	}
}
