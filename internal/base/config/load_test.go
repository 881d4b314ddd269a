package config

import (
	"encoding/binary"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"
)

// inFolder moves the test to a new folder that holds the files.
func inFolder(t *testing.T, files map[string]string) {
	t.Helper()
	t.Chdir(t.TempDir())
	for name, text := range files {
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
}

func load(t *testing.T, file string, environ ...string) (*Loaded, error) {
	t.Helper()
	inFolder(t, map[string]string{"gatehouse.yaml": file})
	return Load(Source{Environ: environ})
}

func mustLoad(t *testing.T, file string, environ ...string) *Settings {
	t.Helper()
	loaded, err := load(t, file, environ...)
	if err != nil {
		t.Fatalf("Load:\n%v", err)
	}
	return loaded.Settings
}

// expect compares values by how they print.
func expect(t *testing.T, want string, got ...any) {
	t.Helper()
	if text := strings.TrimSuffix(fmt.Sprintln(got...), "\n"); text != want {
		t.Errorf("got:\n%s\nwant:\n%s", text, want)
	}
}

func TestLoadNeedsNoSettings(t *testing.T) {
	inFolder(t, nil)
	loaded, err := Load(Source{})
	if err != nil {
		t.Fatal(err)
	}
	s := loaded.Settings
	expect(t, "127.0.0.1:8420 http://localhost:8420 open", s.Listen, s.PublicURL, s.Signup.Mode)

	loaded.Config.Listen = "127.0.0.1:9999"
	if s, err = Resolve(loaded.Config); err != nil {
		t.Fatal(err)
	}
	expect(t, "http://localhost:9999/api/auth/callback open", s.SSO.RedirectURL, s.Signup.Mode)
}

func TestEachSourceBeatsThoseBelowIt(t *testing.T) {
	inFolder(t, map[string]string{"gatehouse.yaml": "frontend_url: /file", "own": "GATEHOUSE_FRONTEND_URL=/own-file", "other": "FRONTEND_URL=/other-file"})
	tests := []struct {
		want string
		src  Source
	}{
		{"/flag []", Source{Flags: map[string]string{"frontend_url": "/flag"}, Environ: []string{"GATEHOUSE_FRONTEND_URL=/own"}}},
		{"/own []", Source{Environ: []string{"GATEHOUSE_FRONTEND_URL=/own"}, EnvFile: "own"}},
		{"/own-file []", Source{Environ: []string{"GATEHOUSE_FRONTEND_URL=", "FRONTEND_URL=/other"}, EnvFile: "own"}},
		{"/other [NEXT_PUBLIC_APP_URL]", Source{Environ: []string{"NEXT_PUBLIC_APP_URL=/other"}, EnvFile: "other"}},
		{"/other-file [FRONTEND_URL]", Source{EnvFile: "other"}},
		{"/file []", Source{}},
	}
	for _, tt := range tests {
		loaded, err := Load(tt.src)
		if err != nil {
			t.Fatal(err)
		}
		expect(t, tt.want, loaded.Settings.FrontendURL, loaded.Borrowed)
	}
}

func TestVariablesGiveEveryKindOfValue(t *testing.T) {
	s := mustLoad(t, "trusted_proxies: [1.1.1.1]\nrate_limits: {tiers: {ai: 5/d}}",
		"GATEHOUSE_TRUSTED_PROXIES=10.0.0.1, 10.1.0.0/16,", "GATEHOUSE_SESSION_TTL=2d", "GATEHOUSE_SESSION_MAX_PER_USER=3",
		"GATEHOUSE_ASSERTION=1", "GATEHOUSE_RATE_LIMITS_ENABLED=false", "GATEHOUSE_RATE_LIMITS_TIERS_KEY_FAILURES=7/s",
		"GATEHOUSE_TLS_CERT_FILE=cert.pem", "GATEHOUSE_TLS_KEY_FILE=key.pem",
		"GATEHOUSE_TEST_X=1", "GATEHOUSE_SERVICE_HOST=x", "GATEHOUSE_PORT_80_TCP=x", "GATEHOUSE_UNKNOWN_BUT_EMPTY=")
	expect(t, "[10.0.0.1/32 10.1.0.0/16] 48h0m0s 3 true false", s.Proxies, s.Session.TTL, s.Session.MaxPerUser, s.Assertion, *s.RateLimits.Enabled)
	expect(t, "{7 1s} {5 24h0m0s} cert.pem key.pem", s.Tiers[TierKeyFailures], s.Tiers["ai"], s.TLS.CertFile, s.TLS.KeyFile)
}

func TestEverySettingHasAVariableOfItsOwn(t *testing.T) {
	all := settersOf(&Config{})
	var names []string
	for key, set := range all {
		names = append(names, variableName(key), variableName(key)+fileSuffix)
		if set("1") != nil && set("1s") != nil {
			t.Errorf("%s cannot be read from text", key)
		}
	}
	if slices.Sort(names); len(slices.Compact(names)) != 2*len(all) {
		t.Error("two settings share a variable")
	}
	for _, foreign := range foreignVariables {
		if all[foreign.key] == nil {
			t.Errorf("%s gives the unknown setting %s", foreign.name, foreign.key)
		}
	}
}

func TestAVariableCanNameAFile(t *testing.T) {
	inFolder(t, map[string]string{"key": "0123456789abcdef\r\n", "empty": "\n", ".env": "GATEHOUSE_STATIC_API_KEY=ranks-lower"})
	loaded, err := Load(Source{Environ: []string{"GATEHOUSE_STATIC_API_KEY_FILE=key"}, EnvFile: ".env"})
	if err != nil {
		t.Fatal(err)
	}
	expect(t, "0123456789abcdef", loaded.Settings.StaticAPIKey)

	_, err = Load(Source{Environ: []string{"GATEHOUSE_SECRET_KEY_FILE=empty"}})
	expect(t, "GATEHOUSE_SECRET_KEY_FILE: secret_key: the file is empty; put the value in it, or unset the variable", err)
}

func TestOtherSoftwaresVariablesWork(t *testing.T) {
	keycloak := []string{"KEYCLOAK_BASE_URL=http://kc:8080/", "KEYCLOAK_EXTERNAL_URL=https://id.test", "KEYCLOAK_REALM=r", "KEYCLOAK_CLIENT_ID=c", "KEYCLOAK_CLIENT_SECRET=s"}
	s := mustLoad(t, "", keycloak...)
	expect(t, "keycloak http://kc:8080 https://id.test r c s", s.Method, s.SSO.URL, s.SSO.PublicURL, s.SSO.Realm, s.SSO.ClientID, s.SSO.ClientSecret)
	expect(t, "users", mustLoad(t, "", append(keycloak, "USE_KEYCLOAK=false")...).Method)

	s = mustLoad(t, "", "SSO_AUTH_SERVER_URL=https://id.test/auth/realms/r/protocol/openid-connect", "SSO_REALM=r",
		"SSO_CLIENT_ID=c", "SSO_CLIENT_SECRET=s", "SSO_REDIRECT_URI=https://app.test/api/auth/callback")
	expect(t, "https://id.test/auth r https://app.test/api/auth/callback", s.SSO.URL, s.SSO.Realm, s.SSO.RedirectURL)

	s = mustLoad(t, "", "JWT_SECRET=an-older-systems-secret", "INTERNAL_API_KEY=0123456789abcdef", "BASE_DOMAIN=Apps.Test.")
	expect(t, "an-older-systems-secret 0123456789abcdef apps.test", s.SharedSecret, s.InternalAPIKey, s.BaseDomain)

	s = mustLoad(t, "", "SUPABASE_URL=https://p.test/auth/v1/", "SUPABASE_KEY=k", "SUPABASE_JWT_SECRET=0123456789abcdef")
	expect(t, "users {https://p.test  k 0123456789abcdef false}", s.Method, s.Supabase)

	expect(t, "api-key", mustLoad(t, "", "AUTHENTICATION_METHOD=api-key", "USE_KEYCLOAK=true", "STATIC_API_KEY=0123456789abcdef").Method)
}

func TestSignupIsOpenOnlyWhileNothingIsProtected(t *testing.T) {
	for _, tt := range []struct{ want, file, variable string }{
		{"open", "", ""},
		{"closed", "upstream: http://app", ""},
		{"closed", "routes: [{match: /, upstream: 'http://app'}]", ""},
		{"closed", "trusted_proxies: [10.0.0.1]", ""},
		{"closed", "verify_listen: unix:/run/verify.sock", ""},
		{"closed", "sso: {url: 'http://kc', realm: r, client_id: c, client_secret: s}", ""},
		{"closed", "supabase: {url: 'http://a', key: k}", ""},
		{"allowlist", "signup: {allow: ['@a.test']}", ""},
		{"closed", "", "DISABLE_SIGNUP=true"},
		{"open", "upstream: http://app", "DISABLE_SIGNUP=false"},
		{"allowlist", "signup: {allow: ['@a.test']}", "DISABLE_SIGNUP=false"},
	} {
		expect(t, tt.want, mustLoad(t, tt.file, tt.variable).Signup.Mode)
	}
}

func inUTF16(text string, order binary.AppendByteOrder) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func TestFilesWorkAsEditorsSaveThem(t *testing.T) {
	for name, save := range map[string]func(string) string{
		"BOM":             func(s string) string { return "\ufeff" + s },
		"CRLF":            func(s string) string { return strings.ReplaceAll(s, "\n", "\r\n") },
		"UTF-16LE":        func(s string) string { return inUTF16("\ufeff"+s, binary.LittleEndian) },
		"UTF-16BE":        func(s string) string { return inUTF16("\ufeff"+s, binary.BigEndian) },
		"UTF-16, no mark": func(s string) string { return inUTF16(s, binary.LittleEndian) },
	} {
		t.Run(name, func(t *testing.T) {
			inFolder(t, map[string]string{"a.yaml": save("data_dir: données\nsession:\n  idle: 1h\n"), ".env": save("GATEHOUSE_BASE_PATH=/gate\n")})
			loaded, err := Load(Source{File: "a.yaml", EnvFile: ".env"})
			if err != nil {
				t.Fatal(err)
			}
			expect(t, "données 1h0m0s /gate", loaded.Config.DataDir, loaded.Config.Session.Idle, loaded.Config.BasePath)
		})
	}
}

func TestBlankFilesAndValuesLeaveTheDefaults(t *testing.T) {
	for _, file := range []string{"", "# nothing\n", "---\n", "%YAML 1.2\n---\n{}\n...\n", "token_ttl:\nsso:\nroutes: ~\nlisten: ''\n"} {
		if s := mustLoad(t, file); s.TokenTTL != 15*time.Minute || s.Listen != defaultListen {
			t.Errorf("%q: got %+v", file, s.Config)
		}
	}
}

func TestAStringKeepsItsWrittenText(t *testing.T) {
	for _, text := range []string{"007", "1e3", "1.50", "0x1F", "1_000", "+1", "True", ".inf", "2026-01-02", "123456789012345678901234567890"} {
		expect(t, text, mustLoad(t, "data_dir: "+text).DataDir)
	}
	expect(t, "007", mustLoad(t, "data_dir: !!str 007").DataDir)
	expect(t, "a b", mustLoad(t, "data_dir: >\n  a\n  b\n").DataDir)
}

func TestAnchorsAndMergesWork(t *testing.T) {
	s := mustLoad(t, `
upstream: &app http://app
routes:
  - &guarded
    match: /a/
    admin: true
    upstream: *app
  - match: /b/
    <<: *guarded
`)
	expect(t, "/b/ true http://app", s.Routes[1].Match, s.Routes[1].Admin, s.Routes[1].Upstream)
}

func TestMergesOfMergesStayCheap(t *testing.T) {
	file := "routes:\n  - &r0 {match: /0, admin: true}\n"
	for i := range 60 {
		file += fmt.Sprintf("  - &r%d {match: /%[1]d, <<: [*r%d, *r%[2]d]}\n", i+1, i)
	}
	expect(t, "true", mustLoad(t, file).Routes[60].Admin)
}

func TestEnvFileSyntax(t *testing.T) {
	r := newReport()
	vars := parseEnvFile(".env", `# a comment
export A=1
B = two words # and a comment
C="say \"hi\" # here" # not here
D='$A\n'
E=a#b=c
F="two
lines"
G= # nothing
no assignment
H="x"y
I='open
`, r)
	expect(t, `map["A":"1" "B":"two words" "C":"say \"hi\" # here" "D":"$A\\n" "E":"a#b=c" "F":"two\nlines" "G":"" "H":"" "I":""]`, fmt.Sprintf("%q", vars))
	expect(t, `.env:10: this line sets no variable; write NAME=value, or start a comment with #
.env:11: this value goes on after its closing quote; put all of it inside the quotes
.env:12: this value has no closing quote; add one`, r.err())
}
