package config

import (
	"cmp"
	"maps"
	"reflect"
	"slices"
	"strings"
)

// This file finds what someone meant by a name that is not known.

// guesses are what other software calls a key. Of those that exist where the guess was written, the first is meant.
var guesses = []struct{ key, words string }{
	{"listen", "port host address addr bind server http_port http_address listen_port listen_address listen_addr server_port"},
	{"upstream", "target backend proxy proxy_pass proxy_to reverse_proxy forward_to to app app_url origin upstream_url"},
	{"public_url", "url base_url external_url site_url root_url domain hostname"},
	{"database_url", "db database dsn postgres postgresql postgres_url db_url"},
	{"data_dir", "data dir directory storage sqlite db_path database_path"},
	{"secret_key", "secret cookie_secret session_secret encryption_key"},
	{"shared_secret", "jwt_secret"},
	{"static_api_key", "api_key admin_key"},
	{"routes", "rules policies policy access access_control paths"},
	{"allowed_origins", "cors origins cors_origins"},
	{"trusted_proxies", "proxies trust_proxy trusted_ips"},
	{"ops_listen", "metrics prometheus metrics_port metrics_address"},
	{"verify_listen", "forward_auth forward_auth_listen auth_request ext_authz verify"},
	{"admin_mfa", "mfa 2fa require_mfa"},
	{"smtp", "mail email mailer"},
	{"smtp.url", "smtp_host smtp_port smtp_server smtp_user smtp_username smtp_password"},
	{"smtp.from", "mail_from email_from"},
	{"sso", "oidc openid keycloak"},
	{"tls", "ssl https"},
	{"tls.cert_file", "cert certificate tls_cert ssl_cert"},
	{"signup", "registration register"},
	{"signup.allow", "allowlist whitelist email_domains allowed_domains allowed_emails"},
	{"session.ttl", "session_timeout session_lifetime cookie_expire"},
	{"brand", "theme branding"},
	{"brand.name", "title app_name site_name"},

	// Keys inside a section or a rule.
	{"url", "host port server address endpoint user username password"},
	{"from", "sender"},
	{"client_secret", "secret"},
	{"client_id", "id client"},
	{"cert_file", "cert certificate"},
	{"ttl", "lifetime timeout expiry expires duration max_age"},
	{"allow", "domains emails whitelist"},
	{"match", "path paths pattern prefix route url host method methods"},
	{"public", "anonymous skip_auth no_auth open"},
}

// nearest returns the known name that was most likely meant. Where a key belongs in a section, it says which.
func nearest(name string, known []string) string {
	for _, key := range keysMeantBy(strings.TrimPrefix(name, variablePrefix)) {
		section, inner, nested := strings.Cut(key, ".")
		switch {
		case slices.Contains(known, variableName(key)):
			return variableName(key)
		case !nested && slices.Contains(known, key):
			return key
		case nested && slices.Equal(known, topKeys()):
			return inner + ", under " + section
		}
	}
	return slices.MinFunc(known, func(a, b string) int { return cmp.Compare(difference(name, a), difference(name, b)) })
}

// Meant returns the key and the variable of the setting that a name such as "port" or "public-url" stands for, or "".
func Meant(name string) (key, variable string) {
	for _, key := range keysMeantBy(name) {
		if settersOf(new(Config))[key] != nil {
			return key, variableName(key)
		}
	}
	return "", ""
}

// keysMeantBy returns the keys that name is another spelling of, a guess at, or the last part of; the likeliest first.
func keysMeantBy(name string) []string {
	bare := strings.NewReplacer("_", "", "-", "", ".", "").Replace
	isName := func(word string) bool { return strings.EqualFold(bare(word), bare(name)) }
	var spelled, guessed, inner []string
	for _, key := range sortedKeys(settersOf(new(Config))) {
		if isName(key) {
			spelled = append(spelled, key)
		} else if _, last, _ := strings.Cut(key, "."); last != "" && isName(last) {
			inner = append(inner, key)
		}
	}
	for _, guess := range guesses {
		if slices.ContainsFunc(strings.Fields(guess.words), isName) {
			guessed = append(guessed, guess.key)
		}
	}
	return slices.Concat(spelled, guessed, inner)
}

func topKeys() []string { return sortedKeys(maps.Collect(fields(reflect.ValueOf(Config{})))) }

// difference is the share of two names' bytes that they do not have in common, ignoring case. A plain count of edits
// would take the shortest name for the nearest to anything unlike the rest.
func difference(a, b string) float64 {
	a, b = strings.ToLower(a), strings.ToLower(b)
	common := make([]int, len(b)+1) // the longest common subsequence of a so far and each prefix of b
	for i := range len(a) {
		diagonal := 0
		for j := range len(b) {
			longest := max(common[j], common[j+1])
			if a[i] == b[j] {
				longest = diagonal + 1
			}
			diagonal, common[j+1] = common[j+1], longest
		}
	}
	return 1 - float64(2*common[len(b)])/float64(max(len(a)+len(b), 1))
}
