package client_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv/browser"
)

const summary = `[auth.state.status, auth.state.error?.code ?? ""].join()`

func TestTheServedClientInABrowser(t *testing.T) {
	t.Parallel()
	b := browser.New(t)

	// elsewhere is another origin, which lets any page send it anything.
	var leaked atomic.Bool
	elsewhere := serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		leaked.CompareAndSwap(false, r.Header.Get("X-CSRF-Token") != "")
		w.Header().Set("Access-Control-Allow-Origin", r.Header.Get("Origin"))
		w.Header().Set("Access-Control-Allow-Credentials", "true")
		w.Header().Set("Access-Control-Allow-Headers", "X-CSRF-Token")
		blankPage(w, r)
	}))
	frontEnd := httptest.NewServer(http.HandlerFunc(blankPage))
	t.Cleanup(frontEnd.Close)
	frontEndURL := strings.Replace(frontEnd.URL, "127.0.0.1", "localhost", 1)

	var seen sync.Map
	app := http.NewServeMux()
	app.HandleFunc("/echo", rig.Echo)
	app.Handle("/away", http.RedirectHandler(elsewhere, http.StatusTemporaryRedirect))
	app.HandleFunc("/down", func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusServiceUnavailable) })
	app.HandleFunc("/second-time", func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		if _, again := seen.LoadOrStore(string(body), true); !again {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		_, _ = w.Write(body)
	})
	s := startSite(t, app, "GATEHOUSE_SESSION_IDLE=1h", "GATEHOUSE_ALLOWED_ORIGINS="+frontEndURL)
	other := s.open(t, b.NewTab(), s.URL+"/public/")
	p := s.open(t, b.NewTab(), s.URL+"/public/")

	t.Log("a sign-in reaches the other tab")
	p.want(summary, `"signed-out,"`)
	p.want(`auth.login({email: "ada@example.com", password: "wrong"}).catch((e) => e.code)`, `"invalid_credentials"`)
	p.login()
	other.await(`auth.state.user?.email === "` + ada + `"`)

	t.Log("the CSRF header is sent, to our origin only")
	p.want(`(await fetch(new Request("`+api+`/me", {method: "PATCH", body: "{}"}))).status`, "403")
	p.want(`(await auth.api("PATCH", "/me", {name: "Ada"}), await auth.reload()).user.name`, `"Ada"`)
	p.want(`(await auth.fetch("`+elsewhere+`", {method: "POST"})).status`, "200")
	p.want(`auth.fetch("/away", {method: "POST"}).catch((e) => e.name)`, `"TypeError"`)
	if leaked.Load() {
		t.Error("another origin received the CSRF token")
	}
	p.run(`window.form = new FormData(); form.set("file", new Blob(["content"]))`)
	p.want(`(await (await auth.fetch("/echo", {method: "POST", body: form})).json()).body.includes("content")`, "true")

	t.Log("it refreshes by the timer, on return to the tab, and once for parallel 401s")
	p.want(`Math.round(timer.delay / 300e3) * 5`, "45")
	p.want(`[await timer.fire(), refreshes()]`, "[true,1]")
	p.run(`const {now} = Date; Date.now = () => now() + 3590e3; window.timer = null; document.dispatchEvent(new Event("visibilitychange")); Date.now = now`)
	p.await(`refreshes() === 2 && timer !== null`)
	p.want(`Promise.all(["a", "b", "c"].map(async (body) => (await auth.fetch("/second-time", {method: "POST", body})).text()))`, `["a","b","c"]`)
	p.want(`[(await auth.fetch("/down")).status, refreshes(), `+summary+`]`, `[503,3,"signed-in,"]`)

	t.Log("passkeys")
	p.AddAuthenticator(true)
	p.want(`[await auth.passkeys.supported(), (await auth.passkeys.register("Laptop")).name]`, `[true,"Laptop"]`)
	p.want(`auth.passkeys.register().catch((e) => e.name)`, `"InvalidStateError"`)
	for _, options := range []string{"", "{autofill: true}"} {
		p.run(`await auth.logout()`)
		other.await(summary + ` === "signed-out,"`)
		p.want(`(await auth.fetch("/echo")).status`, "401")
		p.want(`(await auth.passkeys.login(`+options+`)).user.id`, `"`+s.adaID+`"`)
		other.await(summary + ` === "signed-in,"`)
	}
	p.run(`window.id = (await auth.passkeys.list())[0].id`)
	p.want(`(await auth.passkeys.rename(id, "Desk")).name`, `"Desk"`)
	p.want(`(await auth.passkeys.remove(id), auth.passkeys.list())`, `[]`)
	p.want(`auth.passkeys.login().catch((e) => e.code)`, `"invalid_credentials"`)

	t.Log("a lock signs every tab out")
	s.root.Post(api+"/users/"+s.adaID+"/lock", nil).Want(http.StatusOK)
	p.want(`[(await auth.fetch("/echo")).status, `+summary+`]`, `[401,"signed-out,account_locked"]`)
	other.await(summary + ` === "signed-out,account_locked"`)
	s.root.Post(api+"/users/"+s.adaID+"/unlock", nil).Want(http.StatusOK)

	t.Log("a page at an allowed origin")
	far := s.open(t, b.Tab, frontEndURL)
	far.login()
	far.want(`[await auth.refresh(), (await auth.fetch("`+s.URL+`/echo", {method: "PUT"})).status]`, `[true,200]`)

	t.Log("a server that is gone signs no one out")
	s.Stop(syscall.SIGKILL)
	far.want(`[await auth.refresh(), `+summary+`]`, `[false,"signed-in,network_error"]`)
}

func TestTheServedClientOpensEnvelopes(t *testing.T) {
	t.Parallel()
	b := browser.New(t)
	s := startSite(t, http.NewServeMux(), "GATEHOUSE_API_STYLE=envelope", "GATEHOUSE_SESSION_IDLE=1h")
	p := s.open(t, b.Tab, s.URL+"/public/")
	p.want(summary, `"signed-out,"`)
	p.login()
	p.want(`[timer.delay, await timer.fire(), Math.round(timer.delay / 300e3) * 5]`, "[10000,true,45]")
}
