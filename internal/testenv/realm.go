package testenv

import (
	"cmp"
	"net/http"
	"net/url"
	"path"
	"testing"
)

// Realm is a Keycloak realm that belongs to one test.
type Realm struct {
	Name   string
	Issuer string

	server *KeycloakServer
}

// User describes a Keycloak user, whose username is Email. Empty names are
// filled in, because Keycloak refuses to sign in a user without them.
type User struct {
	Email, Password     string
	FirstName, LastName string
	Unverified          bool
}

// Admin calls the admin API at a path below /admin/realms/{realm} and returns
// the status. body is sent as JSON, and a successful reply is decoded into out;
// either may be nil. The text of a refusal goes to the test's log.
func (r *Realm) Admin(t testing.TB, method, path string, body, out any) int {
	t.Helper()
	reply := r.server.admin(t, method, "/"+r.Name+path, body)
	if reply.status >= http.StatusBadRequest {
		t.Log(reply)
	} else if out != nil && len(reply.body) > 0 {
		reply.decode(t, out)
	}
	return reply.status
}

// CreateUser adds an enabled user and returns the id, which tokens carry as "sub".
func (r *Realm) CreateUser(t testing.TB, user User) (id string) {
	t.Helper()
	representation := map[string]any{
		"username":      user.Email,
		"email":         user.Email,
		"emailVerified": !user.Unverified,
		"firstName":     cmp.Or(user.FirstName, "Test"),
		"lastName":      cmp.Or(user.LastName, "User"),
		"enabled":       true,
	}
	if user.Password != "" {
		representation["credentials"] = []map[string]any{{"type": "password", "value": user.Password}}
	}
	created := r.server.admin(t, http.MethodPost, "/"+r.Name+"/users", representation).expect(t, http.StatusCreated)
	return path.Base(created.header.Get("Location"))
}

// Token posts form to the realm's token endpoint.
func (r *Realm) Token(t testing.TB, form url.Values) (status int, body map[string]any) {
	t.Helper()
	reply := requestToken(t, r.Issuer, form)
	reply.decode(t, &body)
	return reply.status, body
}

// AccessToken signs a user in through a client, behind Gatehouse's back.
func (r *Realm) AccessToken(t testing.TB, client, secret, username, password string) string {
	t.Helper()
	status, body := r.Token(t, url.Values{
		"grant_type": {"password"}, "scope": {"openid"}, "client_id": {client}, "client_secret": {secret}, "username": {username}, "password": {password},
	})
	token, ok := body["access_token"].(string)
	if !ok {
		t.Fatalf("Keycloak answered %d %v", status, body)
	}
	return token
}

// GiveRole gives a user one of the realm's roles.
func (r *Realm) GiveRole(t testing.TB, userID, name string) {
	t.Helper()
	var role map[string]any
	r.Admin(t, http.MethodGet, "/roles/"+name, nil, &role)
	r.server.admin(t, http.MethodPost, "/"+r.Name+"/users/"+userID+"/role-mappings/realm", []any{role}).expect(t, http.StatusNoContent)
}

// SetAttributes replaces a user's attributes, and keeps the rest of their account.
func (r *Realm) SetAttributes(t testing.TB, userID string, attributes map[string]any) {
	t.Helper()
	var user map[string]any
	r.Admin(t, http.MethodGet, "/users/"+userID, nil, &user)
	user["attributes"] = attributes
	r.server.admin(t, http.MethodPut, "/"+r.Name+"/users/"+userID, user).expect(t, http.StatusNoContent)
}
