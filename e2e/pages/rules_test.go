package pages

import (
	"testing"
	"time"

	"github.com/pquerna/otp/totp"

	"github.com/gatehouse/gatehouse/e2e/rig"
)

const teamRules = `
admin_mfa: true
labels: {pdf-to-h5p: PDF import, ai: AI drafts}
meters: {ai: monthly}
plans:
  - {id: free, name: Free, limits: {ai: 0}}
  - {id: pro, name: Pro, features: [pdf-to-h5p]}
routes:
  - {match: GET /assets/, public: true}
  - {match: /grafana/, groups: [data, ops], api_keys: true, upstream: "http://127.0.0.1:3001"}
  - {match: /grafana/admin/, admin: true}
  - {match: /payroll/, users: ["@finance.example.com"], mfa: true, networks: [10.0.0.0/8]}
  - {match: /vault/, mfa: true}
  - {match: /import, feature: pdf-to-h5p}
  - {match: /draft, consume: ai}
`

func TestAnAdminSetsUpASecondFactorAndReadsTheRules(t *testing.T) {
	w := newWalk(t)
	s := serve(t, w.origin, teamRules)
	w.Open(s.SetupLink())
	w.signIn(boss, rig.Password)
	s.root.Post(api+"/groups", J{"slug": "data", "name": hostile}).Want(201)

	w.visit("/auth/admin/rules")
	w.sees("main", "Set up a second factor", "Add a passkey")
	w.inspect("second-factor-set-up")
	w.do("enrol")
	seed := w.Text("pre")
	w.submit("confirm-code", "000")
	w.sees("main", "The code is wrong", seed)
	w.WaitFor("img.qr")
	w.inspect("second-factor-wrong-code")
	code, _ := totp.GenerateCode(seed, time.Now())
	w.submit("confirm-code", code)
	w.sees("main", "Recovery codes", "Copy", "Download")
	w.follow("I have kept them")

	w.sees("table", "Anyone", "A member of data or ops", "No group ops", "http://127.0.0.1:3001", "Also what is needed at /grafana/",
		"a plan with PDF import", "a second factor; from the network 10.0.0.0/8", "Where no rule matches")
	w.holds(`document.querySelector("table a[href*='/auth/admin/groups/']").textContent.includes("planted")`)
	w.submit("url", "/payroll/", "as", boss, "ip", "office")
	w.sees("#ip-note", "Give one IP address")
	w.submit("ip", "10.1.2.3")
	w.sees("pre", "Denied: 403 mfa_required", "Note: The session is taken")
	w.inspect("rules-listed")
	w.Press("#mfa")
	w.submit("ip", "10.1.2.3")
	w.sees("pre", "Allowed.")
}

func TestAUserIsToldWhatIsMissingAndUsesTheirPasskey(t *testing.T) {
	w := newWalk(t)
	s := serve(t, w.origin, teamRules)
	s.addUser(boss, J{"is_admin": true})
	s.addUser(ada, J{})
	w.AddAuthenticator(false)
	w.visit("/grafana/")
	w.signIn(ada, rig.Password)
	w.sees("main", "members of the group data or ops")
	w.visit("/payroll/")
	w.sees("main", "Not from this network")
	w.inspect("wrong-network")
	w.visit("/import")
	w.sees("main", "does not have PDF import")
	w.visit("/draft")
	w.sees("main", "allows for AI drafts")

	w.visit("/vault/?a=1")
	w.Click("#passkey")
	w.holds(`location.pathname + location.search === "/vault/?a=1"`)

	w.visit("/api/auth/login?fresh=1&return_to=/auth/account/security")
	w.signIn(ada, rig.Password)
	w.follow("Use your second factor")
	w.inspect("second-factor-use")
	w.Click("#passkey")
	w.sees("h1", "Security")
}
