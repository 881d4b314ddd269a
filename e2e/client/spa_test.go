package client_test

import (
	"net/http"
	"os/exec"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
	"github.com/gatehouse/gatehouse/internal/testenv/browser"
)

func TestTheSPAExample(t *testing.T) {
	t.Parallel()
	b := browser.New(t)
	e := rig.CopyExample(t, "spa")
	addr := testenv.FreeAddr(t)
	e.Replace("3000", strings.TrimPrefix(addr, "127.0.0.1:"))
	realm := e.ImportRealm("spa")
	e.Run(rig.Password, "users", "create", ada, "--admin")
	app := exec.Command(testenv.Program(t, "node"), "server.mjs")
	app.Dir = e.Dir
	testenv.App(t, app, addr)
	server := e.Serve()

	other := page{b.Tab, t}
	other.Open(e.URL)
	other.WaitFor("#sign-in")
	p := page{b.NewTab(), t}
	p.Open(e.URL)
	p.Click("#sign-in")
	p.Fill("#username", ada)
	p.Fill("#password", rig.Password)
	p.Click("#kc-login")
	wantText(t, p.Tab, "#who", ada)
	other.await(`document.getElementById("who").textContent === "` + ada + `"`)
	p.Fill("#note", "<b>Hello</b>")
	p.Press("#add button")
	wantText(t, p.Tab, "#notes li", "<b>Hello</b> ("+ada+")")
	p.want(`(await import("/auth/client.js")).createClient().refresh()`, "true")

	p.Click("#sign-out")
	other.await(`!document.getElementById("signed-out").hidden`)
	p.Click("#sign-in")
	p.WaitFor("#kc-login") // Keycloak's own session has ended too.

	const notes = "/api/groups/demo/notes"
	login := func(email string) *rig.Reply {
		return server.Post("/api/auth/login", rig.JSON{"email": email, "password": rig.Password}).Want(http.StatusOK)
	}
	realm.CreateUser(t, testenv.User{Email: "bob@example.com", Password: rig.Password})
	admin, bobs := server.Bearer(login(ada).String("access_token")), login("bob@example.com")
	bob := server.Bearer(bobs.String("access_token"))
	admin.Post("/api/auth/groups", rig.JSON{"slug": "demo"}).Want(http.StatusCreated)
	key := server.With("X-API-Key", admin.Post("/api/auth/groups/demo/api-key", rig.JSON{}).Want(http.StatusCreated).String("key"))

	server.Get(notes).Want(http.StatusUnauthorized)
	bob.Get(notes).Want(http.StatusForbidden)
	admin.Do(http.MethodPut, "/api/auth/groups/demo/members/"+bobs.String("user.id"), rig.JSON{"role": "member"}).Want(http.StatusOK)
	key.Post(notes, "From a script").Want(http.StatusOK)
	key.Get("/api/groups/other/notes").Want(http.StatusForbidden)
	bob.Get(notes).Want(http.StatusOK).Has("1.text", "From a script")
	bob.Delete(notes).Want(http.StatusForbidden)
	key.Delete(notes).Want(http.StatusForbidden)
	admin.Delete(notes).Want(http.StatusOK).Has("#", 0)
}
