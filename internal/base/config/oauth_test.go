package config

import (
	"fmt"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/internal/base/policy"
)

func TestKeysOAuthAndToolsThatCannotWorkAreFaults(t *testing.T) {
	const resource, byKey = "routes: [{match: /mcp, oauth: true}]\n", "method: api-key\nstatic_api_key: 0123456789abcdef\n"
	rule := func(text string) string { return catalog + "routes: [" + text + "]" }
	for file, want := range map[string]string{
		byKey + "personal_keys: true": "personal_keys: cannot work",
		byKey + resource:              "routes[0].oauth: cannot work",

		"oauth: {clients: [{client_id: a, device: true}]}":                                            "oauth: would be ignored",
		resource + "oauth: {registration: false}":                                                     "routes[0].oauth: has no client",
		resource + "oauth: {registration: false, client_hosts: [a.example]}":                          "oauth.registration: is false",
		resource + "oauth: {client_hosts: ['https://claude.ai']}":                                     "oauth.client_hosts[0]: is not a host name",
		resource + "oauth: {ca_file: missing.pem}":                                                    "oauth.ca_file: cannot be read",
		resource + "oauth: {clients: [{device: true}]}":                                               "oauth.clients[0].client_id: is missing",
		resource + "oauth: {clients: [{client_id: ghc_a, device: true}]}":                             "oauth.clients[0].client_id: is not a plain name",
		resource + "oauth: {clients: [{client_id: a, device: true}, {client_id: a, device: true}]}":   "oauth.clients[1].client_id: is the same",
		resource + "oauth: {clients: [{client_id: a}]}":                                               "oauth.clients[0]: has no way to sign in",
		resource + "oauth: {clients: [{client_id: a, redirect_uris: ['http://a.example/']}]}":         "oauth.clients[0].redirect_uris[0]: is plain http",
		resource + "oauth: {clients: [{client_id: a, device: true, client_secret: 0123456789abcde}]}": "oauth.clients[0].client_secret: is not a known key",

		rule("{match: '/{team}/mcp', oauth: true}"):                         "routes[0].oauth: needs a pattern without {wildcards}",
		rule("{match: /, oauth: true, public: true}"):                       "routes[0].public: contradicts oauth",
		rule("{match: /, oauth: true, mfa: true}"):                          "routes[0].oauth: contradicts mfa",
		rule("{match: /, basic: true, authorization: app}"):                 "routes[0].basic: contradicts authorization",
		rule("{match: /, other_tokens: true}"):                              "routes[0].other_tokens: does nothing without oauth",
		rule("{match: /, admin: true}, {match: /mcp, oauth: true}"):         `routes[1]: cannot be met, since no key or OAuth token passes the admin`,
		rule("{match: /, authorization: app}, {match: /git/, basic: true}"): `routes[1]: cannot be met, since "/" leaves the Authorization header`,
		rule("{match: /, public: true, tools: {a: {roles: [pupil]}}}"):      "routes[0].public: contradicts tools",
		rule("{match: /, tools: ~}"):                                        "routes[0].tools: has no value",
		rule("{match: /, tools: {}}"):                                       "routes[0].tools: is empty",
		rule("{match: /, tools: {a: ~}}"):                                   "routes[0].tools.a: has no",
		rule("{match: /, tools: {'a*': {roles: [pupil]}}}"):                 "is not a tool's name",
		rule("{match: /, tools: {a.b: {roles: [pupl]}}}"):                   "names no role; the nearest is pupil",
		rule("{match: /, tools: {a: {consume: ai}}}"):                       "routes[0].tools.a.consume: names no meter",
		rule("{match: /, tools: {a: {roles: [pupil], feature: ~}}}"):        "routes[0].tools.a.feature: has no value",
		rule("{match: /, tools: {a: {public: true}}}"):                      "routes[0].tools.a.public: is not a known key",
		rule("{match: /, roles: [pupil], tools: {a: {permission: grade}}}"): "routes[0].tools.a: cannot be met",
	} {
		if _, err := load(t, file); !strings.Contains(fmt.Sprint(err), want) || !strings.HasPrefix(fmt.Sprint(err), "gatehouse.yaml:") {
			t.Errorf("%s\ngot %v, want %s", file, err, want)
		}
	}
	if _, err := Resolve(Config{Routes: []policy.Rule{{Match: "/", OAuth: true}}}); !strings.Contains(fmt.Sprint(err), "needs public_url") {
		t.Errorf("without public_url: %v", err)
	}
}

func TestBasicWithNoKindOfKeyGetsAWarning(t *testing.T) {
	for file, want := range map[string]int{
		"routes: [{match: /, basic: true}]": 1, "routes: [{match: /, basic: true, api_keys: true}]": 0, "personal_keys: true\nroutes: [{match: /, basic: true}]": 0,
	} {
		if got := mustLoad(t, file).Warnings(); len(got) != want {
			t.Errorf("%s: %v", file, got)
		}
	}
}

func TestALoneRuleCannotBeAResourceOrReadTools(t *testing.T) {
	for _, rule := range []policy.Rule{{OAuth: true}, {Basic: true}, {OtherTokens: true}, {Tools: map[string]policy.ToolRule{"a": {Groups: []string{"red"}}}}} {
		if mustLoad(t, "").CheckLoneRule(rule) == nil {
			t.Errorf("%+v is accepted", rule)
		}
	}
}
