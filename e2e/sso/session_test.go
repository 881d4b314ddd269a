package sso_test

import (
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestSessions(t *testing.T) {
	t.Parallel()
	share(t, map[string]func(*testing.T, world){
		"a password gets Keycloak's own tokens":                 passwordLogin,
		"a refused password says why":                           refusedPasswords,
		"a refresh rotates, and takes only a refresh token":     jsonRefresh,
		"sign-out ends both sides":                              signOutEndsBothSides,
		"a session that ended here ends there when it returns":  endedSessionReturns,
		"a session that ended there ends here at its refresh":   endedAtKeycloak,
		"fifty requests at expiry cause one refresh":            oneRefresh,
		"a lock ends every session, and unlocking revives none": lock,
		"Keycloak's public address is never called":             publicAddress,
	})
}

func TestParallelSignInsPassBruteForceProtection(t *testing.T) {
	t.Parallel()
	site, realm := rig.StartWithKeycloak(t, gatehouse.Config{})
	ada := world{Realm: realm}.person(t)
	catchUp(site)
	var signIns sync.WaitGroup
	for range 4 {
		signIns.Go(func() { login(site, ada.email, rig.Password).Has("user.email", ada.email) })
	}
	signIns.Wait()
}

func passwordLogin(t *testing.T, w world) {
	site, ada := w.start(t), w.add(t, testenv.User{Email: newEmail(), FirstName: "Ada", LastName: "Løvelace"})
	tokens := site.Login(" " + strings.ToUpper(ada.email))
	tokens.Has("token_type", "Bearer").
		Has("user.email", ada.email).Has("user.email_verified", true).Has("user.name", "Ada Løvelace")
	rig.WantKeycloakLife(t, tokens.Value("expires_in"), tokenLife)
	bearer(site, tokens).Get(w.Issuer+protocol+"/userinfo").Want(http.StatusOK).Has("sub", ada.sub)
	bearer(site, tokens).Get("/api/auth/me").Has("sub", ada.sub).Has("user.id", tokens.String("user.id")).Says("default-roles-")
	bearer(site, tokens).Get("/api/auth/sessions").Has("sessions.#", 1)

	for _, secret := range []string{tokens.String("access_token"), tokens.String("refresh_token"), rig.Password, w.sso.ClientSecret} {
		if strings.Contains(site.Log.String(), secret) {
			t.Errorf("the log holds the secret %.10s…", secret)
		}
	}
}

func refusedPasswords(t *testing.T, w world) {
	site, disabled, unfinished := w.start(t), w.person(t), w.person(t)
	w.admin(t, http.MethodPut, "/users/"+disabled.sub, rig.JSON{"enabled": false}, nil)
	w.admin(t, http.MethodPut, "/users/"+unfinished.sub, rig.JSON{"requiredActions": []string{"UPDATE_PASSWORD"}}, nil)

	login(site, disabled.email, rig.Password).Want(http.StatusUnauthorized, "account_locked")
	login(site, unfinished.email, rig.Password).Want(http.StatusForbidden, "account_incomplete")
	login(site, newEmail(), rig.Password).Want(http.StatusUnauthorized, "invalid_credentials")
	login(site, "no\x00 address%&=", rig.Password).Want(http.StatusUnauthorized, "invalid_credentials")
	for _, wrong := range []string{"wrong password", "nul\x00%&=", strings.Repeat("x", 4096)} {
		login(site, w.person(t).email, wrong).Want(http.StatusUnauthorized, "invalid_credentials")
	}
	wantUsers(site, 0)
}

func jsonRefresh(t *testing.T, w world) {
	site, ada := w.start(t), w.person(t)
	first := site.Login(ada.email)
	second := refresh(site, first).Want(http.StatusOK)
	third := refresh(site, second).Want(http.StatusOK)
	bearer(site, third).Get("/api/auth/sessions").Has("sessions.#", 1)

	parts := strings.Split(third.String("refresh_token"), ".")
	for _, wrong := range []string{
		"nonsense", third.String("access_token"), w.tokens(t, "stock", ada).String("refresh_token"),
		parts[0] + "." + parts[1] + ".", parts[0] + "." + parts[1] + "." + strings.Repeat("A", 30_000),
	} {
		site.Post("/api/auth/refresh", rig.JSON{"refresh_token": wrong}).Want(http.StatusUnauthorized, "invalid_token")
		site.Post("/api/auth/logout", rig.JSON{"refresh_token": wrong}).Want(http.StatusUnauthorized, "invalid_token")
	}
	bearer(site, third).Get("/app").Want(http.StatusOK)
	refresh(site, second).Want(http.StatusUnauthorized, "invalid_token")
}

func signOutEndsBothSides(t *testing.T, w world) {
	site := w.start(t)
	ours := func(p person) *rig.Reply { return site.Login(p.email) }
	theirs := func(p person) *rig.Reply { return w.tokens(t, w.sso.ClientID, p) }
	for name, c := range map[string]struct {
		signIn              func(person) *rig.Reply
		byBearer, byRefresh bool
	}{
		"by bearer":                           {ours, true, false},
		"by refresh token":                    {ours, false, true},
		"by both":                             {ours, true, true},
		"begun at Keycloak, by refresh token": {theirs, false, true},
		"begun at Keycloak, by both":          {theirs, true, true},
	} {
		t.Log(name)
		ada := w.person(t)
		tokens, kept := c.signIn(ada), c.signIn(ada)
		bearer(site, tokens).Get("/app").Want(http.StatusOK)
		client, body := site.Client, rig.JSON{}
		if c.byBearer {
			client = bearer(site, tokens)
		}
		if c.byRefresh {
			body["refresh_token"] = tokens.String("refresh_token")
		}
		client.Post("/api/auth/logout", body).Want(http.StatusOK)
		w.wantSessions(t, ada, 1)
		bearer(site, tokens).Get("/app").Want(http.StatusUnauthorized, "invalid_token")
		refresh(site, tokens).Want(http.StatusUnauthorized, "invalid_token")
		refresh(site, kept).Want(http.StatusOK)
	}

	ada := w.person(t)
	cookie := site.ByCookie(ada.email)
	cookie.Post("/api/auth/logout", nil).Want(http.StatusOK)
	cookie.Get("/app").Want(http.StatusUnauthorized, "invalid_token")
	w.wantSessions(t, ada, 0)
}

func endedSessionReturns(t *testing.T, w world) {
	site, ada := w.start(t), w.person(t)
	tokens := w.tokens(t, w.sso.ClientID, ada)
	bearer(site, tokens).Post("/api/auth/logout", nil).Want(http.StatusOK)
	refresh(site, tokens).Want(http.StatusUnauthorized, "invalid_token")
	w.wantSessions(t, ada, 0)
}

func endedAtKeycloak(t *testing.T, w world) {
	site, ada := w.start(t), w.person(t)
	cookie := site.ByCookie(ada.email)
	rig.WantKeycloakLife(t, cookie.Post("/api/auth/refresh", nil).Want(http.StatusOK).Value("expires_in"), tokenLife)
	w.admin(t, http.MethodPost, "/users/"+ada.sub+"/logout", nil, nil)
	site.Clock.Advance(tokenLife)
	cookie.Get("/app").Want(http.StatusUnauthorized, "invalid_token")
}

func oneRefresh(t *testing.T, w world) {
	testenv.Databases(t, func(t *testing.T, database string) {
		keycloak := w.tap(t)
		site := w.start(t, func(c *gatehouse.Config) { c.DatabaseURL, c.SSO.URL = database, keycloak.URL })
		replicas := []*rig.Site{site, site.Replica()}
		cookie := site.ByCookie(w.person(t).email)
		onBoth := func(i int) *rig.Client { return cookie.At(replicas[i%2].URL) }

		allPass(t, 2, onBoth)
		wantCount(t, "refreshes before expiry", &keycloak.refreshes, 0)
		site.Clock.Advance(tokenLife)
		allPass(t, 50, func(int) *rig.Client { return cookie })
		wantCount(t, "refreshes by one replica", &keycloak.refreshes, 1)
		site.Clock.Advance(tokenLife)
		allPass(t, 50, onBoth)
		wantCount(t, "refreshes by two replicas", &keycloak.refreshes, 2)
	})
}

func lock(t *testing.T, w world) {
	site, ada := w.start(t), w.person(t)
	tokens, cookie, unseen := site.Login(ada.email), site.ByCookie(ada.email), site.Bearer(w.accessToken(t, ada))
	clients := []*rig.Client{bearer(site, tokens), cookie, unseen}
	user := "/api/auth/users/" + tokens.String("user.id")

	catchUp(site)
	site.Root().Post(user+"/lock", nil).Want(http.StatusOK)
	for _, c := range clients {
		c.Get("/app").Want(http.StatusUnauthorized, "account_locked")
	}
	login(site, ada.email, rig.Password).Want(http.StatusUnauthorized, "account_locked")
	w.wantSessions(t, ada, 0)

	site.Root().Post(user+"/unlock", nil).Want(http.StatusOK)
	for _, c := range clients {
		c.Get("/app").Want(http.StatusUnauthorized, "invalid_token")
	}
	site.ByToken(ada.email).Get("/app").Want(http.StatusOK)
}

func publicAddress(t *testing.T, w world) {
	public, internal, ada := w.tap(t), w.tap(t), w.person(t)
	site := w.start(t, func(c *gatehouse.Config) { c.SSO.URL, c.SSO.PublicURL = internal.URL, public.URL })
	browser := site.Browsing()
	form := browser.Get("/app").Follow()
	if !strings.HasPrefix(form.URL.String(), public.URL+"/") {
		t.Fatalf("the browser was sent to %s", form.URL)
	}
	id := form.SubmitKeycloakForm(ada.email).Follow().Want(http.StatusOK).String(userHeader)
	site.Clock.Advance(tokenLife)
	browser.Get("/app").Has(userHeader, id)
	wantCount(t, "refreshes", &internal.refreshes, 1)

	inside := world{Realm: &testenv.Realm{Issuer: internal.URL + "/realms/" + w.Name}, sso: w.sso}
	for address, tokens := range map[string]*rig.Reply{public.URL: site.Login(ada.email), internal.URL: inside.tokens(t, w.sso.ClientID, ada)} {
		if issuer := claims(tokens.String("access_token"))["iss"]; issuer != address+"/realms/"+w.Name {
			t.Errorf("the issuer is %s, want one at %s", issuer, address)
		}
		bearer(site, tokens).Get("/app").Has(userHeader, id)
		bearer(site, refresh(site, tokens).Want(http.StatusOK)).Post("/api/auth/logout", nil).Want(http.StatusOK)
	}
	w.wantSessions(t, ada, 1)

	leave := browser.Get("/api/auth/logout").Want(http.StatusFound)
	w.wantSessions(t, ada, 0)
	leave.Follow().Says("You are signed out")
	wantCount(t, "calls to the public address", &public.fromServers, 0)
}
