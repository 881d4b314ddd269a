package core

import (
	"reflect"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/internal/account/notice"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/feature/billing"
	"github.com/gatehouse/gatehouse/internal/infra/mail"
	"github.com/gatehouse/gatehouse/internal/provider/keycloak"
	"github.com/gatehouse/gatehouse/internal/provider/supabase"
)

// holds reports whether a value of the target type can be reached from v through fields, pointers and interfaces.
// It cannot see into a func, so it does not follow the routes' handlers or the outbox's.
func holds(v reflect.Value, target reflect.Type, seen map[[2]any]bool) bool {
	if !v.IsValid() {
		return false
	}
	switch v.Kind() {
	case reflect.Pointer:
		id := [2]any{v.Type(), v.Pointer()}
		if v.IsNil() || seen[id] || !strings.Contains(v.Type().Elem().PkgPath(), "/gatehouse/") {
			return false
		}
		seen[id] = true
		return v.Type() == target || holds(v.Elem(), target, seen)
	case reflect.Interface:
		return holds(v.Elem(), target, seen)
	case reflect.Struct:
		for _, field := range v.Fields() {
			if holds(field, target, seen) {
				return true
			}
		}
	case reflect.Slice:
		for _, item := range v.Seq2() {
			if holds(item, target, seen) {
				return true
			}
		}
	}
	return false
}

func TestTheGateHoldsNothingThatSendsMailOrCallsStripe(t *testing.T) {
	settings, err := config.Resolve(config.Config{
		DataDir: t.TempDir(), PublicURL: "http://127.0.0.1:1", Method: config.MethodKeycloak,
		SSO:      config.SSO{URL: "http://127.0.0.1:1", Realm: "main", ClientID: "app", ClientSecret: strings.Repeat("s3cret", 8)},
		Supabase: config.Supabase{URL: "http://127.0.0.1:1", Key: "anon"},
	})
	if err != nil {
		t.Fatal(err)
	}
	c, err := Open(t.Context(), settings)
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	web := c.NewWeb(c.DB.Unfollowed(), nil)
	defer web.Close()

	for target, want := range map[reflect.Type]bool{
		reflect.TypeFor[*mail.Sender](): false, reflect.TypeFor[*notice.Sender](): false,
		reflect.TypeFor[*billing.Service](): false, reflect.TypeFor[*Core](): false,
		// These show that the search goes through authn's interfaces.
		reflect.TypeFor[*keycloak.Admin](): true, reflect.TypeFor[*supabase.Project](): true,
	} {
		if got := holds(reflect.ValueOf(web.Gate), target, map[[2]any]bool{}); got != want {
			t.Errorf("the gate holds a %v: %t", target, got)
		}
	}
}
