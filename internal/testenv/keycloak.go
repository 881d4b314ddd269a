package testenv

import (
	"encoding/json"
	"net/http"
	"net/url"
	"sync"
	"testing"
	"time"
)

// KeycloakServer is the Keycloak that all tests share. Its hostname is dynamic:
// the issuer of a token follows the address that the request was sent to.
type KeycloakServer struct {
	URL string

	mu         sync.Mutex
	adminToken string
	renewAt    time.Time
}

// realmChanges makes realms come and go one at a time in this process, as each
// of them rewrites the admin roles in the master realm.
var realmChanges sync.Mutex

// Keycloak returns the shared server. Work in a realm of your own: see
// [KeycloakServer.ImportRealm].
func Keycloak(t testing.TB) *KeycloakServer {
	t.Helper()
	return &KeycloakServer{URL: serviceURL(t, "Keycloak", "GATEHOUSE_TEST_KEYCLOAK")}
}

// Version returns the server's release, such as "26.7.3".
func (k *KeycloakServer) Version(t testing.TB) string {
	t.Helper()
	request := jsonRequest(t, http.MethodGet, k.URL+"/admin/serverinfo", nil)
	request.Header.Set("Authorization", "Bearer "+k.token(t))
	var info struct{ SystemInfo struct{ Version string } }
	send(t, request).expect(t, http.StatusOK).decode(t, &info)
	return info.SystemInfo.Version
}

// RealmName returns a name that no other realm has.
func RealmName(testing.TB) string { return uniqueName() }

// ImportRealm creates a realm from its JSON representation, which should be
// named by [RealmName], and deletes it when the test ends.
func (k *KeycloakServer) ImportRealm(t testing.TB, realmJSON []byte) *Realm {
	t.Helper()
	var representation struct{ Realm string }
	check(t, json.Unmarshal(realmJSON, &representation))
	name := representation.Realm

	k.changeRealms(t, http.MethodPost, "", json.RawMessage(realmJSON), http.StatusCreated)
	t.Cleanup(func() { k.changeRealms(t, http.MethodDelete, "/"+name, nil, http.StatusNoContent) })
	return &Realm{Name: name, Issuer: k.URL + "/realms/" + name, server: k}
}

func (k *KeycloakServer) changeRealms(t testing.TB, method, path string, body any, want int) {
	t.Helper()
	realmChanges.Lock()
	defer realmChanges.Unlock()
	k.admin(t, method, path, body).expect(t, want)
}

// admin calls the admin API at a path below /admin/realms. Keycloak can fail a call, and roll it back,
// while another test's realm comes or goes, so that is tried again.
func (k *KeycloakServer) admin(t testing.TB, method, path string, body any) reply {
	t.Helper()
	for tries := 1; ; tries++ {
		request := jsonRequest(t, method, k.URL+"/admin/realms"+path, body)
		request.Header.Set("Authorization", "Bearer "+k.token(t))
		r := send(t, request)
		if r.status != http.StatusInternalServerError || tries == 5 {
			return r
		}
		t.Log("trying again after ", r)
	}
}

// token returns an administrator's token with at least half its life left.
func (k *KeycloakServer) token(t testing.TB) string {
	t.Helper()
	k.mu.Lock()
	defer k.mu.Unlock()
	if time.Now().Before(k.renewAt) {
		return k.adminToken
	}
	var grant struct {
		AccessToken string `json:"access_token"`
		ExpiresIn   int    `json:"expires_in"`
	}
	requestToken(t, k.URL+"/realms/master", url.Values{
		"grant_type": {"password"},
		"client_id":  {"admin-cli"},
		"username":   {"admin"},
		"password":   {"admin"},
	}).expect(t, http.StatusOK).decode(t, &grant)
	k.adminToken = grant.AccessToken
	k.renewAt = time.Now().Add(time.Duration(grant.ExpiresIn) * time.Second / 2)
	return k.adminToken
}

func requestToken(t testing.TB, issuer string, form url.Values) reply {
	t.Helper()
	return send(t, formRequest(t, issuer+"/protocol/openid-connect/token", form))
}
