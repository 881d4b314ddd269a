package factors

import (
	"fmt"
	"net/url"
	"testing"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/core"
	"github.com/gatehouse/gatehouse/internal/provider/keycloak"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// wantKeycloaks verifies a reply's token as an app would, against the realm's keys, and returns its subject.
func (w *world) wantKeycloaks(signIn *rig.Reply, clientID string) string {
	w.Helper()
	keys := oidc.NewRemoteKeySet(w.Context(), w.realm.Issuer+"/protocol/openid-connect/certs")
	token, err := oidc.NewVerifier(w.realm.Issuer, keys, &oidc.Config{ClientID: clientID}).Verify(w.Context(), signIn.Want(200).String("access_token"))
	if err != nil {
		w.Fatal(err)
	}
	return token.Subject
}

func (w *world) keycloakAccounts(email string) (users []J) {
	w.Helper()
	w.realm.Admin(w.T, "GET", "/users?exact=true&email="+url.QueryEscape(email), nil, &users)
	return users
}

// direct signs in at Keycloak behind Gatehouse's back.
func (w *world) direct(email string) *rig.Client {
	w.Helper()
	status, body := w.realm.Token(w.T, url.Values{
		"grant_type": {"password"}, "username": {email}, "password": {rig.Password}, "client_id": {w.Config.SSO.ClientID}, "client_secret": {w.Config.SSO.ClientSecret},
	})
	if status != 200 {
		w.Fatalf("Keycloak refuses %s: %v", email, body)
	}
	return w.Bearer(body["access_token"].(string))
}

// localPasskey gives a passkey to a user who has not moved to Keycloak.
func (w *world) localPasskey(email string) (id string, key *rig.Passkey) {
	key = rig.NewPasskey(w.URL)
	w.local(func(s *rig.Site) {
		id = s.AddUser(email, false)
		key.Register(s.ByToken(email))
	})
	return id, key
}

func TestKeycloakMintsTheTokensOfAPasskey(t *testing.T) {
	t.Parallel()
	w := start(t, gatehouse.Config{SSO: gatehouse.SSO{Clients: []gatehouse.SSOClient{{Alias: "shop", ClientID: "shop", ClientSecret: "shop-secret"}}}}, withKeycloak)
	id, key := w.localPasskey(ada)
	first := key.Login(w.Client).Has("user.id", id)
	subject := w.wantKeycloaks(first, "gatehouse")
	if accounts := w.keycloakAccounts(ada); len(accounts) != 1 || accounts[0]["id"] != subject {
		t.Fatalf("the token is of %s, and Keycloak has %v", subject, accounts)
	}

	// An outage costs nothing, and every token is the one session's.
	w.relay.Cut()
	w.refresh(first).Want(503)
	key.Login(w.Client).Want(503)
	w.relay.Restore()
	w.Clock.Advance(11 * time.Second)
	second := w.refresh(first)
	w.wantKeycloaks(second, "gatehouse")
	w.as(first).Get(api+"/me").Want(200).Has("sub", subject)
	w.as(second).Get(api+"/sessions").Has("sessions.#", 2).Has("sessions.0.current", true)
	unseen := w.refresh(second)
	w.as(first).Post(api+"/logout", nil).Want(200)
	w.Restart()
	for _, r := range []*rig.Reply{first, second, unseen} {
		w.as(r).Get("/").Want(401, "invalid_token")
	}
	w.refresh(unseen).Want(401)

	// The password has moved along, and a refresh keeps to its client.
	w.Login(ada)
	w.wantKeycloaks(w.refresh(w.Post(passkeyLogin+"?clientAlias=shop", key.Assert(w.Client)).Want(200)), "shop")

	// Someone else's account at the address is not taken over.
	_, eves := w.localPasskey(eve)
	others := w.realm.CreateUser(t, testenv.User{Email: eve, Password: otherPassword})
	eves.Login(w.Client).Want(403, "account_conflict")
	var identities []J
	if w.realm.Admin(t, "GET", "/users/"+others+"/federated-identity", nil, &identities); len(identities) != 0 {
		t.Errorf("the other account got %v", identities)
	}
	w.local(func(s *rig.Site) { s.Login(eve) })

	// Keycloak keeps its say.
	live := key.Login(w.Client).Want(200)
	w.realm.Admin(t, "PUT", "/users/"+subject, J{"enabled": false, "email": ada}, nil)
	key.Login(w.Client).Want(401, "account_locked")
	w.refresh(live).Want(401)
	w.as(live).Get("/").Want(401)
	w.realm.Admin(t, "DELETE", "/users/"+subject, nil, nil)
	key.Login(w.Client).Want(401, "account_locked")

	// The passkey does not open the next account at that address.
	w.realm.CreateUser(t, testenv.User{Email: ada, Password: otherPassword})
	w.login(ada, otherPassword).Want(200).Has("user.id", id)
	key.Login(w.Client).Want(401, "invalid_credentials")
}

func TestAMintedCookieSessionIsRenewedAndPassesSensitiveChecks(t *testing.T) {
	w := quick(t, withKeycloak)
	id, key := w.localPasskey(ada)
	w.Root().Post(api+"/users/"+id, J{"is_admin": true}).Want(200)
	answer := key.Assert(w.Client)
	answer["cookie"] = true
	w.realm.Admin(t, "PUT", "", J{"accessTokenLifespan": 60}, nil)
	cookie, bearer := w.byCookie(w.Post(passkeyLogin, answer)), w.as(key.Login(w.Client))
	bearer.Post(api+"/groups", J{"slug": "one"}).Want(201)
	cookie.Post(api+"/groups", J{"slug": "two"}).Want(201)

	w.realm.Admin(t, "PUT", "", J{"accessTokenLifespan": 600}, nil)
	w.Clock.Advance(time.Since(w.Clock.Now()) + 2*time.Minute)
	bearer.Get("/").Want(401)
	cookie.Post(api+"/groups", J{"slug": "three"}).Want(201)
	rig.WantKeycloakLife(t, cookie.Post(api+"/refresh", nil).Want(200).Value("expires_in"), 10*time.Minute)

	w.realm.Admin(t, "PUT", fmt.Sprint("/users/", w.keycloakAccounts(ada)[0]["id"]), J{"enabled": false, "email": ada}, nil)
	cookie.Post(api+"/groups", J{"slug": "four"}).Want(401)
	cookie.Get("/").Want(401)
}

func TestKeycloakMintsTheTokensOfASupabaseUser(t *testing.T) {
	w := quick(t, withKeycloak, withSupabase)
	id := w.atSupabase(ada)
	if got := w.race(4, func(c *rig.Client) *rig.Reply { return c.Post(api+"/login", J{"email": ada, "password": rig.Password}) }); got[200] != 4 {
		t.Errorf("statuses: %v", got)
	}
	signedIn := w.login(ada, rig.Password).Has("user.id", id)
	subject := w.wantKeycloaks(w.refresh(signedIn), "gatehouse")
	var credentials []J
	w.realm.Admin(t, "GET", "/users/"+subject+"/credentials", nil, &credentials)
	if account := w.keycloakAccounts(ada)[0]; len(credentials) != 0 || account["emailVerified"] != false {
		t.Errorf("Keycloak has %v and %v", account, credentials)
	}
	w.as(signedIn).Get("/").Want(200).Has("headers.X-Gatehouse-User", id)

	// The password of a user whom only Keycloak knows is not shown to Supabase.
	w.realm.CreateUser(t, testenv.User{Email: eve, Password: otherPassword})
	w.atSupabase(eve)
	w.login(eve, rig.Password).Want(401)
	if w.login(eve, otherPassword).Want(200); w.supabase.Saw(otherPassword) {
		t.Error("a Keycloak user's password went to Supabase")
	}

	// Without manage_users, a new password leaves Supabase behind.
	w.reset(ada, otherPassword)
	w.login(ada, rig.Password).Want(401)
	if w.wantKeycloaks(w.login(ada, otherPassword), "gatehouse") != subject {
		t.Error("the user has another Keycloak account now")
	}
}

func TestManagedUsersKeepTheirPasswordAtSupabaseUnderKeycloak(t *testing.T) {
	w := quick(t, withKeycloak, managingSupabase)
	welcome := w.Mailed(ada, func() { w.Post(api+"/register", J{"email": ada, "password": rig.Password}).Want(201) })
	w.Post(api+"/confirm-email", J{"email": ada, "code": welcome.Code}).Want(200)
	w.wantKeycloaks(w.login(ada, rig.Password), "gatehouse")
	w.reset(ada, otherPassword)
	if w.wantKeycloaks(w.login(ada, otherPassword), "gatehouse"); w.supabase.User(ada).Password != otherPassword {
		t.Error("Supabase lacks the new password")
	}

	w.realm.CreateUser(t, testenv.User{Email: eve})
	w.Post(api+"/register", J{"email": eve, "password": rig.Password}).Want(409, "email_taken")
	w.as(w.login(ada, otherPassword)).Delete(api + "/me").Want(200)
	if w.supabase.User(ada).ID != "" || w.supabase.User(eve).ID != "" || len(w.keycloakAccounts(ada)) != 0 {
		t.Error("an account is left")
	}
}

func TestTheSecondFactorSurvivesTheMoveToKeycloak(t *testing.T) {
	w := quick(t, withKeycloak)
	apps := map[string]*rig.App{}
	w.local(func(s *rig.Site) {
		s.Clock = w.Clock
		for _, email := range []string{ada, eve} {
			s.AddUser(email, false)
			apps[email] = s.EnrolTOTP(s.ByToken(email))
		}
	})
	w.login(ada, rig.Password).Want(401, "totp_required") // That moves her.
	w.operate(func(c *core.Core) error {
		return c.Migrator.MigrateAll(t.Context(), keycloak.Migration{Report: func(*identity.User, keycloak.Outcome, error) {}}, identity.Caller{})
	})
	for email, app := range apps {
		w.login(email, rig.Password).Want(401, "totp_required")
		w.login(email, rig.Password, app.Code(5)).Want(401, "invalid_credentials")
		var sessions []J
		if w.realm.Admin(t, "GET", fmt.Sprint("/users/", w.keycloakAccounts(email)[0]["id"], "/sessions"), nil, &sessions); len(sessions) != 0 {
			t.Errorf("Keycloak is left with %v", sessions)
		}
		w.direct(email).Get("/").Want(401, "totp_required")
		signedIn := w.login(email, rig.Password, app.Code(1))
		w.wantKeycloaks(signedIn, "gatehouse")
		w.as(w.refresh(signedIn)).Get("/").Want(200)
	}

	// Keycloak's own form, and Gatehouse's.
	c := w.Browsing()
	page := c.SignInAtKeycloak(w.URL+api+"/login?sso=1&return_to=/deep", ada)
	c.With("Accept", "application/json").Get(w.URL + "/deep").Want(401)
	w.enterCode(c, page, apps[ada].RecoveryCodes[0]).Follow().Want(200).Has("uri", "/deep")

	// Nor does the password alone make that sign-in a recent one. Keycloak's times are whole seconds.
	began := time.Now().Unix()
	testenv.Eventually(t, "the next second", func() bool { return time.Now().Unix() > began })
	page = c.SignInAtKeycloak(w.URL+api+"/login?sso=1&fresh=1&return_to=/again", ada)
	w.enterCode(c, page, apps[ada].RecoveryCodes[1]).Follow().Want(200).Has("uri", "/again")

	c = w.Browsing()
	page = c.Post(w.URL+"/auth/login", url.Values{"email": {eve}, "password": {rig.Password}})
	w.enterCode(c, page, apps[eve].RecoveryCodes[0]).Follow().Want(200).Has("headers.X-Gatehouse-Email", eve)
	c.With("Sec-Fetch-Site", "same-origin").Get(w.URL + api + "/me").Want(200)

	// A code for a factor that Keycloak itself keeps is passed on.
	const bob = "bob@example.com"
	w.realm.Admin(t, "POST", "/users", J{"username": bob, "email": bob, "emailVerified": true, "enabled": true, "credentials": []J{
		{"type": "password", "value": rig.Password},
		{
			"type": "otp", "secretData": fmt.Sprintf(`{"value": %q}`, apps[ada].Seed),
			"credentialData": `{"subType": "totp", "digits": 6, "period": 30, "algorithm": "HmacSHA1", "counter": 0, "secretEncoding": "BASE32"}`,
		},
	}}, nil)
	w.login(bob, rig.Password).Want(401, "invalid_credentials")
	w.Clock.Advance(time.Since(w.Clock.Now()))
	w.login(bob, rig.Password, apps[ada].Code(0)).Want(200)
}
