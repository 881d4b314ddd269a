package providers

import (
	"net/http"
	"testing"

	"github.com/gatehouse/gatehouse/internal/testenv/standin"
)

func TestUnlinkingAThiefsProviderEndsTheSessionsThatItBegan(t *testing.T) {
	t.Parallel()
	github, google := standin.Start(t, standin.GitHub), standin.Start(t, standin.Google)
	site := start(t, openSite(github, google), github, google)
	id := site.AddUser(ada, false)
	byPassword := withPassword(site, ada)
	link(byPassword, github, eveThere).Says("has been linked")
	thief, _ := press(site, github, eveThere)
	wantUser(t, thief, id)

	owner, _ := press(site, google, adaThere)
	owner.Script().Delete(api + "/links/github").Want(http.StatusOK)
	wantNobody(thief)
	wantUser(t, owner, id)
	wantUser(t, byPassword, id)
}
