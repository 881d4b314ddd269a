package access

import (
	"net/url"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestACredentialFromBeforeItsTenantWorksOnceThatIsMade(t *testing.T) {
	t.Parallel()
	site, realm := rig.StartWithKeycloak(t, gatehouse.Config{BaseDomain: "example.com"})
	credentials := map[string][]*rig.Client{}
	for slug, email := range map[string]string{"acme": ada, "beta": bob} {
		realm.SetAttributes(t, realm.CreateUser(t, testenv.User{Email: email, Password: rig.Password}), J{"tenant_id": slug})
		token := site.ByToken(email)
		credentials[slug] = []*rig.Client{token, site.ByCookie(email), site.Bearer(token.Launch("/"))}
		for _, c := range credentials[slug] {
			c.Get("/").Want(200).Has(tenantHeader, nil)
		}
	}
	addTenant(site, J{"slug": "acme"})
	for i, c := range credentials["acme"] {
		c.With("Host", "acme.example.com").Get("/").Want(200).Has(tenantHeader, "acme")
		credentials["beta"][i].Get("/").Want(403, "wrong_tenant")
	}
	addTenant(site, J{"slug": "beta"})
	for _, c := range credentials["beta"] {
		c.With("Host", "beta.example.com").Get("/").Want(200).Has(tenantHeader, "beta")
		c.With("Host", "acme.example.com").Get("/").Want(403, "wrong_tenant")
	}
}

func TestAPublicRouteNeedsTheDatabaseOnlyWhereAHostMayBeATenants(t *testing.T) {
	t.Parallel()
	for name, status := range map[string]int{"no tenants": 200, "a tenant": 503} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			database, _ := url.Parse(testenv.Postgres(t))
			relay := testenv.Relay(t, database.Host)
			database.Host = relay.Addr()
			site := rig.Start(t, gatehouse.Config{DatabaseURL: database.String(), Routes: []gatehouse.Rule{{Match: "/open", Public: true}}})
			if status != 200 {
				addTenant(site, J{"slug": "acme", "domain": rig.AcmeHost})
			}
			site.AddUser(ada, false)
			user := site.ByToken(ada)
			user.Get("/").Want(200)
			relay.Cut()
			testenv.Eventually(t, "the cache to be distrusted", func() bool { return user.Get("/").Status == 503 })
			site.With("Host", rig.AcmeHost).Get("/open").Want(status)
			site.Get("/open").Want(200)
		})
	}
}
