package providers

import (
	"net/http"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
	"github.com/gatehouse/gatehouse/internal/testenv/standin"
)

const (
	inUnicode = "@bücher.example"
	inASCII   = "@xn--bcher-kva.example"
)

func TestAProvidersEmailFindsItsAccountInEitherSpelling(t *testing.T) {
	t.Parallel()
	asButton, button := withButton(t, standin.GitLab, func(c *gatehouse.Config) { c.Providers[0].TrustEmail = []string{inASCII} })
	id := asButton.AddUser("ada"+inASCII, false)
	browser, _ := press(asButton, button, standin.Account{ID: "1", Email: "ada" + inUnicode})
	wantUser(t, browser, id)
	browser, _ = press(asButton, button, standin.Account{ID: "2", Email: "ada@ｂücher.example"})
	if browser.Script().Get(api+"/me").String("user.id") == id {
		t.Error("a full-width letter led into another's account")
	}

	asSSO, provider := withSSO(t, standin.GitLab, func(c *gatehouse.Config) { c.Signup.Allow = []string{inASCII} })
	id = asSSO.AddLocalUser("ada"+inASCII, false)
	browser, _ = enter(asSSO, provider, standin.Account{ID: "1", Email: "ada" + inUnicode})
	wantUser(t, browser, id)
	_, page := enter(asSSO, provider, standin.Account{ID: "2", Email: "bob" + inUnicode})
	page.Has("headers.X-Gatehouse-Email", "bob"+inASCII)
	browser, _ = enter(asSSO, provider, standin.Account{ID: "3", Email: "eve@ｂücher.example"})
	wantNobody(browser)
}

func TestKeycloaksUsersSignInWithEitherSpelling(t *testing.T) {
	t.Parallel()
	site, realm := rig.StartWithKeycloak(t, openSite())
	site.AddLocalUser("boss@example.com", true)
	for name, there := range map[string]string{"ada": inUnicode, "bob": inASCII} {
		realm.CreateUser(t, testenv.User{Email: name + there, Password: rig.Password})
		other := name + map[string]string{inUnicode: inASCII, inASCII: inUnicode}[there]
		site.Post(api+"/register", J{"email": other, "password": rig.Password}).Want(http.StatusConflict)
		id := site.ByToken(other).Get(api + "/me").Want(http.StatusOK).String("user.id")
		for _, email := range []string{other, name + there} {
			site.ByToken(email).Get("/app").Has("headers.X-Gatehouse-User", id).Has("headers.X-Gatehouse-Email", name+inASCII)
		}
		site.Post(api+"/login", J{"email": other, "password": "wrong"}).Want(http.StatusUnauthorized)
	}

	// Two accounts that an earlier release made of one email both move to the realm, and keep their spellings.
	ids := map[string]string{"cy" + inASCII: site.AddLocalUser("cy"+inASCII, false), "cy" + inUnicode: site.AddLocalUser(eve, false)}
	db := testenv.OpenDatabase(t, "", site.Config.DataDir)
	if _, err := db.ExecContext(t.Context(), `UPDATE users SET email = $1 WHERE email = $2`, "cy"+inUnicode, eve); err != nil {
		t.Fatal(err)
	}
	for range 2 {
		for email, id := range ids {
			site.ByToken(email).Get("/app").Has("headers.X-Gatehouse-User", id).Has("headers.X-Gatehouse-Email", email)
		}
	}
}
