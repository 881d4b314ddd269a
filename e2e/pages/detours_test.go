package pages

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
	"github.com/gatehouse/gatehouse/internal/testenv/standin"
)

func TestAPageThatIsNotWhatWasWantedSaysWhyAndLeadsOn(t *testing.T) {
	w := newWalk(t)
	s := serve(t, w.origin, fmt.Sprintf(`
hosts: [wiki.localhost]
routes:
  - {match: wiki.localhost/, upstream: "http://127.0.0.1:%d"}
`, testenv.FreePort(t)))
	s.addUser(boss, J{"is_admin": true})

	w.visit("/")
	w.signIn(boss, rig.Password)
	w.sees("main", "No app is at this address")
	w.inspect("no-app-here")
	w.follow("wiki.localhost")
	w.inspect("app-is-down")
	w.follow("See why, in the admin overview")
	w.sees("main", "connection refused")

	w.visit("/auth/account/keys")
	w.sees("main", "Personal keys are off")
	w.inspect("keys-are-off")

	w.Open(s.root.Post(api+"/invitations", J{"email": ada}).Want(http.StatusCreated).String("link"))
	w.sees("main", "You are signed in as "+boss)
	w.inspect("invitation-for-another")
}

func TestAPersonAgreesToTakeTheirRightsToATenantsHost(t *testing.T) {
	w := newWalk(t)
	dex := standin.Start(t, standin.Dex)
	s := serve(t, w.origin, fmt.Sprintf(`
base_domain: localhost
providers:
  - {id: corp, type: oidc, name: Corp, issuer: %q, groups_claim: groups, client_id: %s, client_secret: %s}
`, dex.Issuer, standin.ClientID, standin.ClientSecret))
	s.addUser(boss, J{"is_admin": true})
	s.root.Post(api+"/tenants", J{"slug": "acme", "open_signup": true}).Want(http.StatusCreated)
	dex.SignInAs(standin.Account{ID: "1", Email: ada})

	w.Open(strings.Replace(w.origin, "localhost", "acme.localhost", 1))
	w.follow("Continue with Corp")
	w.sees("h1", "Continue to acme.localhost")
	w.inspect("continue-to-tenant")
	w.follow("Continue")
	w.sees("main", "Signed in as", "acme")
}
