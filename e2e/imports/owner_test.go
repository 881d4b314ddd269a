package imports

import (
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv/standin"
)

func TestACustomerGoesToNoAccountWhoseEmailMayBeAStrangers(t *testing.T) {
	t.Parallel()
	github, okta := standin.Start(t, standin.GitHub), standin.Start(t, standin.Okta)
	for query, cfg := range map[string]gatehouse.Config{
		"provider=github": {Providers: []gatehouse.Provider{rig.Button(github)}},
		"sso=1":           {SSO: rig.SSOAt(okta)},
	} {
		cfg.Signup.Mode = "open"
		w := start(t, cfg)
		github.SignInAs(standin.Account{ID: "666", Email: "ada@example.com"})
		okta.SignInAs(standin.Account{ID: "666", Email: "ada@example.com", Claims: J{"email_verified": false}})
		github.UseClock(w.Clock.Now)
		okta.UseClock(w.Clock.Now)
		stranger := w.Browsing()
		stranger.Get(api + "/login?" + query).Follow()
		id := stranger.Script().Get(api + "/me").Want(200).String("user.id")

		file := w.write("users.csv", "email,stripe_customer_id\nada@example.com,cus_ada\n")
		w.says(w.refused("users", "import", file), "has not proved", id)
		w.says(w.importText("id,email,stripe_customer_id\n"+id+",ada@example.com,cus_ada\n"), "1 given their Stripe customer")
	}
}
