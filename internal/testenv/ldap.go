package testenv

import (
	_ "embed"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"strconv"
	"testing"
)

//go:embed LDAPServer.java
var ldapServerSource string

const ldapBase = "dc=example,dc=com"

// LDAP starts a directory whose people have one password, and the email name@example.com. It returns the address.
func LDAP(t testing.TB, password string, names ...string) (addr string) {
	t.Helper()
	java, library := Program(t, "java"), cachePath("ldap", "unboundid-ldapsdk.jar")
	if _, err := os.Stat(library); err != nil {
		missing(t, "the LDAP server")
	}
	entries := "dn: " + ldapBase + "\nobjectClass: domain\ndc: example\n"
	for _, name := range names {
		entries += fmt.Sprintf("\ndn: uid=%[1]s,%[2]s\nobjectClass: inetOrgPerson\nuid: %[1]s\ncn: %[1]s\nsn: Directory\nmail: %[1]s@example.com\nuserPassword: %[3]s\n",
			name, ldapBase, password)
	}
	port := FreePort(t)
	serve(t, exec.Command(java, "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-cp", library,
		writeFile(t, "LDAPServer.java", ldapServerSource), ldapBase, strconv.Itoa(port), writeFile(t, "people.ldif", entries)), loopback(port))
	return loopback(port)
}

// AddLDAP gives the realm the users of a directory. editMode is READ_ONLY or WRITABLE. Keycloak caches nothing of them.
func (r *Realm) AddLDAP(t testing.TB, addr, editMode string) {
	t.Helper()
	config := map[string][]string{
		"vendor": {"other"}, "connectionUrl": {"ldap://" + addr}, "authType": {"none"}, "usersDn": {ldapBase}, "editMode": {editMode},
		"usernameLDAPAttribute": {"uid"}, "rdnLDAPAttribute": {"uid"}, "uuidLDAPAttribute": {"entryUUID"},
		"userObjectClasses": {"inetOrgPerson"}, "trustEmail": {"true"}, "cachePolicy": {"NO_CACHE"}, "connectionPooling": {"false"},
	}
	r.server.admin(t, http.MethodPost, "/"+r.Name+"/components", map[string]any{
		"name": "ldap", "providerId": "ldap", "providerType": "org.keycloak.storage.UserStorageProvider", "config": config,
	}).expect(t, http.StatusCreated)
}
