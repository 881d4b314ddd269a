package factors

import (
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv/browser"
)

// registerPasskey is what an app's own page would run.
const registerPasskey = `(async () => {
	const headers = {"X-CSRF-Token": document.cookie.match(/csrf_token=([^;]+)/)[1]};
	const post = (path, body) => fetch("/api/auth/passkeys/" + path, {method: "POST", headers, body: JSON.stringify(body)});
	const reply = await (await post("register/options", {})).json();
	const {publicKey} = reply.data ?? reply;
	const credential = await navigator.credentials.create({publicKey: PublicKeyCredential.parseCreationOptionsFromJSON(publicKey)});
	return (await post("register", credential)).text();
})()`

func TestInABrowserAPersonRegistersAPasskeyAndSignsInWithIt(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		options  []option
		autofill bool
		style    string
	}{
		"users": {}, "keycloak": {options: []option{withKeycloak}}, "autofill, and envelopes": {autofill: true, style: "envelope"},
	} {
		t.Run(name, func(t *testing.T) {
			w := quick(t, c.options...)
			id := w.AddUser(ada, false)
			app := w.EnrolTOTP(w.ByToken(ada))
			w.Config.APIStyle = c.style
			w.Restart()
			b := browser.New(t)
			b.AddAuthenticator(c.autofill)
			arrived := func(uri string) {
				t.Helper()
				if text := b.Text("pre"); !strings.Contains(text, id) || b.URL() != w.URL+uri {
					t.Fatalf("%s shows %s", b.URL(), text)
				}
			}

			b.Open(w.URL + "/first")
			b.Fill("#email", ada)
			b.Fill("#password", rig.Password)
			b.Click("button[type=submit]")
			b.Fill("#totp", app.Code(1))
			b.Click("button[type=submit]")
			arrived("/first")
			var reply string
			if b.Eval(registerPasskey, &reply); !strings.Contains(reply, `"rp_id":"localhost"`) {
				t.Fatal(reply)
			}

			b.Open(w.URL + api + "/logout")
			if title := b.Text("h1"); title != "You are signed out" {
				t.Fatal(title)
			}
			if b.Open(w.URL + "/second?a=b"); !c.autofill {
				b.Click("#passkey")
			}
			arrived("/second?a=b")
			w.events("login&limit=1").Says(`"reason":"passkey"`)
		})
	}
}
