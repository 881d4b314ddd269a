package config

import "testing"

func TestAListThatCannotWorkIsAFault(t *testing.T) {
	const (
		notAUser    = `: is not an email or a domain; write it like ada@example.com or "@example.com", without wildcards`
		notANetwork = ": is not an IP address or CIDR; write it like 10.0.0.1, 10.0.0.0/8 or 2001:db8::/32"
	)
	for keys, want := range map[string]string{
		"groups: []":                     "groups: is empty, so that no one would pass; list some, or remove it",
		"users: []":                      "users: is empty, so that no one would pass; list some, or remove it",
		"networks: []":                   "networks: is empty, so that no address would pass; list some, or remove it",
		"groups: ~":                      "groups: has no value; give one, or remove it",
		"users: ~":                       "users: has no value; give one, or remove it",
		"networks: ~":                    "networks: has no value; give one, or remove it",
		"groups: [ops, Data Team]":       "groups[1]: is not a group's slug; write it like data-team, in lower-case letters, digits and inner dashes",
		"users: [example.com]":           "users[0]" + notAUser,
		"users: ['*@example.com']":       "users[0]" + notAUser,
		"users: ['@*.example.com']":      "users[0]" + notAUser,
		"networks: [10.0.0.0/33]":        "networks[0]" + notANetwork,
		"networks: [office]":             "networks[0]" + notANetwork,
		"public: true, groups: [ops]":    "public: contradicts groups; remove one of the two",
		"public: true, users: [a@b.c]":   "public: contradicts users; remove one of the two",
		"public: true, mfa: true":        "public: contradicts mfa; remove one of the two",
		"api_keys: true, users: [a@b.c]": "api_keys: contradicts users, which no key passes; remove one of the two",
		"api_keys: true, mfa: true":      "api_keys: contradicts mfa, which no key passes; remove one of the two",
	} {
		_, err := load(t, "routes: [{match: /, "+keys+"}]")
		expect(t, "gatehouse.yaml:1: routes[0]."+want, err)
	}
	mustLoad(t, "routes: [{match: /, public: true, networks: ['::1']}, {match: /a, api_keys: true, groups: [ops]}]")
}

func TestASecondFactorThatMayBeOutOfReachIsSaidToBe(t *testing.T) {
	const byKey = "method: " + MethodAPIKey + "\nstatic_api_key: static-key-0123456789\n"
	_, err := load(t, byKey+"routes: [{match: /, mfa: true}]")
	expect(t, "gatehouse.yaml:3: routes[0].mfa: cannot be met, since under method "+MethodAPIKey+" no one signs in; remove it", err)
	for settings, want := range map[string]string{
		"":    "0",
		byKey: "1",
		"sso: {issuer: 'https://id.example.com', client_id: a, client_secret: b}\nsignup: {allow: ['@example.com']}\n": "1",
	} {
		expect(t, want, len(mustLoad(t, settings+"admin_mfa: true").Warnings()))
	}
}
