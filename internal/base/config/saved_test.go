package config

import (
	"strings"
	"testing"
)

func TestAFileThatCannotBeReadAsMeantNamesTheCause(t *testing.T) {
	for _, tt := range []struct{ name, text, want string }{
		{"gatehouse.yaml", "# caf\xe9\ndata_dir: donn\xe9es\n", "gatehouse.yaml: line 2 is not UTF-8"},
		{".env", "GATEHOUSE_DATA_DIR=donn\xe9es\n", ".env: line 1 is not UTF-8"},
		{"gatehouse.yaml", "\xff\xfe\x00\x00a\x00\x00\x00", "gatehouse.yaml: the file is not plain text"},
		{"gatehouse.yaml", `{\rtf1\ansi upstream: http://app}`, "gatehouse.yaml: the file is not plain text"},
		{"gatehouse.yaml", "session:\n\u00a0\u00a0idle: 1h\n", "gatehouse.yaml:2: this line has a no-break space"},
		{"gatehouse.yaml", "\ndata_dir:\u00a0data\n", "gatehouse.yaml:2: this line has a no-break space"},
		{"gatehouse.yaml", "static_api_key: “0123456789abcdef”\n", "gatehouse.yaml:1: static_api_key: is in curly quotes"},
		{"gatehouse.yaml", "static_api_key: ${STATIC_API_KEY}\n", "gatehouse.yaml:1: static_api_key: has a ${…}"},
		{"gatehouse.yaml", "database_url: postgres://app:${PASSWORD:-x}@db/app\n", "gatehouse.yaml:1: database_url: has a ${…}"},
		{".env", "JWT_SECRET=${OLD_SYSTEMS_SECRET}\n", "JWT_SECRET: shared_secret: has a ${…}"},
		{"gatehouse.yaml", "```yaml\ndata_dir: a\n```\n", "gatehouse.yaml:1: this is not valid YAML; remove the ```"},
		{"gatehouse.yml", "upstream: http://app\n", "gatehouse.yml: is not read under this name"},
		{"gatehouse.yaml.txt", "upstream: http://app\n", "gatehouse.yaml.txt: is not read under this name"},
	} {
		files := map[string]string{".env": ""}
		files[tt.name] = tt.text
		inFolder(t, files)
		if _, err := Load(Source{EnvFile: ".env"}); err == nil || !strings.HasPrefix(err.Error(), tt.want) {
			t.Errorf("%s with %q: got %v, want %s", tt.name, tt.text, err, tt.want)
		}
	}
	expect(t, "pa$$w{0}rd’s\u00a0$HOME", mustLoad(t, "# caf\xe9\ndata_dir: pa$$w{0}rd’s\u00a0$HOME\n").DataDir)
}

func TestVariablesAsOtherToolsPassThemOn(t *testing.T) {
	expect(t, "0123456789abcdef", mustLoad(t, "", "GATEHOUSE_STATIC_API_KEY=0123456789abcdef\r").StaticAPIKey)
	_, err := load(t, "", `GATEHOUSE_STATIC_API_KEY="0123456789abcdef"`)
	expect(t, `GATEHOUSE_STATIC_API_KEY: static_api_key: has quotes around its value, as "docker run --env-file" and cmd's "set" leave them; remove them`, err)

	// The older system was given the quotes too, and signed with them.
	expect(t, `"0123456789abcdef"`, mustLoad(t, "", `JWT_SECRET="0123456789abcdef"`).SharedSecret)
	s := mustLoad(t, "", "AUTHENTICATION_METHOD=api-key", "STATIC_API_KEY=0123456789abcdef", "JWT_SECRET=0123456789abcdef")
	expect(t, "api-key true", s.Method, s.SharedSecret == "")
}

func TestAProvidersAddressAsPeopleCopyIt(t *testing.T) {
	for _, rest := range []string{
		"", "/", "/realms/shop", "/realms/shop/", "/realms/shop/protocol/openid-connect", "/realms/shop/protocol/openid-connect/token",
		"/realms/shop/.well-known/openid-configuration", "/admin/master/console/", "/admin/master/console/#/shop/clients",
	} {
		for _, base := range []string{"https://sso.example.com", "https://example.com/auth"} {
			s := mustLoad(t, "sso: {realm: shop, client_id: c, client_secret: s}", "GATEHOUSE_SSO_URL="+base+rest)
			expect(t, base+" shop", s.SSO.URL, s.SSO.Realm)
		}
	}
	s := mustLoad(t, "signup: {mode: open}\nsso: {issuer: 'https://id.example.com/.well-known/openid-configuration', client_id: c, client_secret: s}")
	expect(t, "https://id.example.com", s.SSO.Issuer)
}
