package teams

import (
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

func TestAResetThatIsAskedForAtATenantsHostLeadsNoAdminThere(t *testing.T) {
	t.Parallel()
	w := start(t, gatehouse.Config{})
	w.Root().Post(api+"/tenants", J{"slug": "acme", "domain": rig.AcmeHost}).Want(201)
	linkOf := func(email, id string) string {
		w.Root().Post(api+"/users/"+id, J{"tenant": "acme"}).Want(200)
		return w.Mailed(email, func() { w.With("Host", rig.AcmeHost).Post(api+"/request-password-reset", J{"email": email}).Want(202) }).Link
	}
	has(t, linkOf(lead, w.leadID), rig.AcmeHost)
	has(t, linkOf(boss, w.bossID), w.Config.PublicURL+"/auth/reset")
}
