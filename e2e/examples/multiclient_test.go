package examples

import (
	"os"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestMultiClientRegistersAndSignsInThroughEachClient(t *testing.T) {
	t.Parallel()
	e := rig.CopyExample(t, "multi-client").WithEcho()
	e.Env = append(e.Env, "SUPPORTED_SSO_CLIENTS=STUDIO,PARTNERS", "CRYPTO_PRIVATE_KEY=example-key",
		"STUDIO_CLIENT_ALIAS=studio", "STUDIO_DOMAIN=http://localhost:3001", "STUDIO_KEYCLOAK_MANAGEMENT_CLIENT_SECRET="+clientSecret,
		"STUDIO_KEYCLOAK_MANAGEMENT_CLIENT_ID=U2FsdGVkX1/FT8GtXjskJQJd/NrrHOxZ9YmEM8yE7yw=", // It is "demo-client", encrypted.
		"PARTNERS_CLIENT_ALIAS=partners", "PARTNERS_DOMAIN=http://localhost:3002",
		"PARTNERS_KEYCLOAK_MANAGEMENT_CLIENT_ID=partner-portal", "PARTNERS_KEYCLOAK_MANAGEMENT_CLIENT_SECRET="+clientSecret)
	e.ImportRealm("platform")
	e.Run(rig.Password, "users", "create", ada, "--admin")
	p := e.Serve()
	p.Get("/auth/clientAliases").Want(200).Has("clients.1.alias", "partners").Has("clients.1.domain", "http://localhost:3002")

	p.Post("/auth/verification-mail?clientAlias=nobody", J{"email": bob}).Want(400)
	code := mailedCode(t, p, bob, func() { p.Post("/auth/verification-mail?clientAlias=partners", J{"email": bob}).Want(202) })
	post(p.Client, api+"/register", J{"email": bob, "password": rig.Password, "firstName": "Test", "lastName": "User", "code": code}).Want(201)

	for query, client := range map[string]string{"": "demo-client", "?clientAlias=partners": "partner-portal"} {
		first := wantFields(t, post(p.Client, api+"/login"+query, J{"email": bob, "password": rig.Password}).Want(200), "expires_in")
		token := p.Post(api+"/refresh", J{"refreshToken": first.String("refresh_token")}).Want(200).String("access_token")
		if got := rig.ClaimsOf(token)["azp"]; got != client {
			t.Errorf("the token is for %v, want %s", got, client)
		}
		user := p.Bearer(token)
		wantSecurityHeaders(t, user.Get("/orgs"))
		user.Post(api+"/logout", nil).Want(200)
		user.Get("/orgs").Want(401)
	}

	p.Post(api+"/request-password-reset", J{"email": bob}).Want(202)
	post(signedIn(p, bob), api+"/change-password", J{"currentPassword": rig.Password, "newPassword": otherPassword}).Want(200)
	login(p, bob, rig.Password).Want(401)
}

func TestMultiClientEndsASessionByItsTokensSID(t *testing.T) {
	t.Parallel()
	e := rig.CopyExample(t, "multi-client").WithEcho()
	realm := e.ImportRealm("platform")
	realm.CreateUser(t, testenv.User{Email: bob, Password: rig.Password})
	e.Run(rig.Password, "users", "create", ada, "--admin")
	p := e.Serve()
	token := login(p, bob, rig.Password).Want(200).String("access_token")
	claims := rig.ClaimsOf(token)
	phone, laptop, other := p.Bearer(token), signedIn(p, bob), signedIn(p, ada)
	list, one := "/auth/"+claims["sub"].(string)+"/sessions", "/auth/"+claims["sid"].(string)+"/sessions"

	other.Get(list).Want(403)
	other.Delete(one).Want(403)
	p.Delete(one).Want(401)
	phone.Get(list).Want(200).Has("sessions.#", 2)
	laptop.Delete(one).Want(200)
	phone.Get("/orgs").Want(401)
	laptop.Get(list).Want(200).Has("sessions.#", 1)

	p.Stop(os.Interrupt)
	e.Env = append(e.Env, "GATEHOUSE_SSO_PROVISION=false")
	realm.CreateUser(t, testenv.User{Email: eve, Password: rig.Password})
	e.Serve().Bearer(realm.AccessToken(t, "studio", "replace-this-secret", eve, rig.Password)).Get("/orgs").Want(404, "user_not_found")
}

func TestMultiClientGivesASupabaseUserKeycloaksToken(t *testing.T) {
	t.Parallel()
	e := rig.CopyExample(t, "multi-client").WithEcho()
	project := testenv.Supabase(t, time.Now)
	e.Env = append(e.Env, "SUPABASE_URL="+project.URL, "SUPABASE_KEY="+project.AnonKey, "SUPABASE_JWT_SECRET="+project.Secret)
	realm := e.ImportRealm("platform")
	id := project.Put(testenv.SupabaseUser{Email: bob, Password: rig.Password})
	p := e.Serve()
	login(p, bob, otherPassword).Want(401)
	token := login(p, bob, rig.Password).Want(200).String("access_token")
	if got := rig.ClaimsOf(token)["iss"]; got != realm.Issuer {
		t.Errorf("the token is from %v, want %s", got, realm.Issuer)
	}
	p.Bearer(token).Get("/orgs").Want(200).Has(userHeader, id)
}
