package doors_test

import (
	"net/http"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

func TestAGuardedReplyIsPrivateUnlessTheAppSaysOtherwise(t *testing.T) {
	through(t, everyDoor, teamSettings, settingHeader, func(t *testing.T, f *front) {
		private := []string{"private"}
		if f.name == traefik.name {
			private = nil // It could only replace the app's own, which may be stricter.
		}
		for _, guarded := range []*rig.Reply{f.root().Get("/x"), f.root().Get("/x?fail"), f.root().Get("/open/"), f.Get("/near/open/")} {
			wantHeader(t, guarded, "Cache-Control", private...)
			wantHeader(t, guarded, "X-Gatehouse-Cache-Control")
		}
		wantHeader(t, f.root().Get("/x?set=Cache-Control").Want(http.StatusOK), "Cache-Control", "the-apps-own")
		wantHeader(t, f.Get("/open/").Want(http.StatusOK), "Cache-Control")
		wantHeader(t, f.Bearer("refused").Get("/open/").Want(http.StatusOK), "Cache-Control")
		wantHeader(t, f.Get("/x").Want(http.StatusUnauthorized), "Cache-Control", "no-store")
	})
}

func TestRequireMakesAPublicRoutesReplyPrivate(t *testing.T) {
	t.Parallel()
	cfg := gatehouse.Config{Routes: []gatehouse.Rule{{Match: "/", Public: true}}}
	site := rig.Start(t, cfg, rig.WithApp(func(g *gatehouse.Gatehouse) http.Handler {
		mux := http.NewServeMux()
		mux.Handle("/near", g.Require(gatehouse.Rule{Public: true, Networks: []string{"127.0.0.1"}})(http.HandlerFunc(rig.Echo)))
		mux.Handle("/open", g.Require(gatehouse.Rule{Public: true})(http.HandlerFunc(rig.Echo)))
		return mux
	}))
	wantHeader(t, site.Get("/near").Want(http.StatusOK), "Cache-Control", "private")
	wantHeader(t, site.Get("/open").Want(http.StatusOK), "Cache-Control")
}
