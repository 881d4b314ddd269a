package guides_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
	"github.com/gatehouse/gatehouse/internal/testenv/standin"
)

// This file follows the guides in which an identity provider signs people in.

func TestSocialSignIn(t *testing.T) {
	r := follow(t, "social-sign-in")
	r.withApp("127.0.0.1:3000")
	r.withAdmin()
	servers := map[string]*standin.Server{
		"google": standin.Start(t, standin.Google), "github": standin.Start(t, standin.GitHub), "microsoft": standin.Start(t, standin.Entra),
	}
	for id, server := range servers {
		where := "issuer: " + server.Issuer
		if id == "github" {
			where = "url: " + server.URL
		}
		r.replace(id+"-id", standin.ClientID)
		r.replace(id+"-secret", fmt.Sprintf("%s\n    %s\n    ca_file: %q", standin.ClientSecret, where, server.CAFile))
	}
	r.save("yaml", "gatehouse.yaml")
	r.serve()
	for id := range servers {
		r.await(r.URL + r.says("/api/auth/callback/"+id))
	}
	r.Browsing().Get("/").Follow().Says("Google").Says("GitHub").Says("Microsoft").Says(passwordForm)

	servers["google"].SignInAs(standin.Account{ID: "1", Email: bob, Claims: standin.Claims{"hd": "example.com"}})
	r.Browsing().SignInWith("google").Has(emailHeader, bob)
	servers["google"].SignInAs(standin.Account{ID: "2", Email: "stranger@gmail.com"})
	r.Browsing().SignInWith("google").Want(http.StatusForbidden)

	servers["microsoft"].SignInAs(standin.Account{ID: "3", Email: "eve@example.com", Claims: standin.Claims{r.says("xms_edov"): true}})
	r.Browsing().SignInWith("microsoft").Has(emailHeader, "eve@example.com")

	servers["github"].SignInAs(standin.Account{ID: "4", Email: "kim@example.com"})
	proof := r.Browsing().SignInWith("github")
	r.output.Reset()
	proof = proof.Submit("Mail me a code")
	testenv.Eventually(t, "the mailed code", func() bool { return rig.ReadMail(r.output.String()).Code != "" })
	proof.Submit("code", "code", rig.ReadMail(r.output.String()).Code).Follow().Has(emailHeader, "kim@example.com")
}

// withKeycloak points the guide at the test's Keycloak, and returns the name of the test's realm.
func (r *reader) withKeycloak(realm string) string {
	name := testenv.RealmName(r.T)
	r.replace("http://localhost:8080", testenv.Keycloak(r.T).URL)
	r.replace("realm: "+realm, "realm: "+name)
	return name
}

func (r *reader) importRealm(realm rig.JSON) *testenv.Realm {
	rig.Cheapen(realm)
	data, err := json.Marshal(realm)
	check(r.T, err)
	return testenv.Keycloak(r.T).ImportRealm(r.T, data)
}

func TestExistingKeycloak(t *testing.T) {
	r := follow(t, "existing-keycloak")
	r.withApp("127.0.0.1:3000")
	realm := r.importRealm(rig.JSON{"realm": r.withKeycloak("company"), "enabled": true, "clients": []rig.JSON{{
		"clientId": "gatehouse", "secret": "from-the-credentials-tab", "directAccessGrantsEnabled": false,
		"redirectUris": []string{r.URL + r.says("/api/auth/callback")},
		"attributes":   rig.JSON{"post.logout.redirect.uris": r.URL + r.says("/auth/signed-out")},
	}}})
	realm.CreateUser(t, testenv.User{Email: ada, Password: rig.Password})
	realm.CreateUser(t, testenv.User{Email: bob, Password: rig.Password})
	r.save("yaml", "gatehouse.yaml")
	r.serve()
	r.await("everyone in the realm can sign in")

	admin, user := r.Browsing(), r.Browsing()
	admin.SignInAtKeycloak(link.FindString(r.output.String()), ada)
	admin.Get("/auth/admin").Want(http.StatusOK)
	user.SignInAtKeycloak("/", bob).Has(emailHeader, bob)
	user.Get("/auth/admin").Want(http.StatusForbidden)
}

func TestMoveToKeycloak(t *testing.T) {
	r := follow(t, "move-to-keycloak")
	r.withApp("127.0.0.1:3000")
	r.withKeycloak("shop")
	r.withAdmin()
	r.shell("gatehouse users create " + bob)
	before := rig.Serve(t, r.dir, nil, "--listen", r.listen, "--upstream", rig.EchoServer(t))
	signedIn := r.signIn(bob, "/")
	id := signedIn.Get("/").String("headers.X-Gatehouse-User")

	r.run()
	r.save("yaml", "gatehouse.yaml")
	r.run()
	printed, err := os.ReadFile(filepath.Join(r.dir, "shop-realm.json"))
	check(t, err)
	var file rig.JSON
	check(t, json.Unmarshal(printed, &file))
	realm := r.importRealm(file)
	wantAtKeycloak := func(want int) {
		t.Helper()
		var users []any
		if realm.Admin(t, http.MethodGet, "/users?email=@example.com", nil, &users); len(users) != want {
			t.Errorf("Keycloak has %d users, want %d", len(users), want)
		}
	}
	r.run()
	wantAtKeycloak(0)

	before.Stop(os.Interrupt)
	r.serve()
	r.run()
	wantAtKeycloak(2)
	signedIn.Get("/").Has(emailHeader, bob)
	r.Browsing().SignInAtKeycloak("/", bob).Has("headers.X-Gatehouse-User", id)
}
