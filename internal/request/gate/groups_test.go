package gate

import (
	"encoding/json"
	"net/url"
	"testing"
)

// Whatever group the gate settles on, an app that uses Go's own parsers must read the same one.

func FuzzTheGroupInAQuery(f *testing.F) {
	f.Add("group=a&x=1;group=b&gr%6fup=a")
	f.Fuzz(func(t *testing.T, query string) {
		var found candidates
		found.inQuery(query, "group", true)
		parsed, _ := url.ParseQuery(query)
		for _, value := range parsed["group"] {
			if !found.differ && value != found.value {
				t.Errorf("the gate reads %q, and the app %q", found.value, value)
			}
		}
	})
}

func FuzzTheGroupInABody(f *testing.F) {
	f.Add([]byte(`{"a":{"group":"x","GROUP":"x"},"A":{"group":null}}`))
	f.Add([]byte(` {"a":{"group":"x"}}`))
	f.Fuzz(func(t *testing.T, body []byte) {
		if !json.Valid(body) {
			return
		}
		var found candidates
		found.inJSON(body, []string{"a", "group"}, true)
		var parsed struct{ A struct{ Group string } }
		if json.Unmarshal(body, &parsed) == nil && !found.differ && found.value != "" && found.value != parsed.A.Group {
			t.Errorf("the gate reads %q, and the app %q", found.value, parsed.A.Group)
		}
	})
}
