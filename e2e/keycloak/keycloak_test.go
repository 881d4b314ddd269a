// Package keycloak tests moving accounts to a real Keycloak, and staying in step with it.
package keycloak

import (
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

type J = rig.JSON

const (
	api           = "/api/auth"
	otherPassword = "quiet river engine"
)

// world is a site and its realm. Gatehouse reaches Keycloak through a relay, which a test can cut.
type world struct {
	*testing.T
	*rig.Site
	realm *testenv.Realm
	relay *testenv.TCPRelay
}

// start begins under method users if cfg says so, with the realm ready for the move.
func start(t *testing.T, cfg gatehouse.Config, edits ...func(realm J)) *world {
	t.Parallel()
	base := rig.SSO(t)
	w := &world{T: t, relay: testenv.Relay(t, strings.TrimPrefix(base.URL, "http://"))}
	cfg.SSO.URL, cfg.SSO.PublicURL = "http://"+w.relay.Addr(), base.URL
	cfg.SSO.Realm, cfg.SSO.ClientID, cfg.SSO.ClientSecret = base.Realm, base.ClientID, base.ClientSecret
	w.Site, w.realm = rig.StartWithKeycloak(t, cfg, edits...)
	return w
}

// stockProfile leaves the realm with Keycloak's own user profile, which requires names and drops our attributes.
func stockProfile(realm J) { delete(realm, "components") }

// noBackchannel leaves Keycloak no way to tell Gatehouse of a logout.
func noBackchannel(realm J) {
	delete(realm["clients"].([]any)[0].(J)["attributes"].(J), "backchannel.logout.url")
}

func (w *world) switchTo(method string) {
	w.Config.Method = method
	w.Restart()
}

func (w *world) login(email, password string) *rig.Reply {
	w.Helper()
	return rig.Patiently(func() *rig.Reply { return w.Post(api+"/login", J{"email": email, "password": password}) })
}

// accounts returns Keycloak's users of an address.
func (w *world) accounts(email string) (users []J) {
	w.Helper()
	w.realm.Admin(w.T, "GET", "/users?exact=true&email="+url.QueryEscape(email), nil, &users)
	return users
}

func (w *world) account(email string) J {
	w.Helper()
	users := w.accounts(email)
	if len(users) != 1 {
		w.Fatalf("Keycloak has %d accounts of %s", len(users), email)
	}
	return users[0]
}

func (w *world) path(email string) string { return "/users/" + w.account(email)["id"].(string) }

// edit changes an account as Keycloak's admin would.
func (w *world) edit(email string, change J) {
	w.Helper()
	user := w.account(email)
	for name, value := range change {
		user[name] = value
	}
	if status := w.realm.Admin(w.T, "PUT", "/users/"+user["id"].(string), user, nil); status != 204 {
		w.Fatalf("editing %s: %d", email, status)
	}
}

func (w *world) sessionsAtKeycloak(email string) int {
	w.Helper()
	var sessions []J
	w.realm.Admin(w.T, "GET", w.path(email)+"/sessions", nil, &sessions)
	return len(sessions)
}

// direct signs in at Keycloak behind Gatehouse's back, and returns the access token, or "".
func (w *world) direct(email, password string) string {
	w.Helper()
	_, body := w.realm.Token(w.T, url.Values{
		"grant_type": {"password"}, "username": {email}, "password": {password}, "scope": {"openid"},
		"client_id": {w.Config.SSO.ClientID}, "client_secret": {w.Config.SSO.ClientSecret},
	})
	token, _ := body["access_token"].(string)
	return token
}

func (w *world) addAtKeycloak(email string) {
	w.realm.CreateUser(w.T, testenv.User{Email: email, Password: rig.Password})
}

// pass moves the clock to d after the present. Keycloak's tokens carry the real time.
func (w *world) pass(d time.Duration) { w.Clock.Advance(max(0, time.Since(w.Clock.Now())) + d) }

// afterOutage restores Keycloak, and waits for the outbox to make done true.
func (w *world) afterOutage(what string, done func() bool) {
	w.Helper()
	w.relay.Restore()
	w.Clock.Advance(2 * time.Second)
	testenv.Eventually(w.T, what, done)
}

func attribute(user J, name string) any {
	attributes, _ := user["attributes"].(J)
	if values, ok := attributes[name].([]any); ok {
		return values[0]
	}
	return nil
}
