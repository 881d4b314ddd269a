package binary_test

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"

	"github.com/gatehouse/gatehouse/e2e/rig"
)

// No test has Docker, so this keeps the Compose file's settings true as far as the binary can tell.
func TestTheComposeFileHasSettingsThatFitItsRealm(t *testing.T) {
	t.Parallel()
	text, err := os.ReadFile("../../deploy/compose.yaml")
	check(t, err)
	manual, err := os.ReadFile("../../docs/reference/install.md")
	check(t, err)
	filled := os.Expand(string(text), func(reference string) string {
		if name, _, required := strings.Cut(reference, ":?"); required {
			if !regexp.MustCompile(`\b` + name + `\b`).Match(manual) {
				t.Errorf("docs/reference/install.md does not set %s", name)
			}
			return rig.SecretKey
		}
		_, fallback, _ := strings.Cut(reference, ":-")
		return fallback
	})
	var compose struct {
		Services map[string]struct{ Environment map[string]string }
	}
	check(t, yaml.Unmarshal([]byte(filled), &compose))
	var env []string
	for name, value := range compose.Services["gatehouse"].Environment {
		if name == "GATEHOUSE_DATABASE_URL" || name == "GATEHOUSE_SSO_URL" { // These hosts exist only in Compose's network.
			value = regexp.MustCompile(`(@postgres|/keycloak:8080)`).ReplaceAllStringFunc(value, func(host string) string { return host[:1] + "127.0.0.1:1" })
		}
		env = append(env, name+"="+value)
	}

	realm, err := rig.Command(t, t.TempDir(), env, "keycloak", "realm", "--without-secrets").CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, realm)
	}
	variables := regexp.MustCompile(`\$\{(GATEHOUSE_\w+)\}`).FindAllStringSubmatch(string(realm), -1)
	if len(variables) == 0 {
		t.Error("the realm takes no secret from Keycloak's environment")
	}
	for _, variable := range variables {
		if compose.Services["keycloak"].Environment[variable[1]] == "" {
			t.Errorf("the realm needs %s, which Keycloak is not given", variable[1])
		}
	}
}
