package delegation

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

// Each test here is a fault that another OAuth server has had. The filter of addresses (CVE-2026-44430) is tested in
// infra/clientdoc, keys that are matched without case (CVE-2026-27896) in tools_test.go, and a refresh after a
// revocation or a lock (CVE-2026-43983) in ending_test.go.

// As in GHSA-c2jp-c369-7pvx and CVE-2026-27124.
func TestNoCodeWithoutAPostOfTheFormThatThisSessionWasShown(t *testing.T) {
	t.Parallel()
	w := start(t, settings())
	w.AddUser(bob, false)
	w.browser.Connect(w.mcp)
	page := w.browser.Get(rig.AuthorizeURL(w.mcp, "prompt", "none")).Want(200) // It asks again, and has no Location.
	wantHeader(t, page, "X-Frame-Options", "DENY")
	_, field, _ := strings.Cut(page.Body, `name="consent" value="`)
	field, _, _ = strings.Cut(field, `"`)
	answer := form("consent", field)

	for _, other := range []*rig.Client{w.ByCookie(bob), w.ByCookie(ada)} {
		wantPage(t, other.Post("/auth/consent", answer), "another browser")
	}
	wantPage(t, w.browser.Post("/auth/consent", form("consent", field[:len(field)-2])), "expired")
	wantPage(t, w.browser.Post("/auth/consent", form("client_id", rig.ClientID)), "expired")
	w.browser.With("X-CSRF-Token", "").With("Sec-Fetch-Site", "cross-site").Post("/auth/consent", answer).Want(403, "csrf_failed")
	w.Post("/auth/consent", answer).Want(401)
	w.browser.Get("/auth/consent?" + answer.Encode()).Want(405)
	byToken := w.ByToken(ada)
	byToken.Get(rig.AuthorizeURL(w.mcp)).Want(403, "forbidden")
	byToken.Post("/auth/consent", answer).Want(403, "forbidden")

	w.wantError(page.Submit("Allow", "other", "1"), "access_denied")
	w.Redeem(w.browser.Post("/auth/consent", answer).RedirectQuery().Get("code")).Want(200)
	w.Clock.Advance(15 * time.Minute)
	wantPage(t, w.browser.Post("/auth/consent", answer), "expired")
}

// As in CVE-2025-69196.
func TestATokenWorksAtItsOneResourceOnly(t *testing.T) {
	t.Parallel()
	w := start(t, settings(
		gatehouse.Rule{Match: "/v1/nested", OAuth: true}, gatehouse.Rule{Match: "/v1/apart/", Inherit: new(false)},
		gatehouse.Rule{Match: "/v1/media", QueryToken: true}, gatehouse.Rule{Match: "/v1/limited", RateLimit: "api"},
		gatehouse.Rule{Match: "GET /docs", OAuth: true},
	))
	w.Root().Post(api+"/tenants", J{"slug": "acme", "domain": rig.AcmeHost}).Want(201)
	tokens := w.browser.Connect(w.URL + "/v1/")
	agent := w.agent(tokens)
	for _, path := range []string{"/v1", "/v1/", "/v1/a/b", "/v1/limited", "/v1/media"} {
		agent.Get(path).Want(200)
	}
	for _, path := range []string{"/", "/mcp", "/v1x", "/V1/a", "/v1/nested", "/v1/NESTED", "/v1/nested;x", "/v1/apart/a", api + "/me", api + "/grants", "/auth/account"} {
		agent.Get(path).Want(401, "invalid_token")
	}
	for _, host := range []string{"elsewhere.example.com", rig.AcmeHost} {
		agent.With("Host", host).Get("/v1/").Want(401, "invalid_token")
	}
	token := tokens.String("access_token")
	for _, r := range []*rig.Reply{
		w.Get("/v1/media?token=" + token), w.With("X-API-Key", token).Get("/v1/"), w.With("Authorization", "ApiKey "+token).Get("/v1/"),
		w.Bearer(tokens.String("refresh_token")).Get("/v1/"), w.Post(api+"/refresh", J{"refresh_token": tokens.String("refresh_token")}),
	} {
		r.Want(401, "invalid_token")
	}

	reader := w.agent(w.browser.Connect(w.URL + "/docs"))
	for _, path := range []string{"/docs", "/docs/"} {
		reader.Get(path).Want(200)
		reader.With("X-HTTP-Method-Override", "GET").Delete(path).Want(401)
	}

	code := w.browser.Consent(w.mcp)
	w.Redeem(code, "resource", w.URL+"/v1/").Want(400, "invalid_target")
	w.Refresh(tokens.String("refresh_token"), "resource", w.mcp).Want(400, "invalid_target")
	agent = w.agent(w.Redeem(code, "resource", strings.Replace(w.mcp, "http", "HTTP", 1)+"/"))
	agent.Get("/mcp/").Want(200)
	agent.Get("/mcp/more").Want(401)
	for _, resource := range []string{"", w.URL, w.URL + "/v1/a", w.mcp + "#x", w.mcp + "?x", "https://elsewhere.example.com/mcp", "http://127.0.0.1:1/mcp", "/mcp"} {
		w.wantError(w.browser.Get(rig.AuthorizeURL(resource)), "invalid_target")
	}
	w.wantError(w.browser.Get(rig.AuthorizeURL(w.mcp)+"&resource="+w.URL+"/v1/"), "invalid_target")
}

// As in CVE-2025-4143 and CVE-2026-28512.
func TestABadClientOrRedirectGetsAPageAndNeverARedirect(t *testing.T) {
	t.Parallel()
	w := start(t, settings())
	local := w.Post(register, J{"redirect_uris": []string{"http://localhost/callback"}}).String("client_id")
	for _, c := range []*rig.Client{w.browser, w.Client} {
		for _, uri := range []string{
			"https://evil.example/callback", rig.RedirectURI + "/", rig.RedirectURI + "?x", rig.RedirectURI + "#x", rig.RedirectURI + "/../x",
			"https://client.example.com:8443/callback", "https://client.example.com@evil.example/callback", "http://client.example.com/callback", "javascript:alert(1)",
		} {
			wantPage(t, c.Get(rig.AuthorizeURL(w.mcp, "redirect_uri", uri)), "not one of its own")
		}
		for _, uri := range []string{
			"http://localhost:80@evil.example/callback", "http://localhost.evil.example/callback", `http://localhost\@evil.example/callback`,
			"http://user@localhost:8000/callback", "http://localhost:8000/other", "http://127.0.0.1:8000/callback",
		} {
			wantPage(t, c.Get(rig.AuthorizeURL(w.mcp, "client_id", local, "redirect_uri", uri)), "not one of its own")
		}
		for _, id := range []string{"", "nobody", local[:len(local)-4], "ghc_", "http://127.0.0.1/client.json", "<b>\x00"} {
			wantPage(t, c.Get(rig.AuthorizeURL(w.mcp, "client_id", id)), "The app that sent you here")
		}
		for _, more := range []string{"&redirect_uri=https://evil.example/", "&client_id=other", "&x=%zz"} {
			wantPage(t, c.Get(rig.AuthorizeURL(w.mcp)+more), "The app that sent you here")
		}
	}
	// Even a refusal sends no stranger to a client.
	if next := w.Get(rig.AuthorizeURL(w.mcp, "response_type", "token")).Want(302).Header.Get("Location"); !strings.HasPrefix(next, w.URL+api+"/login?") {
		t.Errorf("a stranger is sent to %s", next)
	}
	web := w.Post(register, J{"redirect_uris": []string{"https://evil.example/"}}).String("client_id")
	wantPage(t, w.browser.Get(rig.AuthorizeURL(w.mcp, "client_id", web, "redirect_uri", "", "response_type", "token")), `href="https://evil.example/?error=unsupported_response_type`)
	w.wantError(w.browser.Get(rig.AuthorizeURL("", "client_id", local, "redirect_uri", "")), "invalid_target")

	code := w.browser.Consent(w.mcp, "client_id", local, "redirect_uri", "http://localhost:8000/callback")
	w.Redeem(code, "client_id", local, "redirect_uri", "http://localhost:8001/callback").Want(400, "invalid_grant")
	w.Redeem(code, "client_id", local, "redirect_uri", "http://localhost:8000/callback").Want(200)
}

// As in CVE-2025-4144.
func TestPKCECannotBeLeftOutOrDowngraded(t *testing.T) {
	t.Parallel()
	w := start(t, settings())
	for _, change := range [][]string{
		{"code_challenge", ""},
		{"code_challenge_method", ""},
		{"code_challenge_method", "plain"},
		{"code_challenge", "short"},
		{"code_challenge", "", "code_challenge_method", ""},
		{"code_challenge", strings.Repeat("a", 21) + " " + strings.Repeat("a", 21)},
	} {
		w.wantError(w.browser.Get(rig.AuthorizeURL(w.mcp, change...)), "invalid_request")
	}
	w.wantError(w.browser.Get(rig.AuthorizeURL(w.mcp, "response_type", "token")), "unsupported_response_type")
	plain := strings.Repeat("a", 43)
	w.Redeem(w.browser.Consent(w.mcp, "code_challenge", plain), "code_verifier", plain).Want(400, "invalid_grant")
	code := w.browser.Consent(w.mcp)
	for _, verifier := range []string{"", rig.Verifier + "x"} {
		w.Redeem(code, "code_verifier", verifier).Want(400, "invalid_grant")
	}
	w.Redeem(code).Want(200)
}

// As in CVE-2026-28513 and CVE-2026-32245.
func TestACodeOrATokenIsOfNoUseToAnotherClient(t *testing.T) {
	t.Parallel()
	w := start(t, settings())
	code := w.browser.Consent(w.mcp)
	w.Redeem(code, "client_id", otherClient).Want(400, "invalid_grant")
	w.Redeem(code, "client_id", "nobody").Want(401, "invalid_client")
	w.Redeem(code, "client_id", "").Want(400, "invalid_request")
	w.With("Authorization", "Basic b3RoZXI6").Redeem(code).Want(401, "invalid_client")
	tokens := w.With("Authorization", "Basic ZGVza3RvcDo=").Redeem(code, "client_id", "").Want(200) // As x/oauth2 tries first.

	refresh := tokens.String("refresh_token")
	w.Refresh(refresh, "client_id", otherClient).Want(400, "invalid_grant")
	w.Post(api+"/oauth/revoke", form("token", refresh, "client_id", otherClient)).Want(400, "unauthorized_client")
	w.agent(w.Refresh(refresh)).Get("/mcp").Want(200)
}

// As in CVE-2026-32246.
func TestAuthorizeWaitsForTheSecondFactor(t *testing.T) {
	t.Parallel()
	w := start(t, settings())
	app, browser := w.EnrolTOTP(w.browser), w.Browsing()
	secondStep := browser.Get(rig.AuthorizeURL(w.mcp)).Follow().Submit("Sign in", "email", ada, "password", rig.Password).Follow().Want(http.StatusOK)
	browser.Get(rig.AuthorizeURL(w.mcp)).Want(302)
	browser.Get("/auth/device").Want(302)
	secondStep.Submit(`name="totp"`, "totp", app.Next()).Follow().Says("Allow “Desktop”?")
}
