package rig

import (
	"encoding/json"
	"fmt"
	"html"
	"net/http"
	"net/url"
	"regexp"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/provider/keycloak"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// SSO returns settings for a realm that does not exist yet.
func SSO(t testing.TB) gatehouse.SSO {
	t.Helper()
	return gatehouse.SSO{URL: testenv.Keycloak(t).URL, Realm: testenv.RealmName(t), ClientID: "gatehouse", ClientSecret: "client secret+0123456789"}
}

// KeycloakEnv returns the variables with which a command reaches the Site's realm.
func (s *Site) KeycloakEnv() []string {
	sso := s.Config.SSO
	return []string{"KEYCLOAK_URL=" + sso.URL, "KEYCLOAK_REALM=" + sso.Realm, "KEYCLOAK_CLIENT_ID=" + sso.ClientID, "KEYCLOAK_CLIENT_SECRET=" + sso.ClientSecret}
}

// ImportRealm makes the realm that "gatehouse keycloak realm" prints for cfg, after any edits.
func ImportRealm(t testing.TB, cfg gatehouse.Config, edits ...func(realm JSON)) *testenv.Realm {
	t.Helper()
	settings, err := config.Resolve(cfg)
	if err != nil {
		t.Fatal(err)
	}
	keys, err := secret.NewKeys(cfg.SecretKey)
	if err != nil {
		t.Fatal(err)
	}
	var realm JSON
	data, err := json.Marshal(keycloak.Realm(settings, keys, true))
	if err == nil {
		err = json.Unmarshal(data, &realm)
	}
	if err != nil {
		t.Fatal(err)
	}
	for _, edit := range edits {
		edit(realm)
	}
	Cheapen(realm)
	data, _ = json.Marshal(realm)
	return testenv.Keycloak(t).ImportRealm(t, data)
}

// Cheapen spares Keycloak the cryptography that makes up most of a test's time: large keys, and slow password hashes.
func Cheapen(realm JSON) {
	policy := "hashAlgorithm(pbkdf2-sha256) and hashIterations(1)"
	if own, ok := realm["passwordPolicy"].(string); ok {
		policy += " and " + own
	}
	components, _ := realm["components"].(JSON)
	if components == nil {
		components = JSON{}
	}
	key := func(provider, name, value string) JSON {
		return JSON{"name": provider, "providerId": provider, "subComponents": JSON{}, "config": JSON{"priority": []string{"100"}, name: []string{value}}}
	}
	components["org.keycloak.keys.KeyProvider"] = []JSON{
		key("rsa-generated", "keySize", "1024"), key("hmac-generated", "algorithm", "HS512"), key("aes-generated", "secretSize", "16"),
	}
	realm["passwordPolicy"], realm["components"] = policy, components
}

// StartWithKeycloak is Start with a generated realm of its own. A realm takes a second or more, so share one where you can.
func StartWithKeycloak(t testing.TB, cfg gatehouse.Config, edits ...func(realm JSON)) (site *Site, realm *testenv.Realm) {
	t.Helper()
	if cfg.SSO.Realm == "" {
		base := SSO(t)
		cfg.SSO.URL, cfg.SSO.Realm, cfg.SSO.ClientID, cfg.SSO.ClientSecret = base.URL, base.Realm, base.ClientID, base.ClientSecret
	}
	site = Start(t, cfg, Before(func(s *Site) { realm = ImportRealm(t, s.Config, edits...) }))
	return site, realm
}

// WantKeycloakLife fails the test unless expires_in is the life of a new token. Keycloak counts in whole seconds, and one
// may end while it answers.
func WantKeycloakLife(t testing.TB, expiresIn any, life time.Duration) {
	t.Helper()
	if got := fmt.Sprint(expiresIn); got != fmt.Sprint(life.Seconds()) && got != fmt.Sprint(life.Seconds()-1) {
		t.Errorf("expires_in is %s, want %v", got, life.Seconds())
	}
}

// SignInAtKeycloak opens target with a Browsing client, signs in with Password at the form that it leads to,
// and returns the page where that ends.
func (c *Client) SignInAtKeycloak(target, username string) *Reply {
	c.t.Helper()
	return c.Get(target).Follow().SubmitKeycloakForm(username).Follow()
}

var keycloakForm = regexp.MustCompile(`<form id="kc-form-login"[^>]* action="([^"]+)"`)

// WantKeycloakForm stops the test unless the reply is Keycloak asking for credentials.
func (r *Reply) WantKeycloakForm() *Reply {
	r.client.t.Helper()
	if !keycloakForm.MatchString(r.Want(http.StatusOK).Body) {
		r.client.t.Fatalf("%s: this is not Keycloak's sign-in form\n%.600s", r.what, r.Body)
	}
	return r
}

// SubmitKeycloakForm answers Keycloak's sign-in form with Password. It does not follow the redirect to the callback.
func (r *Reply) SubmitKeycloakForm(username string) *Reply {
	r.client.t.Helper()
	action := html.UnescapeString(keycloakForm.FindStringSubmatch(r.WantKeycloakForm().Body)[1])
	return r.client.Post(action, url.Values{"username": {username}, "password": {Password}})
}

var (
	proceedLink  = regexp.MustCompile(`<a href="([^"]*action-token[^"]*)"`)
	passwordForm = regexp.MustCompile(`<form id="kc-passwd-update-form"[^>]* action="([^"]+)"`)
)

// ChoosePasswordAtKeycloak follows the link in Keycloak's mail, and sets Password.
func (c *Client) ChoosePasswordAtKeycloak(link string) {
	c.t.Helper()
	for _, next := range []*regexp.Regexp{proceedLink, passwordForm} {
		page := c.Get(link).Follow().Want(http.StatusOK)
		match := next.FindStringSubmatch(page.Body)
		if match == nil {
			c.t.Fatalf("the page lacks %s:\n%s", next, page.Body)
		}
		link = html.UnescapeString(match[1])
	}
	c.Post(link, url.Values{"password-new": {Password}, "password-confirm": {Password}}).Follow().Says("account has been updated")
}
