package realm

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os/exec"
	"reflect"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
)

type report struct {
	Outcomes map[string]int
	Problems map[string]string
}

// run runs the real binary beside the site, and returns its standard output and error.
func (w *world) run(env []string, args ...string) (stdout, stderr string) {
	w.Helper()
	cfg := w.Config
	cmd := rig.Command(w.T, w.TempDir(), append([]string{
		"GATEHOUSE_SECRET_KEY=" + cfg.SecretKey, "GATEHOUSE_DATA_DIR=" + cfg.DataDir, "GATEHOUSE_SSO_URL=" + cfg.SSO.URL, "GATEHOUSE_SSO_REALM=" + cfg.SSO.Realm,
		"GATEHOUSE_SSO_CLIENT_ID=" + cfg.SSO.ClientID, "GATEHOUSE_SSO_CLIENT_SECRET=" + cfg.SSO.ClientSecret,
	}, env...), args...)
	var out, errOut strings.Builder
	cmd.Stdout, cmd.Stderr = &out, &errOut
	if err := cmd.Run(); err != nil && !errors.As(err, new(*exec.ExitError)) {
		w.Fatal(err)
	}
	return out.String(), errOut.String()
}

// migrate makes a dry run, which must write nothing, and then the real one. Both must have the wanted outcomes.
func (w *world) migrate(want map[string]int, flags ...string) (problems string) {
	w.Helper()
	once := func(flags ...string) (r report) {
		out, errOut := w.run(nil, append([]string{"users", "migrate", "--json"}, flags...)...)
		if err := json.Unmarshal([]byte(out), &r); err != nil {
			w.Fatalf("%v\n%s%s", err, out, errOut)
		}
		return r
	}
	writes := w.countWrites()
	dry := once(append(flags, "--dry-run")...)
	if n := writes(); n > 0 {
		w.Errorf("the dry run wrote to the realm %d times", n)
	}
	if wet := once(flags...); !reflect.DeepEqual(dry, wet) || !maps.Equal(wet.Outcomes, want) {
		w.Fatalf("the dry run said %v, and the real one %v; want %v", dry, wet, want)
	}
	return fmt.Sprint(dry.Problems)
}

// countWrites returns a way to learn how many writes the admin API has had since.
func (w *world) countWrites() func() int {
	w.admin("PUT", "/events/config", J{"adminEventsEnabled": true}, nil)
	count := func() int {
		var events []J
		w.admin("GET", "/admin-events?max=1000", nil, &events)
		return len(events)
	}
	before := count()
	return func() int { return count() - before }
}

// wantTokenOfRealm signs in with a password, and tests whether the realm issued the token.
func (w *world) wantTokenOfRealm(name string, want bool) {
	w.Helper()
	if issuer := sso.UnverifiedIssuer(w.login(name, rig.Password).Want(200).String("access_token")); (issuer == w.realm.Issuer) != want {
		w.Errorf("the token of %s is from %q", name, issuer)
	}
}

func TestADuplicateEmailIsAConflictEvenWhereTheRealmAllowsIt(t *testing.T) {
	w := start(t, gatehouse.Config{}, threeRoles, set("loginWithEmailAllowed", false), set("duplicateEmailsAllowed", true))
	id := w.AddLocalUser(email("dup"), false)
	w.AddLocalUser(email("new"), false)
	w.add("dup", password)
	w.add("reg", password)

	w.says(w.migrate(map[string]int{"moved": 1, "conflict": 1}), "dup@example.com")
	w.login("dup", rig.Password).Want(403, "account_conflict")
	w.Root().Post(api+"/users", J{"email": email("reg"), "password": otherPassword}).Want(409, "email_taken")
	w.account("dup")
	w.account("reg")
	w.inBrowser("dup").Get(api+"/me").Want(200).Has("user.id", id)
}

func TestAnEmailThatIsNoUsernameSignsInWhereLoginWithEmailIsOff(t *testing.T) {
	withAndWithoutViewRealm(t, func(t *testing.T, roles func(J)) {
		w := start(t, gatehouse.Config{}, roles, set("loginWithEmailAllowed", false))
		firstPage := func() string { return w.Browsing().Get(api + "/login").Header.Get("Location") }
		w.AddLocalUser(email("pat"), false)
		w.wantTokenOfRealm("pat", true)
		w.says(firstPage(), w.realm.Issuer)

		w.AddLocalUser(email("o'brien"), false)
		w.AddLocalUser(email("o'neill"), false)
		w.wantTokenOfRealm("o'neill", true)
		w.migrate(map[string]int{"moved": 1})
		w.wantTokenOfRealm("o'brien", true)
		w.login("o'brien", otherPassword).Want(401, "invalid_credentials")

		t.Log("Keycloak's own form would ask for a username that they do not know, so browsers go on getting Gatehouse's.")
		w.says(firstPage(), w.URL+"/auth/login")
	})
}

func TestAUserWhomTheProfileRefusesKeepsTheirPasswordInGatehouse(t *testing.T) {
	w := start(t, gatehouse.Config{}, threeRoles)
	w.declare("phone_number", J{"required": J{"roles": []string{"admin", "user"}}, "validations": J{"pattern": J{"pattern": `\+[0-9]+`}}})
	for name, phone := range map[string]string{"has": "+4712345678", "odd": "unlisted", "none": ""} {
		w.Root().Do("PATCH", api+"/users/"+w.AddLocalUser(email(name), false), J{"phone_number": phone}).Want(200)
	}
	w.says(w.check("new accounts"), "lacks phone_number")
	w.says(w.migrate(map[string]int{"moved": 1, "refused": 2}), "none@example.com:Keycloak refuses the phone_number", "odd@example.com")

	w.wantTokenOfRealm("has", true)
	w.wantTokenOfRealm("none", false)
	w.login("none", otherPassword).Want(401, "invalid_credentials")
	w.waitForLog("a user cannot move to Keycloak")

	t.Log("They move once they have filled it in.")
	patchMe(w.ByToken(email("odd")), J{"phone_number": "+4787654321"}).Want(200)
	w.wantTokenOfRealm("odd", true)
}

func TestAUserOfWhomTheRealmDemandsMoreMovesOnlyWhenTold(t *testing.T) {
	t.Parallel()
	for demand, impose := range map[string]func(*world){
		"TERMS_AND_CONDITIONS": func(w *world) {
			w.change("/authentication/required-actions/TERMS_AND_CONDITIONS", J{"enabled": true, "defaultAction": true})
		},
		"department": func(w *world) { w.declare("department", requiredOf("user")) },
	} {
		t.Run(demand, func(t *testing.T) {
			w := start(t, gatehouse.Config{}, threeRoles)
			impose(w)
			w.AddLocalUser(email("pat"), false)
			w.says(w.check(), "in a browser for "+demand)
			w.says(w.migrate(map[string]int{"incomplete": 1}), demand)
			w.wantTokenOfRealm("pat", false)
			key := rig.NewPasskey(w.URL)
			key.Register(w.ByToken(email("pat")))
			w.Bearer(key.Login(w.Client).Want(200).String("access_token")).Get(api + "/me").Want(200)
			if made := w.accounts("pat"); len(made) > 0 {
				t.Fatalf("Keycloak has %v", made)
			}

			w.migrate(map[string]int{"moved-incomplete": 1}, "--allow-incomplete")
			w.login("pat", rig.Password).Want(403, "account_incomplete")
			page := w.Browsing().SignInAtKeycloak(api+"/login?sso=1", email("pat")).Want(200)
			w.says(page.URL.String(), "required-action")
		})
	}
}

func TestADryRunSaysThatTheFlowWillAskForAFactor(t *testing.T) {
	w := start(t, gatehouse.Config{})
	w.flow("strict", "auth-username-password-form", "auth-otp-form")
	w.admin("PUT", "", J{"browserFlow": "strict"}, nil)
	w.AddLocalUser(email("pat"), false)
	w.migrate(map[string]int{"moved-incomplete": 1})
	w.login("pat", rig.Password).Want(403, "account_incomplete")
}

func TestNoRunBeginsThatCouldNotEnd(t *testing.T) {
	w := start(t, gatehouse.Config{}, func(realm J) { client(realm)["directAccessGrantsEnabled"] = false })
	w.AddLocalUser(email("pat"), false)
	_, refusal := w.run(nil, "users", "migrate", "--dry-run")
	w.says(refusal, "needs direct access grants")
	_, refusal = w.run([]string{"GATEHOUSE_SSO_MANAGE_USERS=false"}, "users", "migrate", "--dry-run")
	w.says(refusal, "sso.manage_users is false")
}
