package pages

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

func TestEveryScreenHasTheRuleOfItsTwinInTheAPI(t *testing.T) {
	settings, err := config.Resolve(config.Config{})
	if err != nil {
		t.Fatal(err)
	}
	g := gate.New(settings, nil, nil, nil, nil, nil, nil)
	(&Pages{Kit: kit.New(settings, g, nil, nil)}).Add()
	checked := 0
	for _, r := range g.Routes() {
		admin, group := strings.HasPrefix(r.Path, "/auth/admin"), strings.HasPrefix(r.Path, "/auth/account/groups/")
		if !admin && !strings.HasPrefix(r.Path, "/auth/account") {
			continue
		}
		checked++
		sensitive := (admin || group) && r.Method != http.MethodGet
		if r.Rule.Public || r.OwnLimit || r.Rule.Admin != admin || (r.Rule.Group != nil) != group || r.Rule.Sensitive != sensitive {
			t.Errorf("%s %s has the rule %+v", r.Method, r.Path, r.Rule)
		}
	}
	if checked == 0 {
		t.Error("there are no screens")
	}
}

func TestOnlySignInsThatAskedNothingCountAsALoop(t *testing.T) {
	// A session's SignedInAt is its CreatedAt if the provider gave no auth_time.
	session := func(signedIn, created int64) *store.Session {
		return &store.Session{SignedInAt: time.Unix(signedIn, 0), CreatedAt: time.Unix(created, 0)}
	}
	for name, c := range map[string]struct {
		first, second *store.Session
		want          int
	}{
		"silent": {session(1, 2), session(1, 4), 2}, "asked anew": {session(1, 2), session(3, 4), 1}, "no auth_time": {session(2, 2), session(4, 4), 2},
	} {
		if got := (rounds{}).after(c.first).after(c.second).Count; got != c.want {
			t.Errorf("%s: %d rounds, want %d", name, got, c.want)
		}
	}
}
