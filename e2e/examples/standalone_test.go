package examples

import (
	"testing"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// standalone serves the example in front of an app, with ada as its first user.
func standalone(t *testing.T) (p *rig.Process, admin *rig.Client) {
	t.Parallel()
	e := rig.CopyExample(t, "standalone")
	e.Env = append(e.Env, "GATEHOUSE_UPSTREAM="+rig.EchoServer(t), "AUTHENTICATION_METHOD=users", "JWT_SECRET="+jwtSecret, "DISABLE_SIGNUP=false")
	p = e.Serve()
	first := post(p.Client, api+"/register", J{"email": ada, "password": rig.Password}).Want(201).Has("user.role", "admin")
	wantFields(t, first, "user.id", "user.email", "message")
	return p, signedIn(p, ada)
}

func TestStandaloneTakesAUserFromRegistrationToANewPassword(t *testing.T) {
	p, _ := standalone(t)
	code := mailedCode(t, p, bob, func() {
		post(p.Client, api+"/register", J{"email": bob, "password": rig.Password, "passwordConfirmation": rig.Password}).
			Want(201).Has("user.role", "user")
	})
	login(p, bob, rig.Password).Want(403, "email_unconfirmed")
	p.Post(api+"/confirm-email", J{"email": bob, "code": "AAAAAA"}).Want(400, "invalid_code")
	wantFields(t, p.Post(api+"/confirm-email", J{"email": bob, "code": code}).Want(200), "message")

	session := login(p, bob, rig.Password).Want(200).Has("user.email", bob).Has("user.role", "user").Has("expires_in", 7*24*3600)
	if c := rig.ClaimsOf(session.String("access_token")); c["sub"] != session.String("user.id") || c["email"] != bob || c["role"] != "user" {
		t.Errorf("the token says %v", c)
	}

	code = mailedCode(t, p, bob, func() { wantFields(t, p.Post(api+"/request-password-reset", J{"email": bob}).Want(202), "message") })
	reset := J{"email": bob, "code": code, "newPassword": otherPassword}
	wantFields(t, post(p.Client, api+"/reset-password", reset).Want(200), "message")
	post(p.Client, api+"/reset-password", reset).Want(400, "invalid_code")
	login(p, bob, rig.Password).Want(401)

	user := p.Bearer(login(p, bob, otherPassword).Want(200).String("access_token"))
	change := J{"currentPassword": otherPassword, "newPassword": rig.Password, "newPasswordConfirmation": rig.Password}
	p.Post(api+"/change-password", change).Want(401)
	wantFields(t, post(user, api+"/change-password", change).Want(200), "message")

	user = signedIn(p, bob)
	wantSecurityHeaders(t, user.Get("/api/clients"))
	wantLimit(t, 100, func() *rig.Reply { return user.Get("/api/clients") })
}

func TestStandaloneLetsAnAdminManageUsers(t *testing.T) {
	p, admin := standalone(t)
	var path string
	code := mailedCode(t, p, bob, func() {
		created := post(admin, "/api/users", J{"email": bob, "password": rig.Password, "role": "user"}).Want(201).Has("user.role", "user")
		path = "/api/users/" + created.String("user.id")
	})
	login(p, bob, rig.Password).Want(403, "email_unconfirmed")
	p.Post(api+"/confirm-email", J{"email": bob, "code": code}).Want(200)
	user := signedIn(p, bob)
	for _, r := range []*rig.Reply{
		user.Get("/api/users"), user.Post("/api/users", J{"email": eve}), user.Get(path), user.Post(path, J{"role": "admin"}),
		user.Delete(path), user.Post(path+"/lock", nil), user.Post(path+"/unlock", nil),
	} {
		r.Want(403, "forbidden")
	}

	admin.Get("/api/users?limit=10&offset=1").Want(200).Has("users.#", 1).Has("users.0.email", bob)
	admin.Post(path, J{"role": "admin"}).Want(200).Has("user.role", "admin")
	user.Get(path).Want(200).Has("user.locked_at", nil)
	user.Post(path+"/lock", nil).Want(403)
	user.Post(path+"/unlock", nil).Want(403)

	wantFields(t, admin.Post(path+"/lock", nil).Want(200), "user.locked_at")
	user.Get("/api/clients").Want(401, "account_locked")
	login(p, bob, rig.Password).Want(401, "account_locked")
	admin.Post(path+"/unlock", nil).Want(200).Has("user.locked_at", nil)

	code = mailedCode(t, p, eve, func() { post(admin, path, J{"email": eve, "password": otherPassword}).Want(200).Has("user.email", bob) })
	p.Post(api+"/confirm-email", J{"email": eve, "code": code}).Want(200)
	user = p.Bearer(login(p, eve, otherPassword).Want(200).String("access_token"))
	admin.Delete(path).Want(200)
	user.Get("/api/clients").Want(401)
	admin.Get(path).Want(404)
}

func TestStandaloneWithoutSignUpStillLetsAnAdminCreateUsers(t *testing.T) {
	t.Parallel()
	e := rig.CopyExample(t, "standalone")
	e.Env = append(e.Env, "DISABLE_SIGNUP=true")
	e.Run(rig.Password, "users", "create", ada, "--admin")
	p := e.Serve()
	p.Post(api+"/register", J{"email": bob, "password": rig.Password}).Want(503).Has("message", "Signup is disabled")
	post(signedIn(p, ada), "/api/users", J{"email": bob, "password": rig.Password}).Want(201)
}

func TestStandaloneWithOneKey(t *testing.T) {
	t.Parallel()
	e := rig.CopyExample(t, "standalone")
	e.Env = append(e.Env, "GATEHOUSE_UPSTREAM="+rig.EchoServer(t), "AUTHENTICATION_METHOD=api-key", "STATIC_API_KEY="+rig.StaticKey)
	p := e.Serve()
	for _, scheme := range []string{"Bearer ", "ApiKey "} {
		p.With("Authorization", scheme+rig.StaticKey).Get("/admin/").Want(200).Has("headers.X-Gatehouse-Admin", true)
		p.With("Authorization", scheme+"another-key-0123456789").Get("/").Want(401)
	}
}

func TestStandaloneWithKeycloakMakesTheFirstUserItsAdmin(t *testing.T) {
	t.Parallel()
	e := rig.CopyExample(t, "standalone")
	e.Env = append(e.Env, "GATEHOUSE_UPSTREAM="+rig.EchoServer(t), "AUTHENTICATION_METHOD=keycloak")
	realm := realmFromVariables(t, e, "KEYCLOAK_AUTH_SERVER_URL")
	p := e.Serve()
	atKeycloak := func(email string) *rig.Client {
		realm.CreateUser(t, testenv.User{Email: email, Password: rig.Password})
		return p.Bearer(realm.AccessToken(t, "app", clientSecret, email, rig.Password))
	}
	admin, user := atKeycloak(ada), atKeycloak(bob)
	admin.Get(api+"/me").Want(200).Has("user.role", "admin")
	id := user.Get(api+"/me").Want(200).Has("user.role", "user").String("user.id")
	user.Get("/api/clients").Want(200)
	admin.Post("/api/users/"+id+"/lock", nil).Want(200)
	user.Get("/api/clients").Want(401, "account_locked")
}
