package access

import (
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

// Who may call an operation, as names of rig's cast.
const (
	admins      = "admin static"
	groupAdmins = "groupadmin " + admins
	members     = "member " + groupAdmins
	people      = "user member groupadmin admin acme"
	signedIn    = people + " static"
	anyone      = signedIn + " anonymous groupkey internal launch personalkey oauth"
	// proxies alone may call forward-auth, and this site trusts none.
	proxies = ""
)

// mayCall has every operation of the API. The aliases under /api/users go by their originals.
var mayCall = map[string]string{
	"GET /health": anyone, "GET /config": anyone, "GET /jwks": anyone, "GET /openapi.json": anyone, "GET /client-aliases": anyone,
	"GET /verify": proxies, "GET /verify/nginx": proxies, "GET /verify/traefik": proxies, "GET /verify/envoy/{path}": proxies,

	"POST /register": anyone, "POST /verification-mail": anyone, "POST /confirm-email": anyone,
	"POST /request-password-reset": anyone, "POST /reset-password": anyone,
	"GET /login": anyone, "POST /login": anyone, "GET /callback": anyone, "GET /callback/{id}": anyone, "POST /refresh": anyone,
	"GET /logout": anyone, "POST /logout": anyone, "POST /backchannel-logout": anyone,

	"GET /me": signedIn + " personalkey", "PATCH /me": people, "DELETE /me": people, "POST /change-password": people, "POST /launch-tokens": people,
	"GET /sessions": people, "DELETE /sessions": people, "DELETE /sessions/{id}": people,

	"GET /plans": anyone, "POST /webhook": anyone, "POST /checkout": people, "POST /billing-portal": people, "POST /usage": "internal static",
	"POST /passkeys/register/options": people, "POST /passkeys/register": people, "POST /passkeys/login/options": anyone, "POST /passkeys/login": anyone,
	"GET /passkeys": people, "PATCH /passkeys/{id}": people, "DELETE /passkeys/{id}": people,
	"GET /links": people, "DELETE /links/{id}": people,
	"GET /totp": people, "POST /totp": people, "POST /totp/confirm": people, "DELETE /totp": people, "DELETE /users/{id}/totp": admins,

	"GET /keys": people, "POST /keys": people, "DELETE /keys/{id}": people, "GET /grants": people, "DELETE /grants/{id}": people,
	"GET /users/{id}/keys": admins, "DELETE /users/{id}/keys/{key_id}": admins, "GET /users/{id}/grants": admins, "DELETE /users/{id}/grants/{grant_id}": admins,
	"GET /oauth/authorize": anyone, "POST /oauth/token": anyone, "POST /oauth/revoke": anyone, "POST /oauth/register": anyone, "POST /oauth/device": anyone,

	"GET /groups": signedIn, "POST /groups": admins,
	"GET /groups/{id}": members, "POST /groups/{id}": admins, "PATCH /groups/{id}": admins, "DELETE /groups/{id}": admins,
	"GET /groups/{id}/members": groupAdmins, "PUT /groups/{id}/members/{user_id}": groupAdmins, "DELETE /groups/{id}/members/{user_id}": groupAdmins,
	"GET /groups/{id}/api-key": groupAdmins, "POST /groups/{id}/api-key": groupAdmins, "DELETE /groups/{id}/api-key": groupAdmins,

	"POST /invitations": groupAdmins, "GET /invitations": groupAdmins, "POST /invitations/{id}/resend": groupAdmins,
	"DELETE /invitations/{id}": groupAdmins, "POST /invitations/accept": anyone, "POST /users/{id}/reset-link": admins,

	"GET /tenants": admins, "POST /tenants": admins,
	"GET /tenants/{id}": admins, "POST /tenants/{id}": admins, "PATCH /tenants/{id}": admins, "DELETE /tenants/{id}": admins,

	"GET /users": admins, "POST /users": admins, "GET /users/{id}": admins, "POST /users/{id}": admins, "DELETE /users/{id}": admins,
	"POST /users/{id}/lock": admins, "POST /users/{id}/unlock": admins,
	"GET /users/{id}/sessions": admins, "DELETE /users/{id}/sessions": admins, "DELETE /users/{id}/sessions/{session_id}": admins,
	// The first is for the one user whom its path names, who is not in the cast.
	"GET /auth/{id}/sessions": "", "DELETE /auth/{id}/sessions": people, "GET /auth/clientAliases": anyone, "POST /auth/verification-mail": anyone,
	"PATCH /users/{id}": admins, "GET /audit": admins,
}

// bodies gets a request past validation, for the operations whose handler decides more about the caller.
var bodies = map[string]any{
	"POST /change-password":   J{"current_password": "x", "new_password": "x"},
	"POST /launch-tokens":     J{"path_prefix": "/"},
	"POST /keys":              J{"name": "x"},
	"POST /checkout":          J{"plan_id": "x"},
	"POST /usage":             J{"user_id": "x", "meter": "x", "amount": 1, "idempotency_key": "x"},
	"POST /refresh":           J{"refresh_token": 1},
	"POST /logout":            J{"refresh_token": 1},
	"POST /passkeys/register": J{"id": "x", "rawId": "x", "type": "x", "response": J{}},
	"PATCH /passkeys/{id}":    J{"name": "x"},
	"POST /totp/confirm":      J{"code": "x"},
	"POST /invitations":       J{"email": "new@example.com", "group": "red"},
}

// destructive operations leave the cast unfit for the next one.
var destructive = []string{"GET /logout", "DELETE /me", "DELETE /sessions", "DELETE /groups/{id}", "POST /groups/{id}/api-key", "DELETE /groups/{id}/api-key"}

func TestEveryOperationAdmitsExactlyWhoTheTableSays(t *testing.T) {
	t.Parallel()
	var site *rig.Site
	var cast map[string]*rig.Client
	recast := func() {
		site = rig.Start(t, gatehouse.Config{
			Roles: rig.Roles, InternalAPIKey: rig.InternalKey, UsersAlias: new(true),
			PersonalKeys: true, OAuth: gatehouse.OAuth{Clients: rig.OAuthClients}, Routes: []gatehouse.Rule{{Match: "/", OAuth: true}},
		})
		cast = site.Cast()
		// Both are an admin's, and the token's resource is the whole site.
		cast["personalkey"] = site.Bearer(cast["admin"].PersonalKey(J{}))
		cast["oauth"] = site.Bearer(site.ByCookie("admin@example.com").Connect(site.URL).String("access_token"))
	}
	recast()
	wildcard, unseen := regexp.MustCompile(`\{\w+\}`), maps.Clone(mayCall)
	// Those who are refused go first, and then those whose call can change least for the others.
	order := strings.Fields("anonymous groupkey internal launch personalkey oauth acme user member groupadmin admin static")

	for path, item := range site.Get(api + "/openapi.json").Value("paths").(map[string]any) {
		for method := range item.(map[string]any) {
			method = strings.ToUpper(method)
			operation := method + " " + strings.TrimPrefix(strings.TrimPrefix(path, api), "/api")
			allowed, listed := mayCall[operation]
			if delete(unseen, operation); !listed {
				t.Errorf("%s is not in the table of who may call it", operation)
				continue
			}
			target := wildcard.ReplaceAllString(strings.Replace(path, "groups/{id}", "groups/red", 1), "nobody")
			for _, name := range order {
				r := cast[name].Do(method, target, bodies[operation])
				refused := slices.Contains([]string{"authentication_required", "invalid_token", "forbidden"}, r.String("error")) ||
					r.Header.Get("X-Gatehouse-Status") == "403"
				if refused == slices.Contains(strings.Fields(allowed), name) {
					t.Errorf("%s as %s: %d %s", operation, name, r.Status, r.Body)
				}
			}
			if slices.Contains(destructive, operation) {
				recast()
			}
		}
	}
	if len(unseen) > 0 {
		t.Errorf("the OpenAPI document lacks %v", slices.Collect(maps.Keys(unseen)))
	}
}
