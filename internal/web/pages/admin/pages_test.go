package admin

import (
	"net/http"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/account"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

func TestEveryScreenHasTheRuleOfItsTwinInTheAPI(t *testing.T) {
	settings, err := config.Resolve(config.Config{})
	if err != nil {
		t.Fatal(err)
	}
	g := gate.New(settings, nil, nil, nil, nil, nil, nil, nil, nil)
	own := &account.Pages{Kit: kit.New(settings, g, nil, nil)}
	own.Add()
	(&Pages{Kit: own.Kit, Account: own}).Add()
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
