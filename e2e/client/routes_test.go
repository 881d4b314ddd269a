package client_test

import (
	"encoding/json"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// notForApps matches the operations, other than those of system admins, that the client has no method for.
var notForApps = regexp.MustCompile(`^(` + strings.Join([]string{
	`GET /(health|jwks|openapi\.json|verify.*)`, // for proxies and tools
	`POST /(webhook|usage|backchannel-logout)`,  // for other servers
	`\w+ /oauth/.*`,              // for OAuth clients
	`GET /(callback|handover).*`, // steps that a browser is redirected through
	`POST /groups/ID`,            // another spelling of PATCH
}, "|") + `)$`)

// callEverything calls each of the client's methods against a server and an authenticator that agree to anything.
// It returns the operations that they asked for, or made a link to.
const callEverything = `
	const asked = [];
	const note = (method, url) => asked.push(method + " " + new URL(url, location).pathname.replace("/api/auth", ""));
	window.fetch = async (request) => {
		note(request.method, request.url);
		return Response.json({user: {id: "ID"}, publicKey: {challenge: "", user: {id: ""}}});
	};
	navigator.credentials.create = navigator.credentials.get = async () => ({response: {}});
	const {api, fetch, subscribe, close, state, ready, ...members} = auth;
	for (const member of Object.values(members)) {
		for (const method of typeof member === "function" ? [member] : Object.values(member)) {
			const result = await method("ID", "ID");
			if (typeof result === "string") note("GET", result);
		}
	}
	return asked;`

func TestEveryRouteForBrowsersHasAMethod(t *testing.T) {
	t.Parallel()
	s, p := startWithPage(t, fullSettings())
	var asked []string
	check(t, json.Unmarshal([]byte(p.run(callEverything)), &asked))

	var document struct {
		Paths map[string]map[string]struct{ Description string }
	}
	check(t, json.Unmarshal([]byte(s.Get("/api/auth/openapi.json").Body), &document))
	wildcard := regexp.MustCompile(`\{\w+\}`)
	var operations []string
	for path, methods := range document.Paths {
		route, inAPI := strings.CutPrefix(wildcard.ReplaceAllString(path, "ID"), "/api/auth")
		for method, details := range methods {
			operation := strings.ToUpper(method) + " " + route
			operations = append(operations, operation)
			forApps := inAPI && details.Description != "Needs a system admin." && !notForApps.MatchString(operation)
			if forApps && !slices.Contains(asked, operation) {
				t.Errorf("the client has no method for %s; add one in client/src, or the route to notForApps", operation)
			}
		}
	}
	for _, operation := range asked {
		if !slices.Contains(operations, operation) {
			t.Errorf("the client asks for %s, which the API does not have", operation)
		}
	}
}
