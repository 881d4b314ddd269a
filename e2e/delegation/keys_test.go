package delegation

import (
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestAKeyIsShownOnceToldByMailAndListedWithItsLastUse(t *testing.T) {
	onBothDatabases(t, settings(), func(t *testing.T, w *world) {
		made := w.browser.Post(api+"/keys", J{"name": " Backup ☃ "}).Want(201)
		key := made.String("key")
		if !regexp.MustCompile(`^ghpk_[A-Za-z0-9_-]{43}$`).MatchString(key) {
			t.Errorf("the key %s is not what the manual tells scanners", key)
		}
		w.browser.Get(api+"/keys").Has("keys.#", 1).Has("keys.0.id", made.String("id")).Has("keys.0.name", "Backup ☃").
			Has("keys.0.hint", key[:9]).Has("keys.0.last_used_at", nil).Has("keys.0.expires_at", nil)
		w.Bearer(key).Get(api+"/me").Want(200).Has("user.id", w.adaID).Has("expires_in", nil)
		testenv.Eventually(t, "the mail", func() bool { return strings.Contains(fmt.Sprint(w.Mails(ada)), "A personal key was made") })
		w.Restart()
		list := w.Root().Get(api + "/users/" + w.adaID + "/keys")
		if list.String("keys.0.last_used_at") == "" {
			t.Errorf("the use was not stored: %s", list.Body)
		}
		events := w.Root().Get(api+"/audit?type=personal_key_created").Has("events.#", 1)
		if strings.Contains(list.Body+events.Body+w.Log.String()+w.Console.String(), key) {
			t.Error("the key was shown again")
		}
	})
}

func TestMakingAKeyNeedsARecentSignInAndGoodInput(t *testing.T) {
	t.Parallel()
	w := start(t, settings())
	for field, bodies := range map[string][]J{
		"name":        {{}, {"name": " "}, {"name": "a\nb"}, {"name": strings.Repeat("é", 101)}},
		"expires_at":  {{"name": "k", "expires_at": w.Clock.Now().Add(-time.Second)}, {"name": "k", "expires_at": "soon"}},
		"path_prefix": {{"name": "k", "path_prefix": "reports"}, {"name": "k", "path_prefix": "/a/../b"}, {"name": "k", "path_prefix": "/a?b"}},
	} {
		for _, body := range bodies {
			w.browser.Post(api+"/keys", body).Want(400, "invalid_request").Has("field", field)
		}
	}
	for range 100 {
		w.browser.PersonalKey(nil)
	}
	w.browser.Post(api+"/keys", J{"name": "one too many"}).Want(403).Says("the limit")
	w.browser.Get(api+"/keys").Has("keys.#", 100)
	w.Clock.Advance(11 * time.Minute)
	w.browser.Post(api+"/keys", J{"name": "late"}).Want(403, "recent_sign_in_required")
}

func TestAKeyKeepsToItsLimits(t *testing.T) {
	t.Parallel()
	w := start(t, settings(gatehouse.Rule{Match: "/git/", Basic: true}, gatehouse.Rule{Match: "/media/", QueryToken: true}))
	reader, under := w.Bearer(w.browser.PersonalKey(J{"read_only": true})), w.Bearer(w.browser.PersonalKey(J{"path_prefix": "/reports/"}))
	fetch := reader.With("Content-Type", "application/x-git-upload-pack-request")
	for _, r := range []*rig.Reply{
		reader.Get("/x"), reader.Do(http.MethodHead, "/x", nil), fetch.Post("/git/a/git-upload-pack", "0000"),
		under.Get("/reports"), under.Post("/reports/2026", nil), under.Get(api + "/me"),
	} {
		r.Want(200)
	}
	for _, r := range []*rig.Reply{
		reader.Post("/x", nil), reader.Delete("/git/x"), reader.Do("PROPFIND", "/x", nil), reader.With("X-HTTP-Method-Override", "DELETE").Get("/x"),
		reader.With("Upgrade", "websocket").Get("/x"), reader.Post("/git/a/git-upload-pack", "{}"), fetch.Post("/a/git-upload-pack", "0000"),
		fetch.Post("/git/a/git-receive-pack", "0000"), fetch.Post("/git/a/git-upload-pack?service=git-receive-pack", "0000"),
		under.Get("/reports-old"), under.Get("/"), under.Get("/Reports/"), under.Get("/x?/reports/"),
	} {
		r.Want(403, "forbidden")
	}
	under.Get("/reports/../x").Want(400, "invalid_path")
	w.Get("/media/a?token="+w.browser.PersonalKey(nil)).Want(401, "invalid_token")

	expiring := w.Bearer(w.browser.PersonalKey(J{"expires_at": w.Clock.Now().Add(time.Hour)}))
	expiring.Get("/x").Want(200)
	w.Clock.Advance(time.Hour)
	expiring.Get("/x").Want(401, "invalid_token").Says("expired")
}

func TestAKeyOrATokenHasItsUsersRightsButNoAdminsOrSecondFactor(t *testing.T) {
	t.Parallel()
	cfg := settings(
		gatehouse.Rule{Match: "/v1/admin", Admin: true}, gatehouse.Rule{Match: "/v1/mfa", MFA: true}, gatehouse.Rule{Match: "/v1/red", Groups: []string{"red"}},
		gatehouse.Rule{Match: "/v1/grades", Roles: []string{"teacher"}}, gatehouse.Rule{Match: "/v1/export", Feature: "export", Consume: "ai"},
	)
	cfg.Roles, cfg.Meters = rig.Roles, map[string]string{"ai": "monthly"}
	cfg.Plans = []gatehouse.Plan{{ID: "free"}, {ID: "pro", Features: []string{"export"}, Limits: map[string]gatehouse.Amount{"ai": 2}}}
	w := start(t, cfg)
	w.Root().Post(api+"/users/"+w.adaID, J{"is_admin": true}).Want(200)
	w.EnrolTOTP(w.browser)
	w.browser.Get("/v1/mfa").Want(200)
	key := w.Bearer(w.browser.PersonalKey(nil))
	programs := []*rig.Client{key, w.agent(w.browser.Connect(w.URL + "/v1/"))}
	key.Get(api+"/me").Has("user.is_admin", false)
	for _, program := range programs {
		for path, code := range map[string]string{
			"admin": "forbidden", "mfa": "mfa_required", "red": "forbidden", "grades": "forbidden", "export": "feature_not_available",
		} {
			program.Get("/v1/"+path).Want(403, code)
		}
	}
	w.AddMember(w.AddGroup("red", ""), w.adaID, "member")
	w.Root().Post(api+"/users/"+w.adaID, J{"role": "teacher", "plan": "pro"}).Want(200)
	for _, program := range programs {
		for _, path := range []string{"red", "grades", "export"} {
			program.Get("/v1/" + path).Want(200)
		}
	}
	w.browser.Get("/v1/export").Want(403, "quota_exceeded")
}

func TestNoOneReadsOrRevokesAnothersKeysAndGrants(t *testing.T) {
	t.Parallel()
	w := start(t, settings())
	bobID := w.AddUser(bob, false)
	key, agent, asBob := w.Bearer(w.browser.PersonalKey(nil)), w.agent(w.browser.Connect(w.mcp)), w.ByToken(bob)
	keyID, grantID := w.browser.Get(api+"/keys").String("keys.0.id"), w.browser.Get(api+"/grants").String("grants.0.id")
	asBob.Get(api+"/keys").Has("keys.#", 0)
	asBob.Get(api+"/grants").Has("grants.#", 0)
	for _, r := range []*rig.Reply{
		asBob.Delete(api + "/keys/" + keyID), asBob.Delete(api + "/grants/" + grantID), w.browser.Delete(api + "/keys/" + grantID),
		w.Root().Delete(api + "/users/" + bobID + "/keys/" + keyID), w.Root().Get(api + "/users/nobody/keys"),
	} {
		r.Want(404)
	}
	key.Get("/mcp").Want(200)
	agent.Get("/mcp").Want(200)
}

func TestAllOfItIsOffUntilASettingAsksForIt(t *testing.T) {
	t.Parallel()
	w := start(t, settings())
	on, key, tokens := w.Config, w.Bearer(w.browser.PersonalKey(nil)), w.browser.Connect(w.mcp)
	w.Config.PersonalKeys, w.Config.OAuth, w.Config.Routes = false, gatehouse.OAuth{}, nil
	w.Restart()
	for _, path := range []string{api + "/keys", api + "/grants", rig.AuthorizeURL(w.mcp), "/auth/device", "/auth/account/keys", "/auth/account/apps"} {
		w.browser.Get(path).Want(404)
	}
	w.Post(register, J{"redirect_uris": []string{rig.RedirectURI}}).Want(404)
	w.browser.Get("/.well-known/oauth-authorization-server").Want(200).Has("app", true)
	key.Get("/x").Want(401).Says("turned off")
	w.agent(tokens).Get("/mcp").Want(401)

	w.Config = on
	w.Restart()
	key.Get("/x").Want(200)
	w.agent(tokens).Get("/mcp").Want(200)
}

func TestWrongKeysAreLimitedAndStaleTokensAreNot(t *testing.T) {
	t.Parallel()
	cfg := settings()
	cfg.RateLimits.Tiers = map[string]string{"key_failures": "2/1m"}
	w := start(t, cfg)
	key := w.Bearer(w.browser.PersonalKey(nil))
	for _, status := range []int{401, 401, 429} {
		w.Bearer("ghpk_" + strings.Repeat("a", 43)).Get("/x").Want(status)
		w.Bearer("ghat_"+strings.Repeat("a", 43)).Get("/mcp").Want(401, "invalid_token")
	}
	key.Get("/x").Want(200)
}
