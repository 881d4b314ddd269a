package api

import (
	"net/http"
	"reflect"
	"testing"

	"github.com/danielgtaylor/huma/v2"

	"github.com/gatehouse/gatehouse/internal/identity"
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
