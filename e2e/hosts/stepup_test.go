package hosts

import (
	"net/http"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestACopiedCookieGainsNothingByAStepUpThatOvertakesIt(t *testing.T) {
	t.Parallel()
	cfg := threeHosts()
	cfg.PersonalKeys, cfg.Routes = true, []gatehouse.Rule{{Match: "/payroll", MFA: true}}
	w := start(t, cfg)
	w.AddUser(ada, false)
	thief := w.ByCookie(ada)
	w.EnrolTOTP(w.ByToken(ada))
	grant := until(t, w.Browsing(), w.wiki+api+"/handover", api+"/handover/grant")
	thief.Post(api+"/keys", J{"name": "script"}).Want(http.StatusForbidden, "mfa_required")
	thief.Get(grant).Want(http.StatusFound)

	// This is the owner's step-up as a request finds it that has been admitted already: in the database, and not in the cache.
	if _, err := testenv.OpenDatabase(t, "", w.Config.DataDir).ExecContext(t.Context(),
		`UPDATE sessions SET second_factor = 'gatehouse'; DELETE FROM session_secrets WHERE kind LIKE 'cookie%'`); err != nil {
		t.Fatal(err)
	}
	t.Run("hand-over", func(t *testing.T) { thief.In(t).Get(grant).Want(http.StatusUnauthorized) })
	t.Run("write", func(t *testing.T) { thief.In(t).Post(api+"/keys", J{"name": "script"}).Want(http.StatusUnauthorized) })
}
