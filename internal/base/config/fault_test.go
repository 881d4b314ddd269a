package config

import (
	"fmt"
	"strings"
	"testing"
)

func TestAllFaultsComeTogetherInOrder(t *testing.T) {
	inFolder(t, map[string]string{"gatehouse.yaml": `upstream: localhost:3000
session:
  tll: 1h
  idle: 3600
trusted_proxies:
  - 10.0.0.1
  - proxy
routes:
  - match: /a/
    public: true
    admin: true
  - rate_limit: apii
session: {}
`})
	_, err := Load(Source{Environ: []string{"GATEHOUSE_SSO_ULR=x", "GATEHOUSE_TOKEN_TTL=0"}, Flags: map[string]string{"listen": "8420"}})
	expect(t, `gatehouse.yaml:1: upstream: has no scheme; write http://localhost:3000 or https://localhost:3000
gatehouse.yaml:3: session.tll: is not a known key; the nearest is ttl
gatehouse.yaml:4: session.idle: has no unit; write 3600s, 3600m, 3600h or 3600d
gatehouse.yaml:7: trusted_proxies[1]: is not an address or CIDR; write it like 10.0.0.1 or 10.0.0.0/8
gatehouse.yaml:10: routes[0].public: contradicts admin; remove one of the two
gatehouse.yaml:12: routes[1].rate_limit: names no tier; the nearest is api, or add yours to rate_limits.tiers
gatehouse.yaml:12: routes[1].match: is missing; give a pattern such as "GET /assets/"
gatehouse.yaml:13: session: is given twice, first at gatehouse.yaml:2; keep one
GATEHOUSE_TOKEN_TTL: token_ttl: is not above zero; raise it, or remove it for the default
GATEHOUSE_SSO_ULR: is not a known variable; the nearest is GATEHOUSE_SSO_URL
--listen: listen: is not a host and port; write it like 127.0.0.1:8420, or :8420 for every interface`, err)
}

const client = "client_id: c, client_secret: s"

// faultyFiles each have one fault, on their last line.
var faultyFiles = map[string]string{
	"listen: :1\nsso: [a":            `this is not valid YAML; check the indentation, and put quotes around a value that starts with punctuation or has ": " in it`,
	"sso:\n\turl: x":                 "this is not valid YAML; indent with spaces, not tabs",
	"listen: :1\n---\nlisten: :2":    `a second YAML document starts here; remove the "---" above it`,
	"just text":                      `is not a set of keys; write "key: value" lines, with a space after each colon`,
	"publicUrl: x":                   "publicUrl: is not a known key; the nearest is public_url",
	"routes: [{match: /, pubic: 1}]": "routes[0].pubic: is not a known key; the nearest is public",
	"routes: [/a]":                   `routes[0]: is not a set of keys; write "key: value" lines, with a space after each colon`,
	"routes:\n- match: /\n  admin:":  "routes[0].admin: is neither true nor false; write one of the two",
	"allowed_origins: http://a":      `allowed_origins: is not a list; write [a, b], or start each item's line with "- "`,
	"listen: [a]":                    "listen: is not a single value; give one, in quotes if it starts with [ or {",
	"data_dir: *x":                   `data_dir: is an alias without an anchor above it; add the anchor, or put quotes around a value that starts with "*"`,
	"data_dir: !env X":               `data_dir: has a YAML tag; remove it, or put quotes around a value that starts with "!"`,
	"sso: &a {<<: *a}":               `sso: merges something that is not a set of keys; give "<<" the alias of one`,
	"token_ttl: soon":                "token_ttl: is not a duration; write it like 90s, 15m, 12h or 30d",
	"token_ttl: 999999d":             "token_ttl: is not a duration; write it like 90s, 15m, 12h or 30d",
	"token_ttl: -1d":                 "token_ttl: is not above zero; raise it, or remove it for the default",
	"session: {max_per_user: 0}":     "session.max_per_user: is not above zero; raise it, or remove it for the default",
	"session: {max_per_user: 1.5}":   "session.max_per_user: is not a whole number; write it like 100",

	"public_url: https://a.test/gate":       "public_url: has a path; give only the origin, and put the path in base_path",
	"upstream: http://a/b":                  "upstream: has a path; remove it, since a request keeps its own path",
	"upstream: http://a?b":                  "upstream: has a query or fragment; remove that part",
	"upstream: http://u:p@a":                "upstream: has a user name or password in it; remove that part",
	"upstream: http://a:99999":              "upstream: is not an http or https URL; write it like https://example.com",
	"routes: [{match: /, upstream: 'a:1'}]": "routes[0].upstream: has no scheme; write http://a:1 or https://a:1",
	"allowed_origins: ['*']":                `allowed_origins[0]: has a "*", which would let other people's sites act with your users' cookies; list each origin`,
	"allowed_origins: ['']":                 "allowed_origins[0]: is empty; remove it",
	"frontend_url: //a.test":                "frontend_url: is not a local path; write it like /app, or give a full URL",
	"base_path: /a/../b":                    `base_path: is not a plain path; write it like /gate, with only letters, digits and "-._~" between the slashes`,
	"tls: {cert_file: a}":                   "tls.key_file: is required with tls.cert_file; give both or neither",
	"tls: {key_file: a}":                    "tls.cert_file: is required with tls.key_file; give both or neither",
	"cookie_domain: host":                   "cookie_domain: does not cover the host of public_url, so browsers would drop the cookies; change one of the two",
	"cookie_domain: https://a.test":         "cookie_domain: is not a domain; write it like example.com, without scheme or port",
	"csrf_cookie: a b":                      `csrf_cookie: is not a cookie name; use letters, digits, "-" and "_"`,
	"csrf_cookie: gatehouse_csrf":           `csrf_cookie: starts with "gatehouse_", which is kept for cookies that the app never sees; choose another name`,

	"headers: {X_Gatehouse_User: user}": "headers.X_Gatehouse_User: is a header that HTTP or Gatehouse has its own use for; choose another, such as Remote-User",
	"headers: {cookie: user}":           "headers.cookie: is a header that HTTP or Gatehouse has its own use for; choose another, such as Remote-User",
	"headers: {a b: user}":              `headers.a b: is not a header name; use letters, digits and "-"`,
	"headers: {A-B: user, a_b: name}":   "headers.a_b: is given twice in different spellings; remove one",
	"headers: {A: id}":                  "headers.A: is not a known value; write user, username, email, name, admin, role, permissions, groups, tenant, plan or credential",
	"rate_limits: {tiers: {ai: 0/1m}}":  "rate_limits.tiers.ai: is not a rate; write a count and a time, both above zero, like 10/1m",

	"secret_key: short":                    "secret_key: is shorter than 32 characters; make one with `openssl rand -hex 32`",
	"static_api_key: '0123456789abcdef '":  "static_api_key: has a control character, or a space at one end; remove it",
	"first_admin: me":                      "first_admin: is not a known value; write setup-code or first-user",
	"method: saml":                         "method: is not a known value; write users, keycloak, oidc or api-key",
	"signup: {mode: allowlist}":            "signup.allow: is required when signup.mode is allowlist; list addresses or @domains",
	"signup: {mode: open, allow: [a@b.c]}": "signup.mode: is open, so signup.allow would be ignored; write allowlist, or remove the list",
	"signup: {allow: [example.com]}":       `signup.allow[0]: is not an address or a domain; write it like ada@example.com or "@example.com"`,
	"smtp: {url: 'smtp://a'}":              "smtp.from: is required with smtp.url; give the address that mail comes from",
	"smtp: {url: 'smtp://a', from: me}":    `smtp.from: is not a mail address; write it like auth@example.com or "Example <auth@example.com>"`,
	"smtp: {url: a, from: A <a@b.c>}":      "smtp.url: is not an SMTP URL; write smtp://user:password@host:587 or smtps://…, and percent-encode the password",
	"smtp: {ca_file: a}":                   "smtp.url: is missing, so the other smtp settings would be ignored; give it, or remove them to print mail to the console",

	"internal_api_key: short":                                   "internal_api_key: is shorter than 16 characters; make one with `openssl rand -hex 32`",
	"static_api_key: &k 0123456789abcdef\ninternal_api_key: *k": "internal_api_key: is the same as static_api_key, which would make its holders admins; make another with `openssl rand -hex 32`",
	"base_domain: '*.a.test'":                                   "base_domain: is not a domain; write it like example.com, without scheme or port",
	"roles: [{name: 'a,b'}]":                                    `roles[0].name: is not a plain name; use letters, digits and "-_.:"`,
	"roles: [{name: a, permissions: [b c]}]":                    `roles[0].permissions[0]: is not a plain name; use letters, digits and "-_.:"`,
	"roles: [{name: a}, {name: a, from: [b]}]":                  "roles[1].name: is the same as an earlier one; change or remove one of the two",
	"roles: [{name: a}, {name: b}]":                             "roles[1].from: is missing, and an earlier role is the default already; list the provider's roles that give this one",

	"api_style: soap":                      "api_style: is not a known value; write plain or envelope",
	"meters: {ai: daily}":                  "meters.ai: is not a known value; write monthly or total",
	"plans: [{id: a}, {id: a}]":            "plans[1].id: is the same as an earlier one; change or remove one of the two",
	"plans: [{id: a, price: $5}]":          "plans[0].price: is not a price; write a number of zero or more, like 9.99",
	"plans: [{id: a, price: NaN}]":         "plans[0].price: is not a price; write a number of zero or more, like 9.99",
	"plans: [{id: a, currency: u$d}]":      "plans[0].currency: is not a currency's code; write three letters, like usd or eur",
	"plans: [{id: a, interval: monthly}]":  "plans[0].interval: is not a known value; write day, week, month or year",
	"plans: [{id: a, limits: {ai: 5}}]":    "plans[0].limits.ai: names no meter; add it to meters",
	"plans: [{id: a, limits: {ai: null}}]": "plans[0].limits.ai: is not an amount; write a whole number like 0, 5, 100MiB or 5GB, or remove it for no limit",
	"roles: [{name: a, plan: pro}]":        "roles[0].plan: names no plan; add it to plans",
	"stripe: {secret_key: a}":              "stripe.webhook_secret: is required with stripe.secret_key, or no payment would change a plan; give the webhook endpoint's signing secret",

	"supabase: {url: 'http://a'}":                                                            "supabase.key: is required with supabase.url; give the project's API key",
	"supabase: {manage_users: true}":                                                         "supabase.url: is missing, so the other supabase settings would be ignored; give it, or remove them",
	"supabase: {url: 'http://a', key: k, jwt_secret: short}":                                 "supabase.jwt_secret: is shorter than 16 characters; make one with `openssl rand -hex 32`",
	"method: api-key\nstatic_api_key: 0123456789abcdef\nsupabase: {url: 'http://a', key: k}": "supabase.url: would be ignored, since method api-key takes no passwords; remove it, or set method to users or keycloak",

	"verify_listen: 8421":                           "verify_listen: is not a host and port; write it like 127.0.0.1:8421",
	"verify_listen: /run/verify.sock":               "verify_listen: is a path; for a socket, write unix: before it",
	"verify_listen: :8420":                          "verify_listen: is an address that listen takes already; choose another port",
	"{ops_listen: ':9420', verify_listen: ':9420'}": "verify_listen: is an address that ops_listen takes already; choose another port",
	"ops_listen: 9420":                              "ops_listen: is not a host and port; write it like 127.0.0.1:9420",
	"ops_listen: localhost:8420":                    "ops_listen: is an address that listen takes already; choose another port",
	"ops_listen: 0.0.0.0:8420":                      "ops_listen: is an address that listen takes already; choose another port",
	"redis_url: cache:6379":                         "redis_url: is not a Redis URL; write redis://:password@host:6379/0 or rediss://…, and percent-encode the password",

	"brand:\n  color: #1f6feb":              `brand.color: is not a colour; write it like "#1f6feb", in quotes`,
	"brand: {color: '#fff'}":                `brand.color: is not a colour; write it like "#1f6feb", in quotes`,
	"brand: {color: '#ffffff;'}":            `brand.color: is not a colour; write it like "#1f6feb", in quotes`,
	`brand: {name: "a\nb"}`:                 "brand.name: has a control character; remove it",
	"brand: {logo: a.gif}":                  "brand.logo: is not the path of an image; give a local file that ends in .png, .jpg, .jpeg, .webp or .svg",
	"brand: {logo: 'https://a.test/a.png'}": "brand.logo: is not the path of an image; give a local file that ends in .png, .jpg, .jpeg, .webp or .svg",

	"shared_secret: short": "shared_secret: is shorter than 16 characters; make one with `openssl rand -hex 32`",
	"method: api-key\nstatic_api_key: &k 0123456789abcdef\nshared_secret: *k": "shared_secret: would be ignored, since its tokens name users and method api-key has none; remove it",
	"sso: {introspect: often}":                            "sso.introspect: is not a known value; write never, sensitive or always",
	"smtp: {url: 'smtp://a?tls=no', from: a@b.c}":         "smtp.url: has a query that would be ignored; the only one is smtp://host?tls=off",
	"smtp: {url: 'smtps://a?tls=off', from: a@b.c}":       "smtp.url: has a query that would be ignored; the only one is smtp://host?tls=off",
	"method: users\nsso: {clients: [{" + client + "}]}":   "sso.clients[0].alias: is missing; give a name",
	"routes: [{match: /, public: true, sensitive: true}]": "routes[0].public: contradicts sensitive; remove one of the two",

	"sso: {url: 'http://kc', " + client + "}":                            "sso.realm: is missing, so the other sso settings would be ignored; give it (or sso.issuer), or set method to users",
	"sso: {url: 'http://kc', realm: r, client_id: c}":                    "sso.client_secret: is required when method is keycloak; give the secret of Gatehouse's client at the provider",
	"sso: {url: 'http://kc/realms/a', realm: b, " + client + "}":         `sso.url: names the realm "a", but sso.realm is "b"; make them agree`,
	"sso: {url: 'http://kc', realm: a/b, " + client + "}":                "sso.realm: is not a realm's name; give the name alone, and the address in sso.url",
	"method: users\nsso: {url: 'http://kc', issuer: 'http://id'}":        "sso.issuer: is given together with sso.url or sso.realm; keep those two for Keycloak, or sso.issuer for another provider",
	"method: users\nsso: {redirect_url: 'http://a/callback'}":            "sso.redirect_url: does not lead to Gatehouse's callback; end it in /api/auth/callback",
	"sso: {issuer: 'http://id', " + client + "}\nsignup: {mode: closed}": "signup.allow: is required when method is oidc, since a public provider vouches for everyone; list addresses or @domains, or set signup.mode to open",
}

func TestAFaultInTheFileHasItsLineAndFix(t *testing.T) {
	for file, want := range faultyFiles {
		t.Run(file, func(t *testing.T) {
			_, err := load(t, file)
			expect(t, fmt.Sprintf("gatehouse.yaml:%d: %s", strings.Count(file, "\n")+1, want), err)
		})
	}
}

func TestAFaultInAVariableNamesIt(t *testing.T) {
	for environ, want := range map[string]string{
		"GATEHOUSE_TRUSTED_PROXIES=x":                    "GATEHOUSE_TRUSTED_PROXIES: trusted_proxies[0]: is not an address or CIDR; write it like 10.0.0.1 or 10.0.0.0/8",
		"GATEHOUSE_DATA_DIR=a GATEHOUSE_DATA_DIR_FILE=b": "GATEHOUSE_DATA_DIR: data_dir: is also given by GATEHOUSE_DATA_DIR_FILE; unset one of the two",
		"DISABLE_SIGNUP=maybe":                           "DISABLE_SIGNUP: signup.mode: is neither true nor false; write one of the two",
		"AUTHENTICATION_METHOD=api-key":                  "static_api_key: is required when method is api-key; give a key made with `openssl rand -hex 32`",
		"GATEHOUSE_DATABASE_URL=postgres://db":           "secret_key: is required with database_url, so that every replica has the same one; make one with `openssl rand -hex 32`",
	} {
		_, err := load(t, "trusted_proxies: [10.0.0.1]", strings.Fields(environ)...)
		expect(t, want, err)
	}
}

func TestANamedFileMustExist(t *testing.T) {
	inFolder(t, nil)
	for _, src := range []Source{{File: "absent"}, {EnvFile: "absent"}} {
		if _, err := Load(src); err == nil || !strings.HasPrefix(err.Error(), "absent: the file cannot be read") {
			t.Errorf("%+v: got %v", src, err)
		}
	}
}

func TestNoFaultQuotesASecret(t *testing.T) {
	const secret = "hunter2"
	for _, text := range []string{
		"secret_key: %s", "secret_key: [%s]", "secret_key: *%s", "secret_key: !%s x", `secret_key: "%s`, "secret_key: %s: x",
		"secret_key: @%s", "secret_key: |%s", `secret_key: "\q%s"`, "secret_key:%s", "secret_kee: %s", "secret_key: a\nsecret_key: %s",
		"static_api_key: %s\n  broken: [", "sso: {client_secret:%s}", "sso: {client_secret: a,%s}", "sso:\n  client_secret=%s: x",
		"database_url: mysql://u:%s@db", "smtp: {url: 'smtp://u:%s/x@mail'}", "smtp: {url: 'u:%s@mail'}",
		"redis_url: http://:%s@cache", "redis_url: redis://u:1/%s@cache", "redis_url: redis://:%s@cache:x",
		"upstream: u:%s@app", "upstream: http://u:%s@app", "sso: {url: 'http://u:%s@kc:x'}",
		"GATEHOUSE_SECRET_KEY=%s", "GATEHOUSE_SECRET_KEY_FILE=%s", "GATEHOUSE_SECRET=%s", "GATEHOUSE_SECRET_KEY %s", `STATIC_API_KEY="%s`,
	} {
		inFolder(t, map[string]string{"file": fmt.Sprintf(text, secret)})
		src := Source{File: "file"}
		if text[0] < 'a' {
			src = Source{EnvFile: "file"}
		}
		if _, err := Load(src); err == nil || strings.Contains(err.Error(), secret) {
			t.Errorf("%q: got %v", text, err)
		}
	}
}
