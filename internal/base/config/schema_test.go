package config

import (
	"bytes"
	"encoding/json"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"
	"github.com/santhosh-tekuri/jsonschema/v6"
)

const repository = "../../../"

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// compiledSchema also holds the schema to its draft.
func compiledSchema() *jsonschema.Schema {
	const name = "gatehouse.schema.json"
	compiler := jsonschema.NewCompiler()
	if err := compiler.AddResource(name, must(jsonschema.UnmarshalJSON(bytes.NewReader(must(Schema()))))); err != nil {
		panic(err)
	}
	return compiler.MustCompile(name)
}

func validateYAML(t *testing.T, s *jsonschema.Schema, file string) error {
	t.Helper()
	var settings any
	if err := yaml.UnmarshalWithOptions([]byte(file), &settings, yaml.AllowDuplicateMapKey()); err != nil {
		t.Fatal(err)
	}
	return s.Validate(settings)
}

// namedKeys adds each key that s names, however deep, to found.
func namedKeys(key string, s *jsonschema.Schema, found map[string]*jsonschema.Schema) {
	for name, property := range s.Properties {
		found[childKey(key, name)] = property
		namedKeys(childKey(key, name), property, found)
	}
	if items, ok := s.Items.(*jsonschema.Schema); ok {
		namedKeys(key+"[]", items, found)
	}
	if values, ok := s.AdditionalProperties.(*jsonschema.Schema); ok {
		namedKeys(key+".*", values, found)
	}
}

func schemaKeys() map[string]*jsonschema.Schema {
	keys := map[string]*jsonschema.Schema{}
	namedKeys("", compiledSchema(), keys)
	return keys
}

func TestTheCommittedSchemaIsCurrent(t *testing.T) {
	if string(must(os.ReadFile(repository+"docs/gatehouse.schema.json"))) != string(must(Schema()))+"\n" {
		t.Error("docs/gatehouse.schema.json is stale; renew it with: go run ./cmd/gatehouse schema > docs/gatehouse.schema.json")
	}
}

func TestEveryKeyIsDescribedInOneSentence(t *testing.T) {
	keys, sentence := schemaKeys(), regexp.MustCompile(`^[A-Z].*\.$`)
	for key, s := range keys {
		if !sentence.MatchString(s.Description) || strings.Contains(s.Description, ". ") {
			t.Errorf("%s needs one sentence in descriptions.go, and has %q", key, s.Description)
		}
	}
	for _, key := range slices.Concat(sortedKeys(descriptions()), sortedKeys(settersOf(&Config{})), requiredKeys, derivedKeys) {
		if keys[key] == nil {
			t.Errorf("%s is not a key of the schema", key)
		}
	}
}

func TestWritingOutADefaultChangesNothing(t *testing.T) {
	// The sites differ in what a default could follow from.
	for _, site := range []string{
		`{"method": "users", "plans": [{"id": "a"}], "routes": [{"match": "/a"}]}`,
		`{"plans": [{"id": "b"}], "routes": [{"match": "/b"}], "upstream": "http://app", "base_path": "/gate", "signup": {"allow": ["@a.test"]},
		  "sso": {"url": "http://kc", "realm": "r", "client_id": "c", "client_secret": "s"}}`,
	} {
		var settings any
		if err := json.Unmarshal([]byte(site), &settings); err != nil {
			t.Fatal(err)
		}
		implied := mustLoad(t, string(must(yaml.Marshal(settings)))).Config
		addDefaults(compiledSchema(), settings)
		file := string(must(yaml.Marshal(settings)))
		written := mustLoad(t, file).Config
		written.Logger, written.Now, implied.Logger, implied.Now = nil, nil, nil, nil
		if !strings.Contains(file, "ttl: 30d") || !reflect.DeepEqual(written, implied) {
			t.Errorf("the schema's defaults are not the loader's:\n%s", file)
		}
	}
}

func addDefaults(s *jsonschema.Schema, settings any) {
	switch settings := settings.(type) {
	case []any:
		for _, item := range settings {
			addDefaults(s.Items.(*jsonschema.Schema), item)
		}
	case map[string]any:
		for name, property := range s.Properties {
			switch {
			case settings[name] != nil:
			case property.Default != nil:
				settings[name] = *property.Default
			case property.Properties != nil && property.Required == nil:
				settings[name] = map[string]any{}
			}
			addDefaults(property, settings[name])
		}
	}
}

func TestTheExamplesFitTheSchema(t *testing.T) {
	s, files := compiledSchema(), map[string]string{}
	for _, folder := range []string{"examples", "deploy"} {
		err := filepath.WalkDir(repository+folder, func(path string, _ fs.DirEntry, err error) error {
			if filepath.Base(path) == DefaultFile {
				files[path] = string(must(os.ReadFile(path)))
			}
			return err
		})
		if err != nil {
			t.Fatal(err)
		}
	}
	const manifest = repository + "examples/kubernetes/deployment.yaml"
	var configMap struct{ Data map[string]string }
	if err := yaml.Unmarshal(must(os.ReadFile(manifest)), &configMap); err != nil {
		t.Fatal(err)
	}
	if files[manifest] = configMap.Data[DefaultFile]; files[manifest] == "" || len(files) < 10 {
		t.Fatalf("some of the settings were not found: %v", sortedKeys(files))
	}
	for path, file := range files {
		if err := validateYAML(t, s, file); err != nil {
			t.Errorf("%s: %v", path, err)
		}
	}
}

func TestTheSchemaAcceptsWhatTheLoaderDoes(t *testing.T) {
	s := compiledSchema()
	for _, file := range []string{
		"# Nothing yet.",
		"routes:\nsession:\nmethod:\nupstream:\ntoken_ttl:\nusers_alias:\nsso:\n  provision:",
		"session: {ttl: 30d, idle: 1h30m, max_per_user: '7'}\ntoken_ttl: 1.5h\ndrain_delay: 500ms",
		"{admin_mfa: yes, assertion: Off, personal_keys: 1, security_headers: 'TRUE', users_alias: '0'}",
		"rate_limits: {tiers: {auth: 3/s, ai: 5/1h, slow: 1 / 7d, user_sign_ins: 100/1m30s}}",
		"meters: {a: total, b: total, c: monthly}\nplans: [{id: 1, price: '9.99', currency: EUR, limits: {a: 100MiB, b: 5 gb, c: 0}}]",
		"stripe:\n  secret_key: ${STRIPE_SECRET_KEY}\n  webhook_secret: ${STRIPE_WEBHOOK_SECRET:-}",
		"providers: [{id: g, type: github, client_id: 12345, client_secret: s$1, params: {allow_signup: false, max_age: 0, hint: null}}]",
		"routes:\n  - &a {match: /a, admin: true}\n  - {<<: *a, match: /b}\n  - <<: [*a]\n    match: /c",
		"allowed_origins: [&app 'https://app.test']\nfrontend_url: *app",
		"routes: [{match: '/t/{t}', group: {from: path.t, role: admin}, authorization: app}]",
		"routes: [{match: /mcp, oauth: true, tools: {search: {groups: [red]}}}]",
		"brand: {name: 1984, color: '#1F6FEB'}\nheaders: {Remote-User: email}",
	} {
		mustLoad(t, file)
		if err := validateYAML(t, s, file); err != nil {
			t.Errorf("%s\n%v", file, err)
		}
	}
}

func TestTheSchemaAndTheLoaderBothRefuse(t *testing.T) {
	s := compiledSchema()
	for mistake, files := range map[string][]string{
		"a typo": {
			"upstraem: http://app", "session: {tll: 1h}", "tls: {acme: {accept: true}}", "routes: [{match: /, pubic: true}]",
			"routes: [{match: /, oauth: true, tools: {a: {group: [red]}}}]", "routes: [&a {match: /a}, {<<: *a, match: /b, admn: true}]",
		},
		"a wrong choice": {
			"method: saml", "first_admin: me", "api_style: soap", "group_creation: all", "signup: {mode: Open}", "signup: {invited_by: users}",
			"sso: {introspect: often}", "headers: {A: id}", "meters: {ai: daily}", "plans: [{id: a, interval: monthly}]",
			"providers: [{id: a, type: gitlab, " + client + "}]", "routes: [{match: /, authorization: mine}]",
			"routes: [{match: /, group: {from: query.g, role: owner}}]",
			"webhooks: [{url: 'http://a', secret: whsec_" + strings.Repeat("A", 32) + ", events: [user.made]}]",
		},
		"a wrong shape": {"just text", "allowed_origins: http://a", "listen: [a]", "routes: [/a]", "session: 1h"},
		"a wrong value": {
			"token_ttl: 3600", "token_ttl: soon", "token_ttl: 1d12h", "admin_mfa: maybe", "admin_mfa: 2", "admin_mfa:",
			"session: {max_per_user: 0}", "session: {max_per_user: 1.5}", "rate_limits: {tiers: {ai: 0/1m}}", "rate_limits: {tiers: {auth: 10}}",
			"plans: [{id: a, price: -1}]", "meters: {m: total}\nplans: [{id: a, limits: {m: 1.5GB}}]", "brand: {color: '#fff'}",
		},
		"a variable":    {"static_api_key: ${STATIC_API_KEY_OF_MINE}", "data_dir: ${HOME}/data", "token_ttl: ${TTL}"},
		"a missing key": {"routes: [{public: true}]", "routes:\n- match:", "plans: [{name: Pro}]", "providers: [{id: a, type: github}]"},
	} {
		for _, file := range files {
			if _, err := load(t, file); err == nil {
				t.Errorf("the loader accepts %s: %s", mistake, file)
			}
			if validateYAML(t, s, file) == nil {
				t.Errorf("the schema accepts %s: %s", mistake, file)
			}
		}
	}
}
