package api

import (
	"encoding/json"
	"maps"
	"net/http"
	"reflect"
	"slices"
	"testing"

	"github.com/danielgtaylor/huma/v2"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

func FuzzDecode(f *testing.F) {
	for _, body := range []string{``, `[]`, `{"email":"a","password":"b","firstName":null}`, `{"email":{},"EMAIL":1e999}`, "\xff"} {
		f.Add([]byte(body))
	}
	a := &API{schemas: huma.NewMapRegistry("#/components/schemas/", huma.DefaultSchemaNamer)}
	schema := a.schemas.Schema(reflect.TypeFor[registerRequest](), true, "")
	f.Fuzz(func(t *testing.T, body []byte) {
		if err := a.decode(body, schema, new(registerRequest)); err != nil && identity.Public(err).Status != http.StatusBadRequest {
			t.Errorf("%q: %v", body, err)
		}
	})
}

func TestAPatchCanSetEveryProfileField(t *testing.T) {
	var patch ProfilePatch
	for _, field := range reflect.ValueOf(&patch).Elem().Fields() {
		field.Set(reflect.ValueOf(new("x")))
	}
	given, fields := patch.given(), new(identity.Profile).Fields()
	for _, f := range fields {
		if given[f.Name] != "x" || len(given) != len(fields) {
			t.Errorf("the patch %v and the profile differ at %s", given, f.Name)
		}
	}
}

func FuzzCountValues(f *testing.F) {
	for _, body := range []string{`1`, `{"a":[1,{"b":"\\"},[]],"c\",[":null}`, `[[[[]]]]`} {
		f.Add([]byte(body))
	}
	var count func(value any) int
	count = func(value any) int {
		n := 1
		list, _ := value.([]any)
		object, _ := value.(map[string]any)
		for _, item := range slices.AppendSeq(list, maps.Values(object)) {
			n += count(item)
		}
		return n
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		var value any
		if got := countValues(body); json.Unmarshal(body, &value) == nil && got < count(value) {
			t.Errorf("%q has %d values, and %d were counted", body, count(value), got)
		}
	})
}
