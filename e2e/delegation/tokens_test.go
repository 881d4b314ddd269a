package delegation

import (
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestTheCodeFlowEchoesStateAndScopeAndNamesItsIssuer(t *testing.T) {
	t.Parallel()
	cfg := settings()
	cfg.Routes, cfg.OAuth.Clients[0].RedirectURIs = cfg.Routes[:1], []string{"com.example.app://done?a=b%20c"}
	w := start(t, cfg)
	// The only resource, and the only redirect URI, need not be named.
	back := w.browser.Get(rig.AuthorizeURL("", "client_id", otherClient, "redirect_uri", "", "scope", "read  offline_access")).Says("read offline_access").Submit("Allow")
	q := back.RedirectQuery()
	if !strings.HasPrefix(back.Header.Get("Location"), "com.example.app://done?a=b%20c&") || q.Get("state") != "the state" || q.Get("iss") != w.URL {
		t.Errorf("the browser goes to %s", back.Header.Get("Location"))
	}
	tokens := w.Redeem(q.Get("code"), "client_id", otherClient, "redirect_uri", "").Has("token_type", "Bearer").Has("expires_in", 3600).Has("scope", "read offline_access")
	wantHeader(t, tokens, "Cache-Control", "no-store")
	w.agent(tokens).Get("/mcp").Want(200)
	w.browser.Get(api+"/grants").Has("grants.0.client_id", otherClient).Has("grants.0.resource", w.mcp)
	w.wantError(w.browser.Get(rig.AuthorizeURL(w.mcp, "scope", "a\nb")), "invalid_scope")
	for _, secret := range []string{q.Get("code"), tokens.String("access_token"), tokens.String("refresh_token")} {
		if strings.Contains(w.Log.String(), secret) {
			t.Errorf("the log has %s", secret)
		}
	}
}

func TestACodeWorksOnceAndForAMinute(t *testing.T) {
	onBothDatabases(t, settings(), func(t *testing.T, w *world) {
		code, replica := w.browser.Consent(w.mcp), w.Replica()
		won := atOnce(t, 6, func(i int) *rig.Reply { return []*rig.Site{w.Site, replica}[i%2].Redeem(code) })
		if len(won) != 1 {
			t.Fatalf("the code worked %d times", len(won))
		}
		w.agent(won[0]).Get("/mcp").Want(401)
		w.Redeem(code).Want(400, "invalid_grant")

		late, used := w.browser.Consent(w.mcp), w.browser.Consent(w.mcp)
		agent := w.agent(w.Redeem(used))
		w.Clock.Advance(time.Minute)
		w.Redeem(late).Want(400, "invalid_grant")
		w.browser.Post(api+"/logout", nil).Want(200)
		agent.Get("/mcp").Want(200)
		w.Redeem(used).Want(400, "invalid_grant")
		agent.Get("/mcp").Want(401)
	})
}

func TestALateRefreshGetsTheCurrentTokenAndAReplayEndsTheGrant(t *testing.T) {
	onBothDatabases(t, settings(), func(t *testing.T, w *world) {
		replica, first := w.Replica(), w.browser.Connect(w.mcp)
		oldest := first.String("refresh_token")
		w.agent(first).Get("/mcp").Want(200)
		w.Clock.Advance(time.Hour)
		w.agent(first).Get("/mcp").Want(401, "invalid_token")

		all := atOnce(t, 6, func(i int) *rig.Reply { return []*rig.Site{w.Site, replica}[i%2].Refresh(oldest) })
		second := all[0].String("refresh_token")
		if len(all) != 6 || second == oldest {
			t.Fatalf("%d of 6 refreshes worked, and gave %s for %s", len(all), second, oldest)
		}
		for _, r := range all {
			w.agent(r.Has("refresh_token", second)).Get("/mcp").Want(200)
		}
		w.Clock.Advance(8 * time.Minute)
		third := w.Refresh(second).Want(200)
		w.Refresh(oldest).Has("refresh_token", third.String("refresh_token"))

		w.Clock.Advance(2 * time.Minute)
		w.Refresh(second).Want(200)
		w.Refresh(oldest).Want(400, "invalid_grant")
		w.agent(third).Get("/mcp").Want(401)
		w.Refresh(third.String("refresh_token")).Want(400, "invalid_grant")
		w.Root().Get(api+"/audit?type=grant_revoked").Has("events.0.reason", "refresh_token_reuse")
	})
}

func TestAGrantLastsWhileItIsRefreshedAndItsRowsAreBounded(t *testing.T) {
	t.Parallel()
	cfg := settings()
	cfg.OAuth.RefreshGrace = time.Second
	w := start(t, cfg)
	token := w.browser.Connect(w.mcp).String("refresh_token")
	for range 120 {
		token = w.Refresh(token).Want(200).String("refresh_token")
	}
	if n := w.rows("delegation_secrets"); n > 103 {
		t.Errorf("one grant has %d rows", n)
	}
	spent := w.browser.Connect(w.mcp).String("refresh_token")
	w.Refresh(spent).Want(200)
	w.Clock.Advance(time.Second)
	w.Refresh(spent).Want(400, "invalid_grant")

	for range 2 {
		w.Clock.Advance(29 * 24 * time.Hour)
		token = w.Refresh(token).Want(200).String("refresh_token")
	}
	w.Clock.Advance(30 * 24 * time.Hour)
	w.Refresh(token).Want(400, "invalid_grant")
	w.ByToken(ada).Get(api+"/grants").Has("grants.#", 0)
}

func TestTheLeastRecentlyUsedGrantMakesRoom(t *testing.T) {
	t.Parallel()
	w := start(t, settings())
	used, unused := w.agent(w.browser.Connect(w.mcp)), w.agent(w.browser.Connect(w.mcp))
	w.Clock.Advance(time.Minute)
	used.Get("/mcp").Want(200)
	w.Restart() // It stores the use.
	for range 99 {
		w.browser.Connect(w.mcp)
	}
	w.browser.Get(api+"/grants").Has("grants.#", 100)
	used.Get("/mcp").Want(200)
	unused.Get("/mcp").Want(401)
}

func TestAClientRevokesItsGrantByEitherToken(t *testing.T) {
	t.Parallel()
	w := start(t, settings())
	key := w.browser.PersonalKey(nil)
	for _, kind := range []string{"access_token", "refresh_token"} {
		tokens := w.browser.Connect(w.mcp)
		w.agent(tokens).Get("/mcp").Want(200)
		for _, token := range []string{tokens.String(kind), tokens.String(kind), "unknown", key} {
			w.Post(api+"/oauth/revoke", form("token", token, "client_id", rig.ClientID)).Want(200)
		}
		w.agent(tokens).Get("/mcp").Want(401)
		w.Refresh(tokens.String("refresh_token")).Want(400, "invalid_grant")
	}
	w.Bearer(key).Get("/x").Want(200)
}

func TestAGrantNeedsItsClientAndItsRuleToStay(t *testing.T) {
	t.Parallel()
	w := start(t, settings())
	atMCP, atV1 := w.browser.Connect(w.mcp), w.browser.Connect(w.URL+"/v1/")
	w.Config.Routes = w.Config.Routes[:1]
	w.Restart()
	w.Refresh(atV1.String("refresh_token")).Want(400, "invalid_grant")
	w.agent(atMCP).Get("/mcp").Want(200)
	w.Config.OAuth.Clients = nil
	w.Restart()
	w.agent(atMCP).Get("/mcp").Want(401)
	w.Refresh(atMCP.String("refresh_token")).Want(401, "invalid_client")
}

func TestTheEndpointsSpeakOAuthToAnyOriginWhateverTheStyle(t *testing.T) {
	t.Parallel()
	cfg := settings()
	cfg.APIStyle, cfg.AllowedOrigins = "envelope", []string{"https://partner.example"}
	cfg.RateLimits.Tiers = map[string]string{"public": "20/1m"}
	w := start(t, cfg)
	const token = api + "/oauth/token"
	for _, origin := range []string{"https://partner.example", "https://elsewhere.example"} {
		page := w.With("Origin", origin).With("Sec-Fetch-Site", "cross-site").With("Accept", "text/html")
		for _, r := range []*rig.Reply{
			page.Get("/.well-known/oauth-authorization-server").Has("issuer", w.URL), page.Redeem(w.browser.Consent(w.mcp)).Has("token_type", "Bearer"),
			page.Post(register, J{}).Want(400, "invalid_redirect_uri"),
		} {
			wantHeader(t, r, "Access-Control-Allow-Origin", "*")
			wantHeader(t, r, "Access-Control-Allow-Credentials", "")
		}
	}
	w.Post(token, form("grant_type", "password")).Want(400, "unsupported_grant_type")
	w.Post(token, J{"grant_type": "refresh_token"}).Want(400, "invalid_request").Says("x-www-form-urlencoded")
	w.Post(token, form("grant_type", "refresh_token", "client_id", rig.ClientID)).Want(400).Has("error_description", "refresh_token is required.")
	w.Post(token, form("grant_type", "refresh_token", "client_id", rig.ClientID, "client_id", otherClient)).Want(400, "invalid_request")
	w.Refresh("ghrt_\x00.\xff").Want(400, "invalid_grant")
	for range 20 {
		w.Refresh("x")
	}
	w.Refresh("x").Want(429, "too_many_requests")
}

func TestAnOutageIsA503AndCostsTheClientNothing(t *testing.T) {
	t.Parallel()
	cfg, address := settings(), testenv.Postgres(t)
	_, rest, _ := strings.Cut(address, "@")
	host, _, _ := strings.Cut(rest, "/")
	relay := testenv.Relay(t, host)
	cfg.DatabaseURL = strings.Replace(address, host, relay.Addr(), 1)
	w := start(t, cfg)
	key, code, refresh := w.browser.PersonalKey(nil), w.browser.Consent(w.mcp), w.browser.Connect(w.mcp).String("refresh_token")
	relay.Cut()
	w.Bearer(key).Get("/x").Want(503)
	w.Redeem(code).Want(503, "temporarily_unavailable")
	w.Refresh(refresh).Want(503, "temporarily_unavailable")
	relay.Restore()
	testenv.Eventually(t, "the refresh to work", func() bool { return w.Refresh(refresh).Status == 200 })
	testenv.Eventually(t, "the code to work", func() bool { return w.Redeem(code).Status == 200 })
}

func TestAResourceTakesNoOtherTokenAndNoForeignOrigin(t *testing.T) {
	t.Parallel()
	cfg := settings(gatehouse.Rule{Match: "/spa/", OAuth: true, OtherTokens: true})
	cfg.AllowedOrigins = []string{"https://partner.example"}
	w := start(t, cfg)
	user := w.ByToken(ada)
	for _, other := range []*rig.Client{user, w.Bearer(user.Launch("/"))} {
		wantHeader(t, other.Get("/v1/x").Want(401), "WWW-Authenticate",
			`Bearer realm="gatehouse", error="invalid_token", resource_metadata="`+w.URL+`/.well-known/oauth-protected-resource/v1/"`)
		other.Get("/spa/x").Want(200)
	}
	w.browser.Post("/mcp", nil).Want(200)
	w.Root().Get("/mcp").Want(200)
	agent := w.agent(w.browser.Connect(w.mcp))
	for origin, status := range map[string]int{w.URL: 200, "https://partner.example": 200, "https://evil.example": 403, "null": 403} {
		agent.With("Origin", origin).Post("/mcp", nil).Want(status)
	}
	w.browser.With("Origin", "null").With("Sec-Fetch-Site", "same-origin").Post("/v1/form", nil).Want(200)
}
