package access

import (
	"encoding/base64"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

const sharedSecret = "an-older-secret-of-24-ch"

func olderToken(t *testing.T, site *rig.Site, algorithm, secret string, claims J) *rig.Client {
	claims["exp"] = site.Clock.Now().Add(time.Hour).Unix()
	return site.Bearer(rig.SignHMAC(t, algorithm, secret, claims))
}

func TestASharedSecretSignsWithAnyHMACAndNothingElse(t *testing.T) {
	t.Parallel()
	// HMAC treats a key differently once it is longer than its hash's block, of 64 or 128 bytes.
	for _, secret := range []string{sharedSecret, strings.Repeat("k", 65), strings.Repeat("k", 129)} {
		site := rig.Start(t, gatehouse.Config{SharedSecret: secret})
		id := site.AddUser(ada, false)
		for _, algorithm := range []string{"HS256", "HS384", "HS512"} {
			olderToken(t, site, algorithm, secret, J{"sub": id}).Get("/").Want(200)
			olderToken(t, site, algorithm, secret+"2", J{"sub": id}).Get("/").Want(401)
			olderToken(t, site, algorithm, secret, J{"sub": id, "type": "refresh"}).Get("/").Want(401)
			olderToken(t, site, algorithm, secret, J{"sub": id, "iss": site.URL}).Get("/").Want(401)
		}
		parts := strings.Split(rig.SignHMAC(t, "HS256", secret, J{"sub": id, "exp": site.Clock.Now().Unix() + 60}), ".")
		for _, algorithm := range []string{"none", "HS512", "RS256"} {
			header := base64.RawURLEncoding.EncodeToString([]byte(`{"alg":"` + algorithm + `"}`))
			site.Bearer(header + "." + parts[1] + "." + parts[2]).Get("/").Want(401)
			site.Bearer(header + "." + parts[1] + ".").Get("/").Want(401)
		}
	}
}

func TestASharedSecretsTokenActsAsItsKeycloakUserLastDid(t *testing.T) {
	t.Parallel()
	site, realm := rig.StartWithKeycloak(t, gatehouse.Config{
		SharedSecret: sharedSecret, BaseDomain: "example.com", Plans: []gatehouse.Plan{{ID: "free"}, {ID: "pro", Features: []string{"export"}}},
		Roles:  []gatehouse.Role{{Name: "teacher", From: []string{"staff"}, Plan: "pro"}, {Name: "student"}},
		Routes: []gatehouse.Rule{{Match: "/grades", Roles: []string{"teacher"}, Feature: "export"}, {Match: "/admin", Admin: true}},
	})
	addTenant(site, J{"slug": "acme"})
	addTenant(site, J{"slug": "beta"})
	subject := realm.CreateUser(t, testenv.User{Email: ada, Password: rig.Password})
	realm.SetAttributes(t, subject, J{"tenant_id": "acme"})
	realm.GiveRole(t, subject, "staff")
	older := olderToken(t, site, "HS384", sharedSecret, J{"id": subject, "role": "teacher", "plan": "pro"})
	older.Get("/").Want(401, "invalid_token") // Gatehouse has not met this user yet.

	id := site.Login(ada).String("user.id")
	older.With("Host", "acme.example.com").Get("/grades").Want(200).
		Has("headers.X-Gatehouse-User", id).Has("headers.X-Gatehouse-Plan", "pro").Has(tenantHeader, "acme")
	older.With("Host", "beta.example.com").Get("/").Want(403, "wrong_tenant")
	olderToken(t, site, "HS512", sharedSecret, J{"sub": subject, "iss": realm.Issuer}).Get("/").Want(401, "invalid_token")

	t.Log("It is never an admin's, and loses a role with the user's next token.")
	site.Root().Post(api+"/users/"+id, J{"is_admin": true}).Want(200)
	older.Get("/admin").Want(403)
	older.Get(api + "/users").Want(403)
	var held []J
	realm.Admin(t, "GET", "/users/"+subject+"/role-mappings/realm", nil, &held)
	realm.Admin(t, "DELETE", "/users/"+subject+"/role-mappings/realm", held, nil)
	site.Login(ada)
	older.Get("/").Want(200).Has("headers.X-Gatehouse-Role", "student").Has("headers.X-Gatehouse-Plan", "free")
	older.Get("/grades").Want(403)

	t.Log("It ends with the user's tenant, their lock and their deletion.")
	site.AddUser("boss@example.com", true)
	site.Root().Delete(api + "/tenants/acme").Want(200)
	older.Get("/").Want(403, "wrong_tenant")
	realm.SetAttributes(t, subject, J{})
	site.Login(ada)
	older.Get("/").Want(200)
	site.Root().Post(api+"/users/"+id+"/lock", nil).Want(200)
	older.Get("/").Want(401, "account_locked")
	site.Root().Delete(api + "/users/" + id).Want(200)
	older.Get("/").Want(401, "invalid_token")
}

func TestASharedSecretsTokenCannotNameAnotherProvidersSubject(t *testing.T) {
	t.Parallel()
	sso := rig.SSO(t)
	realm := rig.ImportRealm(t, gatehouse.Config{PublicURL: "http://127.0.0.1", SSO: sso})
	sso.Issuer, sso.URL, sso.Realm = realm.Issuer, "", ""
	site := rig.Start(t, gatehouse.Config{SharedSecret: sharedSecret, SSO: sso, Signup: gatehouse.Signup{Mode: "open"}})
	subject := realm.CreateUser(t, testenv.User{Email: ada, Password: rig.Password})
	me := site.Bearer(realm.AccessToken(t, sso.ClientID, sso.ClientSecret, ada, rig.Password)).Get(api+"/me").Want(200).Has("sub", subject)
	olderToken(t, site, "HS256", sharedSecret, J{"sub": me.String("user.id")}).Get("/").Want(200)
	olderToken(t, site, "HS256", sharedSecret, J{"sub": subject}).Get("/").Want(401, "invalid_token")
}
