package delegation

import (
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

const (
	serverMetadata   = "/.well-known/oauth-authorization-server"
	resourceMetadata = "/.well-known/oauth-protected-resource"
)

func TestTheDocumentsStayAtTheRootWhateverBasePathIs(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{BasePath: "/gate", Routes: []gatehouse.Rule{{Match: "POST /a b/", OAuth: true}, {Match: "GET /a%20b/", OAuth: true}}})
	site.With("Host", "evil.example").Get(serverMetadata).Want(200).Has("issuer", site.URL).Has("token_endpoint", site.URL+"/gate"+api+"/oauth/token").
		Has("code_challenge_methods_supported", []string{"S256"}).Has("token_endpoint_auth_methods_supported", []string{"none"}).
		Has("authorization_response_iss_parameter_supported", true).Has("client_id_metadata_document_supported", true)
	for path, resource := range map[string]string{"": "/a%20b/", "/a%20b/": "/a%20b/", "/a%20b": "/a%20b"} {
		site.Get(resourceMetadata+path).Want(200).Has("resource", site.URL+resource)
	}
	site.Get(resourceMetadata + "/other").Want(404)
	site.With("Host", "evil.example").Get(resourceMetadata).Want(404)
	site.Get("/gate" + serverMetadata).Want(401)

	site.AddUser(ada, false)
	code := site.ByCookie(ada).Get("/gate" + rig.AuthorizeURL("", "client_id", site.Post("/gate"+register, J{"redirect_uris": []string{rig.RedirectURI}}).String("client_id"))).
		Submit("Allow").RedirectQuery().Get("code")
	if code == "" {
		t.Error("there is no code")
	}
}

func TestTheWholeSiteCanBeTheResource(t *testing.T) {
	t.Parallel()
	cfg := settings()
	cfg.Routes = []gatehouse.Rule{{Match: "/", OAuth: true}}
	w := start(t, cfg)
	wantHeader(t, w.Get("/a").Want(401), "WWW-Authenticate", `Bearer realm="gatehouse", resource_metadata="`+w.URL+resourceMetadata+`"`)
	w.Get(resourceMetadata).Has("resource", w.URL)
	agent := w.agent(w.browser.Connect(w.URL + "/"))
	agent.Get("/a").Want(200)
	agent.Get(api + "/me").Want(401)
}

func TestEachHostIsAResourceOfItsOwn(t *testing.T) {
	t.Parallel()
	const public, tools, partner, acme = "https://example.com", "https://tools.example.com", "https://partner.example", "https://" + rig.AcmeHost
	cfg := settings(gatehouse.Rule{Match: "tools.example.com/agent", OAuth: true})
	cfg.PublicURL, cfg.AllowedOrigins = public, []string{partner}
	w := start(t, cfg)
	w.Root().Post(api+"/tenants", J{"slug": "acme", "domain": rig.AcmeHost}).Want(201)
	w.Root().Post(api+"/users/"+w.adaID, J{"tenant": "acme"}).Want(200)
	at := func(c *rig.Client, origin string) *rig.Client { return c.With("Host", origin[len("https://"):]) }
	at(w.Client, acme).Get(serverMetadata).Has("issuer", acme).Has("authorization_endpoint", acme+api+"/oauth/authorize")

	paths := map[string]string{public: "/mcp", tools: "/agent", partner: "/mcp", acme: "/mcp"}
	for origin, path := range paths {
		issuer := map[bool]string{true: acme, false: public}[origin == acme]
		at(w.Client, origin).Get(resourceMetadata+path).Has("resource", origin+path).Has("authorization_servers", []string{issuer})
		agent := w.agent(at(w.browser, issuer).Connect(origin + path))
		for other, path := range paths {
			at(agent, other).Get(path).Want(map[bool]int{true: 200, false: 401}[other == origin])
		}
	}
	w.AddUser(bob, false)
	at(w.agent(w.ByCookie(bob).Connect(acme+"/mcp")), acme).Get("/mcp").Want(403, "wrong_tenant")
}
