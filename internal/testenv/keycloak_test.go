package testenv

import (
	"fmt"
	"net/http"
	"net/url"
	"testing"
)

func TestUsersSignInToARealmOfTheirOwn(t *testing.T) {
	t.Parallel()
	for _, unverified := range []bool{false, true} {
		t.Run(fmt.Sprint("unverified=", unverified), func(t *testing.T) {
			t.Parallel()
			realm := Keycloak(t).ImportRealm(t, fmt.Appendf(nil, `{"realm": %q, "enabled": true}`, RealmName(t)))
			id := realm.CreateUser(t, User{Email: "ada@example.com", Password: "correct horse", Unverified: unverified})

			var user struct{ EmailVerified bool }
			if status := realm.Admin(t, http.MethodGet, "/users/"+id, nil, &user); status != http.StatusOK || user.EmailVerified == unverified {
				t.Errorf("reading the user gave %d %+v", status, user)
			}
			status, body := realm.Token(t, url.Values{
				"grant_type": {"password"}, "client_id": {"admin-cli"},
				"username": {"ada@example.com"}, "password": {"correct horse"},
			})
			if status != http.StatusOK || body["access_token"] == nil {
				t.Errorf("signing in gave %d %v", status, body)
			}
		})
	}
}
