package factors

import (
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// These tests are about who gets a password, where Gatehouse, Keycloak and Supabase meet.

func (w *world) resetCode(email string) string {
	w.Helper()
	return w.Mailed(email, func() { w.Post(api+"/request-password-reset", J{"email": email}).Want(202) }).Code
}

func TestAResetCodeFromBeforeTheMoveDoesNotReachKeycloak(t *testing.T) {
	w := quick(t, withKeycloak)
	w.AddLocalUser(ada, false)
	code := w.resetCode(ada) // She has not moved, so the mail is Gatehouse's own.
	w.Login(ada)

	w.Post(api+"/reset-password", J{"email": ada, "code": code, "password": otherPassword}).Want(400, "method_not_enabled").Says("moved to Keycloak")
	w.login(ada, otherPassword).Want(401)
	w.Login(ada)
}

func TestAPasswordThatIsSetBeforeTheMoveStaysInGatehouse(t *testing.T) {
	w := quick(t, withKeycloak)
	id := w.AddLocalUser(ada, false)
	w.Root().Post(api+"/users/"+id, J{"password": otherPassword}).Want(200)
	if accounts := w.keycloakAccounts(ada); len(accounts) != 0 {
		t.Errorf("Keycloak has %v", accounts)
	}
	w.login(ada, rig.Password).Want(401)
	w.login(ada, otherPassword).Want(200).Has("user.id", id)
}

func TestAResetOfAnUnmanagedSupabaseUserGoesToTheirKeycloakAccount(t *testing.T) {
	w := quick(t, withSupabase, withKeycloak)
	w.imported(w.atSupabase(ada), ada)
	w.Login(ada) // That links her to both.
	w.reset(ada, otherPassword)

	w.login(ada, rig.Password).Want(401)
	w.login(ada, otherPassword).Want(200)
	if w.supabase.Saw(otherPassword) {
		t.Error("the new password went to Supabase")
	}
}

func TestAUsernameIsForKeycloakAlone(t *testing.T) {
	w := quick(t, withSupabase, withKeycloak)
	w.login("ada", otherPassword).Want(401, "invalid_credentials")
	if w.supabase.Saw(otherPassword) {
		t.Error("the password went to Supabase")
	}
}

func TestANewPasswordEndsALinkToSupabaseWhileThatIsOff(t *testing.T) {
	w := quick(t, withSupabase)
	id := w.imported(w.atSupabase(ada), ada)
	w.Login(ada)

	project := w.Config.Supabase
	w.Config.Supabase = gatehouse.Supabase{}
	w.Restart()
	w.reset(ada, otherPassword)
	w.Config.Supabase = project
	w.Restart()

	w.login(ada, rig.Password).Want(401)
	w.login(ada, otherPassword).Want(200).Has("user.id", id)
}

func TestGatehouseKeepsThePasswordOfAUserWhomTheProjectLacks(t *testing.T) {
	w := quick(t, managingSupabase)
	id := w.imported(uuid.NewString(), ada)
	w.reset(ada, otherPassword)
	w.supabase.Fail(503)
	w.login(ada, otherPassword).Want(200).Has("user.id", id)
}

func TestALockedUsersResetWritesNothingToSupabase(t *testing.T) {
	w := quick(t, managingSupabase)
	id := w.AddUser(ada, false)
	code := w.resetCode(ada)
	w.Root().Post(api+"/users/"+id+"/lock", nil).Want(200)

	w.Post(api+"/reset-password", J{"email": ada, "code": code, "password": otherPassword}).Want(401, "account_locked")
	if got := w.supabase.User(ada).Password; got != rig.Password {
		t.Errorf("Supabase has the password %q", got)
	}
}

func TestAnInvitedUserIsMadeAtSupabaseOnlyWithoutKeycloak(t *testing.T) {
	t.Run("without", func(t *testing.T) {
		w := quick(t, managingSupabase)
		id := w.Root().Post(api+"/users", J{"email": ada}).Want(201).String("user.id")
		if got := w.supabase.User(ada); got.ID != id {
			t.Errorf("Supabase has %+v", got)
		}
	})
	t.Run("with", func(t *testing.T) {
		w := quick(t, managingSupabase, withKeycloak)
		w.Root().Post(api+"/users", J{"email": ada}).Want(201)
		w.AddUser(eve, false)
		if w.supabase.User(ada).ID != "" || len(w.keycloakAccounts(ada)) != 1 {
			t.Error("the invited user is not Keycloak's alone")
		}
		if w.supabase.User(eve).ID == "" || len(w.keycloakAccounts(eve)) != 0 {
			t.Error("the user with a password is not Supabase's alone")
		}
	})
}

func TestAChangeForKeycloakWaitsWhileTheMethodIsAnother(t *testing.T) {
	w := quick(t, withKeycloak)
	id := w.AddUser(ada, false)
	w.relay.Cut()
	w.Root().Delete(api + "/users/" + id).Want(200)

	w.Config.Method = "users"
	w.Restart()
	w.relay.Restore()
	// The site that made the admin shares the outbox, and may take any one attempt.
	testenv.Eventually(t, "the job to say why it waits", func() bool {
		w.Clock.Advance(time.Minute)
		return strings.Contains(w.Log.String(), "waiting for the method to be keycloak again")
	})

	w.Config.Method = "keycloak"
	w.Restart()
	testenv.Eventually(t, "Keycloak to delete the account", func() bool {
		w.Clock.Advance(time.Minute)
		return len(w.keycloakAccounts(ada)) == 0
	})
}

func TestAnOIDCProvidersUsersGetNoPasswordInGatehouse(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{
		Method: "oidc", Signup: gatehouse.Signup{Mode: "open"},
		SSO: gatehouse.SSO{Issuer: "http://127.0.0.1:1", ClientID: "app", ClientSecret: otherPassword},
	})
	site.Root().Post(api+"/users", J{"email": ada, "password": rig.Password}).Want(400, "method_not_enabled")
	id := site.Root().Post(api+"/users", J{"email": ada}).Want(201).Has("user.email_verified", true).String("user.id")
	site.Root().Post(api+"/users/"+id, J{"password": rig.Password}).Want(400, "method_not_enabled")
	site.Post(api+"/register", J{"email": eve, "password": rig.Password}).Want(503, "signup_disabled")
}

func TestNoPasswordSignsInUnderMethodAPIKey(t *testing.T) {
	w := quick(t)
	w.AddUser(ada, false)
	w.Config.Method = "api-key"
	w.Restart()
	w.login(ada, rig.Password).Want(400, "method_not_enabled")
}
