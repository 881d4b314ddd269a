package doors_test

import (
	"html"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

var teamSettings = gatehouse.Config{Routes: conditionRules, Roles: rig.Roles}

// browserOf signs a user in at the form.
func (f *front) browserOf(email string) *rig.Client {
	browser := f.Browsing()
	browser.Get("/auth/login").Submit("password", "email", email, "password", rig.Password).Want(http.StatusSeeOther)
	return browser
}

func TestAPersonWhoIsRefusedSeesWhatIsMissingAndNoList(t *testing.T) {
	through(t, everyDoor, teamSettings, nil, func(t *testing.T, f *front) {
		f.site.AddUser("eve@sub.finance.example.com", false)
		eve := f.browserOf("eve@sub.finance.example.com")
		for _, r := range []*rig.Reply{
			eve.Get("/wiki/").Says("members of the group red or unmade"),
			eve.Get("/named/").Says("your email address is not listed"),
			eve.Get("/far/").Says("certain networks"),
			f.Browsing().Get("/far/").Says("certain networks"),
			f.Browsing().With("Cookie", "gatehouse_session=stale").Get("/far/").Says("certain networks"),
		} {
			wantHeader(t, r, "Content-Type", "text/html; charset=utf-8")
			for _, hidden := range []string{"user@example.com", "@finance", "10.0.0.0", "/api/auth/login"} {
				if strings.Contains(strings.ToLower(r.Want(http.StatusForbidden).Body), hidden) {
					t.Errorf("the refusal of %s shows %s", r.URL, hidden)
				}
			}
		}
		eve.With("X-Forwarded-For", "10.0.0.1").With("X-Real-IP", "10.0.0.1").Get("/far/").Want(http.StatusForbidden)
	})
}

func TestNetworksGoByWhatATrustedProxySays(t *testing.T) {
	t.Parallel()
	cfg := teamSettings
	cfg.TrustedProxies = []string{"127.0.0.1"}
	f := middleware.start(t, cfg, nil)
	for forwardedFor, status := range map[string]int{
		"10.1.2.3": 200, "::ffff:10.1.2.3": 200, "[2001:db8::1]:443": 200, "192.0.2.1, 10.1.2.3, 127.0.0.1": 200,
		"192.0.2.1": 403, "::ffff:192.0.2.1": 403, "10.1.2.3, 192.0.2.1": 403, "10.1.2.3, unknown": 403,
	} {
		f.root().With("X-Forwarded-For", forwardedFor).Get("/far/x").Want(status)
	}

	t.Log("The proxy's own address does not stand in for a client's that it leaves unsaid.")
	f.Get("/near/open/").Want(200)
	f.With("X-Forwarded-For", "unknown").Get("/near/open/").Want(403, "forbidden")
	question := f.With("X-Forwarded-Method", "GET").With("X-Forwarded-Uri", "/near/open/")
	question.Get("/api/auth/verify").Want(403, "forbidden").Says("not known")
	question.With("X-Forwarded-For", "127.0.0.1").Get("/api/auth/verify").Want(200)

	page := question.With("Accept", "text/html").Get("/api/auth/verify/nginx").Want(403).Header.Get("X-Gatehouse-Page")
	if !strings.Contains(page, "<h1>Not from this network</h1>") {
		t.Errorf("nginx is given this page: %s", page)
	}
}

func TestAStreamClosesWhenItsCallerLeavesTheGroup(t *testing.T) {
	app := new(liveApp)
	through(t, inlineDoors, teamSettings, app.serve, func(t *testing.T, f *front) {
		id := f.site.AddUser(userEmail, false)
		f.site.AddMember(f.site.AddGroup("red", ""), id, "member")
		token := tokenHeader(f, userEmail)
		inGroup, inNetwork := app.open(t, f.URL+"/red/live", token), app.open(t, f.URL+"/near/live", token)
		f.root().Delete("/api/auth/groups/red/members/" + id).Want(http.StatusOK)
		inGroup.wantClosed()
		inNetwork.wantOpen()
	})
}

var (
	shownCode = regexp.MustCompile(`<pre>([^<]+)</pre>`)
	wayBack   = regexp.MustCompile(`href="([^"]+)">I have kept them`)
)

func TestABrowserIsLedToASecondFactorAndBack(t *testing.T) {
	through(t, everyDoor, teamSettings, nil, func(_ *testing.T, f *front) {
		const target = "/vault/a%20b?q=1+2&r=%2F"
		f.site.AddUser(userEmail, false)
		first, second := f.browserOf(userEmail), f.browserOf(userEmail)
		first.Script().Get(target).Want(403, "mfa_required")

		enrolment := first.Get(target).Want(302).Follow().Says("Set up a second factor").Submit("authenticator app")
		seed := shownCode.FindStringSubmatch(enrolment.Want(200).Body)[1]
		again := enrolment.Submit("Turn on", "code", "wrong").Want(400).Says("<pre>" + seed).Says("data:image/png")
		done := again.Submit("Turn on", "code", codeOf(f, seed)).Want(200)
		first.Get(html.UnescapeString(wayBack.FindStringSubmatch(done.Body)[1])).Want(200).Has("uri", target)

		asked := second.Get(target).Want(302).Follow().Says("Confirm that it is you")
		asked.Submit("totp", "totp", "wrong").Want(400).Submit("totp", "totp", codeOf(f, seed)).Follow().Want(200).Has("uri", target)
	})
}

// codeOf returns a code that has not been used.
func codeOf(f *front, seed string) string {
	f.site.Clock.Advance(30 * time.Second)
	code, _ := totp.GenerateCode(seed, f.site.Clock.Now()) // A bad seed gives a code that is refused.
	return code
}

func TestRequireHoldsTheSameConditions(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{}, rig.AtLocalhost, rig.WithApp(func(g *gatehouse.Gatehouse) http.Handler {
		mux := http.NewServeMux()
		for path, rule := range map[string]gatehouse.Rule{
			"/red": {Groups: []string{"red"}}, "/vault": {MFA: true},
			"/near": {Networks: []string{"127.0.0.1", "::1"}}, "/far": {Networks: []string{"10.0.0.0/8"}},
		} {
			mux.Handle(path, g.Require(rule)(http.HandlerFunc(rig.Echo)))
		}
		return mux
	}))
	id := site.AddUser(userEmail, false)
	user := site.ByToken(userEmail)
	user.Get("/near").Want(200)
	user.Get("/far").Want(403, "forbidden")
	user.Get("/red").Want(403, "forbidden")
	site.AddMember(site.AddGroup("red", ""), id, "member")
	user.Get("/red").Want(200)
	user.Get("/vault").Want(403, "mfa_required")
	rig.NewPasskey(site.URL).Register(user)
	user.Get("/vault").Want(200)
	site.ByToken(userEmail).Post("/api/auth/totp", nil).Want(403, "mfa_required")
}
