package config

import (
	"maps"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/internal/testenv"
)

func allKeys(section string, v reflect.Value) (keys []string) {
	if v.Kind() != reflect.Struct {
		return []string{section}
	}
	for name, field := range fields(v) {
		keys = append(keys, allKeys(childKey(section, name), field)...)
	}
	return keys
}

func TestTheManualNamesEverySettingAndVariable(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/reference/settings.md")
	if err != nil {
		t.Fatal(err)
	}
	names := append(allKeys("", reflect.ValueOf(Config{})), sortedKeys(settersOf(&Config{}))...)
	for _, foreign := range foreignVariables {
		names = append(names, foreign.name)
	}
	names = slices.AppendSeq(append(names, clientsVariable, passphraseVariable), maps.Values(priceVariables))
	for _, item := range []any{SSOClient{}, Provider{}, Role{}, Plan{}} {
		names = append(names, allKeys("", reflect.ValueOf(item))...)
	}
	tiers, err := os.ReadFile("../../../docs/reference/rate-limits.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range names {
		if tier, ok := strings.CutPrefix(name, "rate_limits.tiers."); ok {
			if !strings.Contains(string(tiers), "| `"+tier+"`") {
				t.Errorf("docs/reference/rate-limits.md has no row for %s", tier)
			}
		} else if !strings.Contains(string(manual), "`"+name+"`") {
			t.Errorf("docs/reference/settings.md does not name %s", name)
		}
	}
}

// The keys of the file are promised by the tags in the Go API.
func TestPromisedVariablesRemain(t *testing.T) {
	lines := slices.AppendSeq([]string{clientsVariable, passphraseVariable}, maps.Values(priceVariables))
	for key := range settersOf(&Config{}) {
		lines = append(lines, variableName(key)+" sets "+key)
	}
	for _, foreign := range foreignVariables {
		lines = append(lines, foreign.name+" sets "+foreign.key)
	}
	testenv.Promised(t, "../../../e2e/promises/testdata/variables.txt", lines)
}
