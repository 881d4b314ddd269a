package reload

import (
	"net/http"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

func TestAnOpenConsentPageLeadsToNoAddressThatHasBeenRemoved(t *testing.T) {
	t.Parallel()
	const lost, document = "https://lost.example.com/callback", "https://client.example.com/client.json"
	site := rig.Start(t, gatehouse.Config{Routes: []Rule{{Match: "/mcp", OAuth: true}}, OAuth: gatehouse.OAuth{Clients: []gatehouse.OAuthClient{
		{ClientID: rig.ClientID, RedirectURIs: []string{rig.RedirectURI, lost}}, {ClientID: document, RedirectURIs: []string{rig.RedirectURI}},
	}}})
	site.AddUser(ada, false)
	browser := site.ByCookie(ada)
	open := func(changes ...string) *rig.Reply {
		return browser.Get(rig.AuthorizeURL(site.URL+"/mcp", changes...)).Want(http.StatusOK)
	}
	kept, moved, unlisted := open(), open("redirect_uri", lost), open("client_id", document)

	site.Config.OAuth.Clients = rig.OAuthClients
	site.Reload()
	moved.Submit("Allow").Want(http.StatusBadRequest)
	unlisted.Submit("Allow").Want(http.StatusBadRequest)
	site.Redeem(kept.Submit("Allow").RedirectQuery().Get("code")).Want(http.StatusOK)
}
