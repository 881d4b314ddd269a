package imports

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestAUserWithAnyHashMovesToKeycloak(t *testing.T) {
	t.Parallel()
	w, _ := startWithKeycloak(t, gatehouse.Config{})
	table, passwords := everyHash()
	w.importText(table)

	// Keycloak can check Argon2 and PBKDF2 itself. The others move when their password is known.
	w.run("users", "migrate")
	left := w.run("users", "export", "--with-hashes")
	if strings.Contains(left, "$pbkdf2") || strings.Contains(left, `"$argon2`) || !strings.Contains(left, "$scrypt") {
		t.Errorf("these hashes are left:\n%s", left)
	}
	for email, password := range passwords {
		w.Post(api+"/login", J{"email": email, "password": password}).Want(200).Has("user.id", strings.Split(email, "@")[0])
	}
	if left := w.run("users", "export", "--with-hashes"); strings.Contains(left, "$") {
		t.Errorf("these hashes are left:\n%s", left)
	}
	w.login("user0").Want(200)
	w.Post(api+"/login", J{"email": "user0@example.com", "password": "grüsse"}).Want(401, "invalid_credentials")
}

func TestABanAndASecondFactorHoldUnderKeycloak(t *testing.T) {
	t.Parallel()
	w, _ := startWithKeycloak(t, gatehouse.Config{})
	w.run("users", "import", w.export("django.json"))
	w.run("users", "migrate")
	w.login("banned").Want(401)
	w.login("careful").Want(401, "totp_required")
	code, _ := totp.GenerateCode(testenv.OldSeed, w.Clock.Now())
	w.Post(api+"/login", J{"email": "careful@example.com", "password": testenv.OldPassword, "totp": code}).Want(200).Has("user.id", "3")
}

func TestADeletedUsersKeycloakAccountDoesNotSignInAsANewUser(t *testing.T) {
	t.Parallel()
	for _, manageUsers := range []bool{true, false} {
		t.Run(fmt.Sprint("manage_users ", manageUsers), func(t *testing.T) {
			t.Parallel()
			w, realm := startWithKeycloak(t, gatehouse.Config{})
			w.Config.SSO.ManageUsers = &manageUsers
			subject := func(name string) string {
				return realm.CreateUser(t, testenv.User{Email: name + "@example.com", Password: rig.Password})
			}
			file := fmt.Sprintf("id,email,status,keycloak_user_id\n1,gone@example.com,deleted,%s\n2,ada@example.com,active,%s\n3,,locked,%s\n",
				subject("gone"), subject("ada"), subject("nameless"))
			w.says(w.importText(file, "--skip-unreadable"), "Skipped 1 deleted user.", "Barred 2 Keycloak accounts")
			w.says(w.importText(file, "--skip-unreadable"), "Left 1 existing user unchanged")
			w.sweepAfter(10 * 365 * 24 * time.Hour)
			w.Restart()

			w.Login("ada@example.com").Has("user.id", "2")
			for _, email := range []string{"gone@example.com", "nameless@example.com"} {
				w.Post(api+"/login", J{"email": email, "password": rig.Password}).Want(401)
				browser := w.Browsing()
				browser.SignInAtKeycloak(api+"/login", email)
				browser.Script().Get(api + "/me").Want(401)
			}
			if users := w.Root().Get(api + "/users").Value("users").([]any); len(users) != 1 {
				t.Errorf("there are %d users, want 1", len(users))
			}
		})
	}
}
