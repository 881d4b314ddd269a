package gatehousetest_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/gatehousetest"
)

func greet(w http.ResponseWriter, r *http.Request) {
	id, _ := gatehouse.IdentityFrom(r.Context())
	fmt.Fprintf(w, "%s by %s", id.UserID, id.Credential)
}

func ExampleAs() {
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil)
	greet(w, gatehousetest.As(r, gatehouse.Identity{UserID: "u1"}))
	fmt.Println(w.Body)
	// Output: u1 by token
}

func TestRulesApplyToTheGivenIdentity(t *testing.T) {
	g := gatehousetest.New(t, gatehouse.Config{Routes: []gatehouse.Rule{{Match: "/admin/", Admin: true}}})
	app := http.HandlerFunc(greet)
	anonymous := httptest.NewRequest(http.MethodPost, "/admin/x", nil)
	user := gatehousetest.As(anonymous, gatehouse.Identity{UserID: "u1"})
	admin := gatehousetest.As(anonymous, gatehouse.Identity{UserID: "u2", Admin: true, Credential: gatehouse.CredentialCookie})

	for name, handler := range map[string]http.Handler{"Handler": g.Handler(app), "Require": g.Require(gatehouse.Rule{Admin: true})(app)} {
		for r, want := range map[*http.Request]int{anonymous: http.StatusUnauthorized, user: http.StatusForbidden, admin: http.StatusOK} {
			w := httptest.NewRecorder()
			handler.ServeHTTP(w, r)
			if w.Code != want || (w.Body.String() == "u2 by cookie") != (r == admin) {
				t.Errorf("%s: got %d %s, want %d", name, w.Code, w.Body, want)
			}
		}
	}
}

func TestAGivenPlanHasItsFeaturesAndSpendsNothing(t *testing.T) {
	g := gatehousetest.New(t, gatehouse.Config{
		Meters: map[string]string{"ai": "monthly"},
		Plans:  []gatehouse.Plan{{ID: "free"}, {ID: "pro", Features: []string{"export"}, Limits: map[string]gatehouse.Amount{"ai": 0}}},
	})
	handler := g.Require(gatehouse.Rule{Feature: "export", Consume: "ai"})(http.HandlerFunc(greet))
	for plan, want := range map[string]int{"": http.StatusForbidden, "free": http.StatusForbidden, "pro": http.StatusOK} {
		w := httptest.NewRecorder()
		handler.ServeHTTP(w, gatehousetest.As(httptest.NewRequest(http.MethodGet, "/", nil), gatehouse.Identity{UserID: "u1", Plan: plan}))
		if w.Code != want {
			t.Errorf("on the plan %q: got %d %s, want %d", plan, w.Code, w.Body, want)
		}
	}
}
