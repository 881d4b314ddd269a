package factors

import (
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/rig"
)

func TestAProjectWithACaptchaSignsInWithTheServiceRoleKey(t *testing.T) {
	w := quick(t, withSupabase, func(w *world) { w.supabase.Captcha = true })
	w.atSupabase(ada)
	w.login(ada, rig.Password).Want(503, "unavailable")
	if log := w.Log.String(); !strings.Contains(log, "captcha") || !strings.Contains(log, "supabase.key") {
		t.Errorf("the log does not say what to do:\n%s", log)
	}
	w.Config.Supabase.Key = w.supabase.ServiceKey
	w.Restart()
	w.login(ada, otherPassword).Want(401, "invalid_credentials")
	w.as(w.login(ada, rig.Password)).Get("/").Want(200)
}

func TestAProjectBehindACustomDomainHasAnIssuerOfItsOwn(t *testing.T) {
	w := quick(t, withSupabase, func(w *world) { w.supabase.Issuer = "https://project.supabase.invalid/auth/v1" })
	id := w.atSupabase(ada)
	w.login(ada, rig.Password).Want(200)
	token := w.Bearer(w.supabase.Token(id))
	token.Get("/").Want(401, "invalid_token")

	w.Config.Supabase.Issuer = w.supabase.Issuer
	w.Restart()
	token.Get("/").Want(200).Has("headers.X-Gatehouse-User", id)
	for _, issuer := range []any{"https://other.supabase.invalid/auth/v1", nil} {
		w.Bearer(w.supabase.Token(id, claims{"iss": issuer})).Get("/").Want(401, "invalid_token")
	}
}

func TestATokenThatTheProjectGaveToAnotherAppSignsNoOneIn(t *testing.T) {
	t.Parallel()
	for name, setUp := range map[string]option{
		"shared secret": func(*world) {},
		"signing key":   func(w *world) { w.supabase.UseSigningKey() },
		"as an older system's": func(w *world) {
			w.supabase.Issuer, w.Config.SharedSecret = "https://project.supabase.invalid/auth/v1", w.supabase.Secret
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := quick(t, withSupabase, setUp)
			id := w.atSupabase(ada)
			w.Bearer(w.supabase.OAuthToken(id)).Get("/").Want(401, "invalid_token").Says("client")
			w.Root().Get(api + "/users/" + id).Want(404)
			w.login(ada, rig.Password).Want(200)
			w.Bearer(w.supabase.Token(id)).Get("/").Want(200)
			w.Bearer(w.supabase.OAuthToken(id)).Get("/").Want(401, "invalid_token").Says("client")
		})
	}
}

func TestASupabaseSessionEndsByItsOwnID(t *testing.T) {
	w := quick(t, withSupabase)
	id, sid := w.atSupabase(ada), "0b7c1f0e-6f1e-4c57-9d0a-3f4b5c6d7e8f"
	user := w.Bearer(w.supabase.Token(id, claims{"session_id": sid}))
	user.Get("/").Want(200)
	otherID, other := w.user(eve)
	other.Delete(api + "/sessions/" + sid).Want(403)
	w.Root().Delete(api + "/users/" + otherID + "/sessions/" + sid).Want(403)
	user.Get("/").Want(200)
	w.Root().Delete(api + "/users/" + id + "/sessions/" + sid).Want(200)
	user.Get("/").Want(401)
}
