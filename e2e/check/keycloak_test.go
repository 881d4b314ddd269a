package check

import (
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestThePrintedRealmPassesAsItIs(t *testing.T) {
	t.Parallel()
	server, dir := testenv.Keycloak(t), t.TempDir()
	write(t, dir, "gatehouse.yaml", fmt.Sprintf(`
sso:
  url: %s
  realm: %s
  client_id: gate
  client_secret: hunter2
  audiences: [shop-api]
  clients: [{alias: shop, client_id: shop, client_secret: hunter2-shop}]
`, server.URL, testenv.RealmName(t)))
	printed, _ := run(t, dir, nil, 0, "keycloak", "realm")
	realm := server.ImportRealm(t, []byte(printed))
	realm.Admin(t, "PUT", "/events/config", J{"adminEventsEnabled": true}, nil)
	changes := func() int {
		var events []J
		realm.Admin(t, "GET", "/admin-events", nil, &events)
		return len(events)
	}
	before := changes()

	out, _ := run(t, dir, nil, 0, "check")
	wantLines(t, out, nil)
	says(t, out, "ok    client gate, audience\n", "ok    client shop, scopes\n", "skip  client shop, audience", "ok    admin-only attributes\n", "ok    client shop, JWT grant\n", "ok    clock\n")
	if changes() != before {
		t.Error("the check changed the realm")
	}
}

// scene is one realm, which each subtest breaks and which is mended when that ends.
type scene struct {
	*testing.T
	realm *testenv.Realm
	cfg   gatehouse.Config
}

func (s *scene) admin(method, path string, body, out any) {
	s.Helper()
	if status := s.realm.Admin(s.T, method, path, body, out); status/100 != 2 {
		s.Fatalf("%s %s: %d", method, path, status)
	}
}

// find returns the entry of a list whose key has a value.
func (s *scene) find(path, key, value string) J {
	var list []J
	s.admin("GET", path, nil, &list)
	return list[slices.IndexFunc(list, func(entry J) bool { return entry[key] == value })]
}

func (s *scene) client(id string) string {
	return fmt.Sprint("/clients/", s.find("/clients", "clientId", id)["id"])
}

// put sends a change, and at the end of the subtest the one that undoes it.
func (s *scene) put(path string, change, undo J) {
	s.admin("PUT", path, change, nil)
	s.Cleanup(func() { s.admin("PUT", path, undo, nil) })
}

func (s *scene) edit(path string, change J) {
	var was J
	s.admin("GET", path, nil, &was)
	edited := maps.Clone(was)
	maps.Copy(edited, change)
	s.put(path, edited, was)
}

func (s *scene) dropScope(name string) {
	scopes := s.client("gate") + "/default-client-scopes"
	path := fmt.Sprint(scopes, "/", s.find(scopes, "name", name)["id"])
	s.admin("DELETE", path, nil, nil)
	s.Cleanup(func() { s.admin("PUT", path, nil, nil) })
}

func (s *scene) dropAudienceMapper() {
	mappers := s.client("gate") + "/protocol-mappers/models"
	mapper := s.find(mappers, "protocolMapper", "oidc-audience-mapper")
	s.admin("DELETE", fmt.Sprint(mappers, "/", mapper["id"]), nil, nil)
	s.Cleanup(func() { s.admin("POST", mappers, mapper, nil) })
}

func (s *scene) dropRoles(names ...string) {
	var account J
	s.admin("GET", s.client("gate")+"/service-account-user", nil, &account)
	path := fmt.Sprint("/users/", account["id"], "/role-mappings", s.client("realm-management"))
	var roles []J
	for _, name := range names {
		roles = append(roles, s.find(path, "name", name))
	}
	s.admin("DELETE", path, roles, nil)
	s.Cleanup(func() { s.admin("POST", path, roles, nil) })
}

func (s *scene) attribute(key, value, undo string) {
	s.put(s.client("gate"), J{"attributes": J{key: value}}, J{"attributes": J{key: undo}})
}

func (s *scene) lightweight() {
	s.attribute("client.use.lightweight.access.token.enabled", "true", "false")
}

// profile leaves the user profile with the built-in attributes, and those given with who may edit them.
func (s *scene) profile(policy any, editors map[string][]string) {
	var profile struct{ Attributes []J }
	s.admin("GET", "/users/profile", nil, &profile)
	attributes := profile.Attributes[:4]
	for name, edit := range editors {
		attributes = append(attributes, J{"name": name, "permissions": J{"edit": edit}})
	}
	s.edit("/users/profile", J{"attributes": attributes, "unmanagedAttributePolicy": policy})
}

// proxy starts a proxy to Keycloak that has a quirk, and returns its URL.
func (s *scene) proxy(quirk func(*httputil.ProxyRequest)) string {
	target, _ := url.Parse(testenv.Keycloak(s.T).URL)
	server := httptest.NewServer(&httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.SetURL(target)
		r.Out.Host = r.In.Host
		quirk(r)
	}})
	s.Cleanup(server.Close)
	return server.URL
}

func faithful(*httputil.ProxyRequest) {}

func TestEachFaultOfARealmIsNamedWithItsFix(t *testing.T) {
	t.Parallel()
	good := gatehouse.Config{PublicURL: "http://" + testenv.FreeAddr(t), SSO: rig.SSO(t), SecretKey: rig.SecretKey}
	good.SSO.ClientID, good.SSO.ClientSecret = "gate", "hunter2"
	shop := []config.SSOClient{{Alias: "store", ClientID: "shop", ClientSecret: "hunter2-shop"}}
	withShop := good
	withShop.SSO.Clients = shop
	realm := rig.ImportRealm(t, withShop)
	const gate = "client gate, "

	for _, c := range []struct {
		name    string
		provoke func(*scene)
		want    faults
	}{
		{"an unknown realm", func(s *scene) { s.cfg.SSO.Realm = "absent" }, faults{"realm absent": "gatehouse keycloak realm"}},
		{"a wrong path", func(s *scene) { s.cfg.SSO.URL += "/auth" }, faults{"realm " + realm.Name: "path prefix"}},
		{"a disabled realm", func(s *scene) { s.put("", J{"enabled": false}, J{"enabled": true}) }, faults{gate + "id and secret": "realm is disabled"}},
		{"a fixed hostname that the settings lack", func(s *scene) {
			s.put("", J{"attributes": J{"frontendUrl": s.proxy(faithful)}}, J{"attributes": J{"frontendUrl": ""}})
		}, faults{"issuer": "set sso.public_url to http://127.0.0.1:"}},
		{"a fixed hostname that the settings have", func(s *scene) {
			s.cfg.SSO.PublicURL = s.proxy(faithful)
			s.put("", J{"attributes": J{"frontendUrl": s.cfg.SSO.PublicURL}}, J{"attributes": J{"frontendUrl": ""}})
		}, nil},
		{"a dynamic hostname that follows Gatehouse", func(s *scene) { s.cfg.SSO.PublicURL = s.proxy(faithful) }, nil},
		{"a dynamic hostname behind TLS", func(s *scene) {
			s.cfg.SSO.PublicURL = strings.Replace(s.proxy(faithful), "http:", "https:", 1)
		}, faults{"issuer": "--hostname=https://127.0.0.1:"}},
		{"a public proxy that loses the host", func(s *scene) {
			s.cfg.SSO.PublicURL = s.proxy(func(r *httputil.ProxyRequest) { r.Out.Host = "" })
		}, faults{"public address": "--hostname="}},
		{"a public address that is not Keycloak", func(s *scene) {
			other := httptest.NewServer(http.NotFoundHandler())
			s.Cleanup(other.Close)
			s.cfg.SSO.PublicURL = other.URL
		}, faults{"public address": "set sso.public_url"}},
		{"a proxy that hides the admin API", func(s *scene) {
			s.cfg.SSO.URL = s.proxy(func(r *httputil.ProxyRequest) {
				r.Out.URL.Path = strings.Replace(r.Out.URL.Path, "/admin/", "/hidden/", 1)
			})
		}, faults{"service account's roles": "/admin/realms/"}},

		{"a wrong secret", func(s *scene) { s.cfg.SSO.ClientSecret = "hunter22" }, faults{gate + "id and secret": "Credentials to sso.client_secret"}},
		{"an unknown client", func(s *scene) { s.cfg.SSO.ClientID = "gat" }, faults{"client gat, id and secret": "sso.client_id"}},
		{"a wrong secret in sso.clients", func(s *scene) {
			s.cfg.SSO.Clients = []config.SSOClient{shop[0], {Alias: "outlet", ClientID: "shop", ClientSecret: "hunter22"}}
		}, faults{"client shop, id and secret": "client_secret of outlet"}},
		{"another public_url", func(s *scene) { s.cfg.PublicURL, s.cfg.SSO.Clients = "http://"+testenv.FreeAddr(t), shop }, faults{
			gate + "redirect URI": "/api/auth/callback; add it", gate + "post-logout URI": "/auth/signed-out; add it",
			"client shop, redirect URI": "Valid redirect URIs", "client shop, post-logout URI": "Valid post logout redirect URIs",
		}},
		{"no standard flow, and no email scope", func(s *scene) {
			s.edit(s.client("gate"), J{"standardFlowEnabled": false})
			s.dropScope("email")
		}, faults{gate + "standard flow": "Standard flow", gate + "scopes": "lacks email,"}},
		{"no direct grants, and no basic scope", func(s *scene) {
			s.edit(s.client("gate"), J{"directAccessGrantsEnabled": false})
			s.dropScope("basic")
		}, faults{gate + "direct grants": "Direct access grants", gate + "scopes": "lacks basic,"}},
		{"consent", func(s *scene) { s.edit(s.client("gate"), J{"consentRequired": true}) }, faults{gate + "direct grants": "Consent required"}},

		{"no audience mapper", (*scene).dropAudienceMapper, faults{gate + "audience": "(oidc-audience-mapper) with Included Client Audience gate"}},
		{"no mapper for sso.audiences", func(s *scene) { s.cfg.SSO.Audiences = []string{"api"} }, faults{gate + "audience": "Included Custom Audience api"}},
		{"lightweight tokens", (*scene).lightweight, nil},
		{"lightweight tokens without the mapper", func(s *scene) { s.lightweight(); s.dropAudienceMapper() }, faults{gate + "audience": "oidc-audience-mapper"}},

		{
			"no service account", func(s *scene) { s.cfg.SSO.ClientID, s.cfg.SSO.ClientSecret = "shop", shop[0].ClientSecret },
			faults{"client shop, service account": "Service account roles"},
		},
		{"roles that only read", func(s *scene) { s.dropRoles("manage-users") }, faults{"service account's roles": "manage-users"}},
		{"no roles", func(s *scene) { s.dropRoles("manage-users", "view-users", "query-users") }, faults{"service account's roles": "manage-users"}},

		{
			"undeclared attributes", func(s *scene) { s.profile(nil, map[string][]string{"country": {"admin"}, "city": {"user"}}) },
			faults{"profile attributes": "drop phone_number, city, address, zip_code, role, avatar"},
		},
		{"unmanaged attributes for admins", func(s *scene) { s.profile("ADMIN_EDIT", nil) }, nil},
		{
			"unmanaged attributes for all", func(s *scene) { s.profile("ENABLED", map[string][]string{"avatar": {"admin"}}) },
			faults{"admin-only attributes": "their own role, tenant_id"},
		},
		{
			"a role that users may edit", func(s *scene) { s.profile("ADMIN_EDIT", map[string][]string{"role": {"admin", "user"}}) },
			faults{"admin-only attributes": "their own role;"},
		},

		{"a client without the JWT grant", func(s *scene) { s.attribute("oauth2.jwt.authorization.grant.enabled", "false", "true") }, faults{gate + "JWT grant": "turn on JWT"}},
		{"a client that trusts no one", func(s *scene) { s.attribute("oauth2.jwt.authorization.grant.idp", "", "gatehouse") }, faults{gate + "JWT grant": "allow the identity provider"}},
		{"a disabled identity provider", func(s *scene) { s.edit("/identity-provider/instances/gatehouse", J{"enabled": false}) }, faults{gate + "JWT grant": "has it disabled"}},
		{"another secret key", func(s *scene) { s.cfg.SecretKey += "2" }, faults{gate + "JWT grant": "another public key"}},
		{"a Keycloak that does not know the grant", func(s *scene) {
			s.cfg.SSO.URL = s.proxy(func(r *httputil.ProxyRequest) {
				form, _ := io.ReadAll(r.In.Body)
				r.Out.Body = io.NopCloser(strings.NewReader(strings.Replace(string(form), "jwt-bearer", "jwt-absent", 1)))
			})
		}, faults{gate + "JWT grant": "too old"}},

		{"a clock that is fast", func(s *scene) { s.cfg.Now = func() time.Time { return time.Now().Add(time.Hour) } }, faults{"clock": "behind"}},
		{"a clock that is slow", func(s *scene) { s.cfg.Now = func() time.Time { return time.Now().Add(-2 * time.Minute) } }, faults{"clock": "ahead of"}},
		{"all mended", func(*scene) {}, nil},
	} {
		t.Run(c.name, func(t *testing.T) {
			s := &scene{t, realm, good}
			c.provoke(s)
			wantFaults(t, s.cfg, c.want)
		})
	}
}
