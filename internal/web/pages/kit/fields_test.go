package kit

import (
	"fmt"
	"slices"
	"testing"
)

func TestAPickerKeepsItsValueHoweverLongItsListIs(t *testing.T) {
	short := Picker("tenant", "Tenant", "unlisted", "None", ChoicesOf(map[string]string{"z": "acme", "b1": "Bolt", "b2": "Bolt"}))
	want := []Choice{{"", "None"}, {"z", "acme"}, {"b1", "Bolt (b1)"}, {"b2", "Bolt (b2)"}, {"unlisted", "unlisted"}}
	if short.Type != "select" || !slices.Equal(short.Choices, want) {
		t.Errorf("got %+v", short)
	}
	names := map[string]string{}
	for i := range 3000 {
		names[fmt.Sprint("t", i)] = fmt.Sprint("Tenant ", i)
	}
	if long := Picker("tenant", "Tenant", "t7", "None", ChoicesOf(names)); long.Type != "text" || !long.Optional || long.Value != "t7" || len(long.Suggestions) != 3000 {
		t.Errorf("got a %s of %q with %d suggestions", long.Type, long.Value, len(long.Suggestions))
	}
}
