package policy

import (
	"os"
	"reflect"
	"strings"
	"testing"
)

func TestTheManualListsEveryRuleKey(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/reference/rules.md")
	if err != nil {
		t.Fatal(err)
	}
	for field := range reflect.TypeFor[Rule]().Fields() {
		if key := field.Tag.Get("yaml"); !strings.Contains(string(manual), "| `"+key+"` |") {
			t.Errorf("docs/reference/rules.md has no row for %s", key)
		}
	}
}
