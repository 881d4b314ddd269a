package examples

import (
	"os"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// migration imports the example's users, and serves it with Keycloak. boss is its admin.
func migration(t *testing.T) (*rig.Example, *rig.Process, *testenv.Realm) {
	t.Parallel()
	e := rig.CopyExample(t, "migration").WithEcho()
	e.Env = append(e.Env, "USE_KEYCLOAK=true", "JWT_SECRET="+jwtSecret)
	realm := realmFromVariables(t, e, "KEYCLOAK_URL")
	e.Run("", "users", "import", "users.csv")
	e.Run(rig.Password, "users", "create", "boss@example.com", "--admin")
	return e, e.Serve(), realm
}

func accountAt(t *testing.T, realm *testenv.Realm, email string) J {
	t.Helper()
	var users []J
	if realm.Admin(t, "GET", "/users?exact=true&email="+email, nil, &users); len(users) != 1 {
		t.Fatalf("Keycloak has %d accounts of %s", len(users), email)
	}
	return users[0]
}

func TestMigrationRegistersAUserInBothPlaces(t *testing.T) {
	_, p, realm := migration(t)
	registration := J{"email": eve, "password": rig.Password, "first_name": "Test", "last_name": "User"}
	code := mailedCode(t, p, eve, func() { wantFields(t, post(p.Client, api+"/register", registration).Want(201), "message") })
	p.Post(api+"/confirm-email", J{"email": eve, "code": code}).Want(200)
	post(p.Client, api+"/register", registration).Want(409)

	profile := J{"phone_number": "+4700000000", "country": "NO", "city": "Oslo", "address": "Street 1", "zip_code": "0150", "avatar": "https://example.com/a.png"}
	signedIn(p, eve).Do("PATCH", api+"/me", profile).Want(200)
	testenv.Eventually(t, "Keycloak to have the profile", func() bool {
		account := accountAt(t, realm, eve)
		attributes, _ := account["attributes"].(J)
		for name, value := range profile {
			if list, _ := attributes[name].([]any); len(list) != 1 || list[0] != value {
				return false
			}
		}
		return account["firstName"] == "Test" && account["lastName"] == "User"
	})
	wantFields(t, p.Post(api+"/reset-password", J{"email": eve}).Want(202), "message")
}

func TestMigrationMovesAUserAtSignInAndKeepsTheirOldTokens(t *testing.T) {
	e, p, realm := migration(t)
	login(p, ada, otherPassword).Want(401, "invalid_credentials")
	tokens := []string{"access_token", "refresh_token", "expires_in"}
	first := wantFields(t, login(p, ada, rig.Password).Want(200).Has("token_type", "Bearer"), tokens...)
	next := p.Post(api+"/refresh", J{"refresh_token": first.String("refresh_token")}).Want(200).Has("token_type", "Bearer")
	user := p.Bearer(wantFields(t, next, tokens...).String("access_token"))
	wantSecurityHeaders(t, user.Get("/api/functions").Has(userHeader, "1001"))

	wantFields(t, p.Post(api+"/logout", J{"refresh_token": next.String("refresh_token")}).Want(200), "message")
	user.Get("/api/functions").Want(401)
	p.Post(api+"/refresh", J{"refresh_token": next.String("refresh_token")}).Want(401)

	oldToken := func(secret string, userID any) *rig.Client {
		return p.Bearer(rig.SignHMAC(t, "HS512", secret, J{"userId": userID, "exp": time.Now().Add(time.Hour).Unix()}))
	}
	subject := accountAt(t, realm, ada)["id"]
	for _, name := range []any{"1001", subject} {
		oldToken(jwtSecret, name).Get("/api/functions").Want(200).Has(userHeader, "1001")
		oldToken("another secret", name).Get("/api/functions").Want(401)
	}
	signedIn(p, "boss@example.com").Post(api+"/users/1001/lock", nil).Want(200)
	login(p, ada, rig.Password).Want(401)
	oldToken(jwtSecret, subject).Get("/api/functions").Want(401, "account_locked")

	p.Stop(os.Interrupt)
	e.Env = append(e.Env, "USE_KEYCLOAK=false")
	signedIn(e.Serve(), bob).Get("/api/functions").Want(200).Has(userHeader, "1002")
}
