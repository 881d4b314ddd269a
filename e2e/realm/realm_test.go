// Package realm tests Gatehouse against Keycloak realms that are set up as other people's are.
package realm

import (
	"crypto/rand"
	"encoding/base32"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/check"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

type J = rig.JSON

const (
	api           = "/api/auth"
	otherPassword = "quiet river engine"
)

// world is a site and its realm. Users are named by what comes before @example.com.
type world struct {
	*testing.T
	*rig.Site
	realm *testenv.Realm
}

func start(t *testing.T, cfg gatehouse.Config, edits ...func(realm J)) *world {
	t.Parallel()
	w, base := &world{T: t}, rig.SSO(t)
	cfg.SSO.URL, cfg.SSO.Realm, cfg.SSO.ClientID, cfg.SSO.ClientSecret = base.URL, base.Realm, base.ClientID, base.ClientSecret
	w.Site = rig.Start(t, cfg, rig.AtLocalhost, rig.Before(func(s *rig.Site) { w.realm = rig.ImportRealm(t, s.Config, edits...) }))
	return w
}

func set(name string, value any) func(J) { return func(realm J) { realm[name] = value } }

func client(realm J) J { return realm["clients"].([]any)[0].(J) }

// threeRoles leaves the service account with the roles that every installation has.
func threeRoles(realm J) {
	realm["users"].([]any)[0].(J)["clientRoles"] = J{"realm-management": []string{"manage-users", "view-users", "query-users"}}
}

// withAndWithoutViewRealm runs a test for both kinds of service account.
func withAndWithoutViewRealm(t *testing.T, test func(t *testing.T, roles func(J))) {
	t.Parallel()
	t.Run("with view-realm", func(t *testing.T) { test(t, func(J) {}) })
	t.Run("without", func(t *testing.T) { test(t, threeRoles) })
}

// mints reports whether this Keycloak has the JWT grant, which passkeys and sign-in buttons need.
func mints(t *testing.T) bool { return !strings.HasPrefix(testenv.Keycloak(t).Version(t), "25.") }

func email(name string) string { return name + "@example.com" }

func (w *world) admin(method, path string, body, out any) {
	w.Helper()
	if status := w.realm.Admin(w.T, method, path, body, out); status/100 != 2 {
		w.Fatalf("%s %s: %d", method, path, status)
	}
}

// change edits what is at a path of the admin API.
func (w *world) change(path string, change J) {
	w.Helper()
	var thing J
	w.admin("GET", path, nil, &thing)
	maps.Copy(thing, change)
	w.admin("PUT", path, thing, nil)
}

// find returns the entry of a list whose key has a value.
func (w *world) find(path, key, value string) J {
	w.Helper()
	var list []J
	w.admin("GET", path, nil, &list)
	i := slices.IndexFunc(list, func(entry J) bool { return entry[key] == value })
	if i < 0 {
		w.Fatalf("%s has no %s", path, value)
	}
	return list[i]
}

// declare changes an attribute of the user profile, or adds it.
func (w *world) declare(name string, change J) {
	w.Helper()
	var profile struct{ Attributes []J }
	w.admin("GET", "/users/profile", nil, &profile)
	i := slices.IndexFunc(profile.Attributes, func(a J) bool { return a["name"] == name })
	if i < 0 {
		i, profile.Attributes = len(profile.Attributes), append(profile.Attributes, J{"name": name, "permissions": editableBy("admin", "user")})
	}
	maps.Copy(profile.Attributes[i], change)
	w.change("/users/profile", J{"attributes": profile.Attributes})
}

func editableBy(roles ...string) J { return J{"view": []string{"admin", "user"}, "edit": roles} }

func requiredOf(roles ...string) J { return J{"required": J{"roles": roles}} }

func (w *world) accounts(name string) (users []J) {
	w.Helper()
	w.admin("GET", "/users?exact=true&email="+url.QueryEscape(email(name)), nil, &users)
	return users
}

func (w *world) account(name string) J {
	w.Helper()
	users := w.accounts(name)
	if len(users) != 1 {
		w.Fatalf("Keycloak has %d accounts of %s", len(users), name)
	}
	return users[0]
}

func (w *world) path(name string) string { return fmt.Sprint("/users/", w.account(name)["id"]) }

func (w *world) sessionsAtKeycloak(name string) int {
	w.Helper()
	var sessions []J
	w.admin("GET", w.path(name)+"/sessions", nil, &sessions)
	return len(sessions)
}

var password = J{"type": "password", "value": rig.Password}

// add makes an account as the realm's admin would.
func (w *world) add(name string, credentials ...J) {
	w.Helper()
	w.admin("POST", "/users", J{
		"username": name, "email": email(name), "emailVerified": true, "firstName": name, "lastName": "Realm", "enabled": true, "credentials": credentials,
	}, nil)
}

// broker links an account to the company's identity provider, which no test calls.
func (w *world) broker(name string) {
	w.Helper()
	if w.realm.Admin(w.T, "GET", "/identity-provider/instances/company", nil, nil) != 200 {
		w.admin("POST", "/identity-provider/instances", J{"alias": "company", "providerId": "oidc", "config": J{
			"clientId": "realm", "authorizationUrl": "https://company.invalid/auth", "tokenUrl": "https://company.invalid/token",
		}}, nil)
	}
	w.admin("POST", w.path(name)+"/federated-identity/company", J{"userId": name, "userName": name}, nil)
}

// securityKey is a credential as Keycloak stores it. No test answers its challenge.
var securityKey = J{
	"type": "webauthn", "secretData": "{}",
	"credentialData": `{"aaguid":"00000000-0000-0000-0000-000000000000","credentialId":"a2V5","counter":0,"credentialPublicKey":"a2V5","attestationStatementFormat":"none"}`,
}

// newOTP returns Keycloak's OTP credential, and a way to get its code of now.
func newOTP(t *testing.T) (credential J, code func() string) {
	seed := rand.Text()[:20]
	credential = J{"type": "otp", "secretData": `{"value":"` + seed + `"}`, "credentialData": `{"subType":"totp","digits":6,"period":30,"algorithm":"HmacSHA1"}`}
	return credential, func() string {
		code, err := totp.GenerateCode(base32.StdEncoding.EncodeToString([]byte(seed)), time.Now())
		if err != nil {
			t.Fatal(err)
		}
		return code
	}
}

// reusableCodes lets a test send the code of now more than once.
func reusableCodes(realm J) {
	maps.Copy(realm, J{"otpPolicyType": "totp", "otpPolicyAlgorithm": "HmacSHA1", "otpPolicyDigits": 6, "otpPolicyPeriod": 30, "otpPolicyLookAheadWindow": 1, "otpPolicyCodeReusable": true})
}

// flow makes a flow of required steps, and returns its id.
func (w *world) flow(alias string, providers ...string) any {
	w.Helper()
	w.admin("POST", "/authentication/flows", J{"alias": alias, "providerId": "basic-flow", "topLevel": true}, nil)
	w.addSteps(alias, providers...)
	return w.find("/authentication/flows", "alias", alias)["id"]
}

func (w *world) addSteps(flow string, providers ...string) {
	w.Helper()
	steps := "/authentication/flows/" + flow + "/executions"
	for _, provider := range providers {
		w.admin("POST", steps+"/execution", J{"provider": provider}, nil)
		step := w.find(steps, "providerId", provider)
		step["requirement"] = "REQUIRED"
		w.admin("PUT", steps, step, nil)
	}
}

// askInBrowser binds a browser flow that asks for a password, and then has a conditional sub-flow with these steps.
func (w *world) askInBrowser(providers ...string) {
	w.Helper()
	const steps = "/authentication/flows/company/executions"
	w.flow("company", "auth-username-password-form")
	w.admin("POST", steps+"/flow", J{"alias": "more", "type": "basic-flow"}, nil)
	more := w.find(steps, "displayName", "more")
	more["requirement"] = "CONDITIONAL"
	w.admin("PUT", steps, more, nil)
	w.addSteps("more", providers...)
	w.admin("PUT", "", J{"browserFlow": "company"}, nil)
}

func (w *world) login(name, password string) *rig.Reply {
	w.Helper()
	return w.loginWithCode(name, password, "")
}

func (w *world) loginWithCode(name, password, code string) *rig.Reply {
	w.Helper()
	return rig.Patiently(func() *rig.Reply {
		return w.Post(api+"/login", J{"email": email(name), "password": password, "totp": code})
	})
}

// inBrowser signs in on Keycloak's pages, and returns the browser, which sends the CSRF header too.
func (w *world) inBrowser(name string) *rig.Client {
	w.Helper()
	browser := w.Browsing()
	back := browser.Get(api + "/login?sso=1").Follow().SubmitKeycloakForm(name)
	browser.Get(back.Header.Get("Location"))
	return browser.Script()
}

// pass moves the clock to d after the present. Keycloak's tokens carry the real time.
func (w *world) pass(d time.Duration) { w.Clock.Advance(max(0, time.Since(w.Clock.Now())) + d) }

func (w *world) waitForLog(text string) {
	w.Helper()
	testenv.Eventually(w.T, "the log to say "+text, func() bool { return strings.Contains(w.Log.String(), text) })
}

// check returns what "gatehouse check" prints, after testing that exactly these probes fail.
func (w *world) check(failing ...string) string {
	w.Helper()
	settings, err := config.Resolve(w.Config)
	if err != nil {
		w.Fatal(err)
	}
	var out strings.Builder
	_ = check.Run(w.Context(), settings, &out) // Its lines say more.
	var failed []string
	for line := range strings.Lines(out.String()) {
		probe, _, _ := strings.Cut(line, ":")
		if probe, fails := strings.CutPrefix(probe, "FAIL  "); fails && (!strings.HasSuffix(probe, "JWT grant") || mints(w.T)) {
			failed = append(failed, probe)
		}
	}
	if !slices.Equal(failed, failing) {
		w.Errorf("these probes failed: %q, want %q\n%s", failed, failing, &out)
	}
	return out.String()
}

func (w *world) says(text string, parts ...string) {
	w.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			w.Errorf("%q is not in:\n%s", part, text)
		}
	}
}
