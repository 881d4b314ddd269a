package keycloak

import (
	"fmt"
	"strings"
	"testing"

	"golang.org/x/crypto/bcrypt"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestAnImportKeepsTheLinksOfASystemThatHadBegunToMove(t *testing.T) {
	t.Parallel()
	site, realm := rig.StartWithKeycloak(t, gatehouse.Config{})
	run := func(method, rows string) string {
		env := append(site.KeycloakEnv(), "GATEHOUSE_SECRET_KEY="+rig.SecretKey, "GATEHOUSE_DATA_DIR="+site.Config.DataDir, "GATEHOUSE_METHOD="+method)
		command := rig.Command(t, t.TempDir(), env, "users", "import", "-")
		command.Stdin = strings.NewReader("uuid,email,keycloak_user_id,password_hash,is_email_verified\n" + rows)
		out, _ := command.CombinedOutput()
		return string(out)
	}
	subject := realm.CreateUser(t, testenv.User{Email: "ada@example.com", Password: rig.Password, Unverified: true})
	hash, _ := bcrypt.GenerateFromPassword([]byte(oldPassword), bcrypt.MinCost)
	ada, eve := fmt.Sprintf("u1,ada@example.com,%s,%s,false\n", subject, hash), "u2,eve@example.com,"+subject+",,true\n"
	for _, step := range []struct{ method, rows, want string }{
		{"users", ada, "line 2: keycloak_user_id: it needs method keycloak"},
		{"keycloak", ada + eve, "line 3: keycloak_user_id: " + subject + " is on line 2 too"},
		{"keycloak", ada, "1 linked to their Keycloak account"},
		{"keycloak", ada, "Left 1 existing user unchanged"},
		{"keycloak", eve, "belongs to another user here (id u1)"},
	} {
		if got := run(step.method, step.rows); !strings.Contains(got, step.want) {
			t.Fatalf("got %s\nwant %s", got, step.want)
		}
	}
	site.Login("ada@example.com").Has("user.id", "u1")

	site.Config.Method = "users"
	site.Restart()
	site.Post("/api/auth/login", J{"email": "ada@example.com", "password": oldPassword}).Want(401, "invalid_credentials")
}
