package binary_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestTheLinksThatCommandsPrintWorkOnceAtTheRunningServer(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, databaseURL string) {
		const newPassword, form = "another fine password", `type="password"`
		in := newInstall(t, databaseURL)
		in.run(rig.Password, "users", "create", adaEmail, "--admin")
		p := in.serve("--upstream", startApp(t, rig.Echo))
		follow := func(password string, args ...string) {
			t.Helper()
			out, err := rig.Command(t, in.dir, in.env, append(args, "--public-url", p.URL)...).Output()
			check(t, err)
			link := strings.TrimSpace(string(out))
			first, second := p.Browsing().Get(link), p.Browsing().Get(link)
			first.Submit(form, "password", password).Follow().Has("headers.X-Gatehouse-Email", bobEmail).Has("headers.X-Gatehouse-Groups", "data:member")
			second.Submit(form, "password", "a password that comes too late")
			login(p.Client, bobEmail, password, false).Want(http.StatusOK)
		}
		in.run("", "groups", "create", "data")
		follow(rig.Password, "users", "invite", bobEmail, "--group", "data")
		follow(newPassword, "users", "reset-link", bobEmail)
	})
}
