package reload

import (
	"net/http"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

func TestAStrangersUploadEndsWithItsPublicRule(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{Routes: []Rule{{Match: "/", Public: true}}})
	private, inside, public := site.Hold("POST", "/private", J{}), site.Hold("POST", "/inside", J{}), site.Hold("POST", "/public", J{})

	site.Config.Routes = []Rule{{Match: "/public", Public: true}, {Match: "/inside", Public: true, Networks: []string{"10.0.0.0/8"}}}
	site.Reload()
	private.Finish().Want(http.StatusUnauthorized)
	inside.Finish().Want(http.StatusForbidden)
	public.Finish().Want(http.StatusOK).Has("body", "{}")
}
