package binary_test

import (
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestTheGroupsCommandsAndADeletionHoldOnTheServersVeryNextRequest(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, databaseURL string) {
		const rules = "routes:\n  - {match: /data/, groups: [data]}\n  - {match: '/manage/{group}', group: {from: path.group, role: admin}}\n"
		in := newInstall(t, databaseURL)
		check(t, os.WriteFile(filepath.Join(in.dir, "gatehouse.yaml"), []byte(rules), 0o600))
		p := in.serve("--upstream", startApp(t, rig.Echo))
		in.addUser(bobEmail)
		byToken, byCookie := signIn(p.Client, bobEmail, rig.Password)
		want := func(asMember, asAdmin int) {
			t.Helper()
			for _, c := range []*rig.Client{byToken, byCookie} { // The second request of each is from the cache.
				c.Get("/data/").Want(asMember)
				c.Get("/manage/data").Want(asAdmin)
			}
		}

		in.run("", "groups", "create", "data")
		want(http.StatusForbidden, http.StatusForbidden)
		in.run("", "groups", "add", "data", bobEmail)
		want(http.StatusOK, http.StatusForbidden)
		in.run("", "groups", "add", "data", bobEmail, "--role", "admin")
		want(http.StatusOK, http.StatusOK)
		in.run("", "groups", "remove", "data", bobEmail)
		want(http.StatusForbidden, http.StatusForbidden)
		in.run("", "users", "delete", bobEmail)
		want(http.StatusUnauthorized, http.StatusUnauthorized)
	})
}
