package pages

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
	"github.com/gatehouse/gatehouse/internal/testenv/browser"
)

const (
	bob          = "bob@example.com"
	teamSettings = `
brand: {name: Harbour, color: "#7a3e9d"}
rate_limits: {enabled: false}
routes:
  - {match: /grafana/, groups: [data]}
`
)

// another is a second person, at a browser of their own.
func (w *walk) another() *walk { return &walk{browser.New(w.t), w.t, w.origin} }

// press presses the button of one row of a list.
func (w *walk) press(action, row string) {
	w.t.Helper()
	w.Eval(fmt.Sprintf(`[...document.querySelectorAll('form[action$="do=%s"] [type=submit]')].find((b) => b.textContent.includes(%q)).id = "pressed"`, action, row), nil)
	w.Click("#pressed")
}

// inspectMail shows a mail as a mail program would.
func (w *walk) inspectMail(name string, m testenv.Message) {
	w.t.Helper()
	reader := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(out, m.HTML) }))
	defer reader.Close()
	w.Open(reader.URL)
	w.look(name)
}

func TestAnAdminRunsATeamWithoutAMailServer(t *testing.T) {
	w := newWalk(t)
	runATeam(w, serve(t, w.origin, teamSettings+upstreamSetting(t)), "unmailed", nil)
}

func TestAnAdminRunsATeamWithAMailServer(t *testing.T) {
	w := newWalk(t)
	pit := testenv.Mailpit(t, testenv.MailpitOptions{})
	smtp := fmt.Sprintf("smtp: {url: smtp://%s, from: auth@example.com}\n", pit.SMTPAddr)
	runATeam(w, serve(t, w.origin, teamSettings+smtp+upstreamSetting(t)), "mailed", pit)
}

func upstreamSetting(t *testing.T) string {
	app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "text/plain")
		_, _ = fmt.Fprintf(w, "The app greets %s at %s", r.Header.Get("X-Gatehouse-Email"), r.URL.Path)
	}))
	t.Cleanup(app.Close)
	return "upstream: " + app.URL + "\n"
}

// runATeam goes from a new site to a team and back. Nothing is typed but addresses, names and passwords.
func runATeam(admin *walk, s *server, name string, pit *testenv.MailpitServer) {
	admin.Open(s.SetupLink())
	admin.submit("email", boss, "name", "Boss", "password", rig.Password)
	admin.sees("body", "greets "+boss)
	admin.visit("/auth/admin")
	admin.sees("main", "Next steps")
	admin.follow("Users")
	admin.follow("Invite people")
	admin.inspect(name + "-invite")
	admin.submit("invite-email", ada+", "+bob)
	admin.inspect(name + "-links")
	var links []string
	if admin.Eval(`[...document.querySelectorAll("pre")].map((pre) => pre.textContent)`, &links); pit == nil {
		admin.sees("main", "Mail is off")
	} else {
		links = []string{rig.ReadMail(pit.Wait(admin.t, ada, 1)[0].Text).Link, rig.ReadMail(pit.Wait(admin.t, bob, 1)[0].Text).Link}
	}
	admin.follow("Done")
	admin.sees("main", ada, bob, "Invited")
	admin.inspect(name + "-users")

	first, second := admin.another(), admin.another()
	if pit != nil {
		first.inspectMail("mail-invitation", pit.Wait(admin.t, ada, 1)[0])
	}
	first.Open(links[0])
	first.sees("main", "Boss ("+boss+") has invited you to Harbour")
	first.inspect(name + "-invitation")
	first.submit("name", "Ada", "password", rig.Password)
	first.sees("body", "greets "+ada)
	second.AddAuthenticator(false)
	second.Open(links[1])
	second.Click("#passkey")
	second.sees("body", "greets "+bob)

	admin.follow("Groups")
	admin.submit("create-name", "Data")
	admin.submit("add-user", ada)
	admin.inspect(name + "-group")
	first.visit("/grafana/")
	first.sees("body", "greets "+ada+" at /grafana/")
	second.visit("/grafana/")
	second.sees("main", "No access", "data")

	admin.press("remove", ada)
	first.visit("/grafana/")
	first.sees("main", "No access")
	first.Open(links[0])
	first.sees("main", "has been used")
	first.inspect(name + "-invitation-used")

	// The passkey is a way in, and a forgotten password is no dead end.
	second.visit("/auth/logout")
	second.Click("[type=submit]")
	second.visit("/auth/login")
	second.Click("#passkey")
	second.sees("body", "greets "+bob)
	admin.follow("Users")
	admin.follow(ada)
	first.visit("/auth/reset")
	if pit == nil {
		first.inspect("unmailed-reset-ask")
		admin.do("reset-link")
		admin.inspect("reset-link")
		first.Open(admin.Text("pre"))
		admin.follow("Done")
	} else {
		first.submit("email", ada)
		mail := pit.Wait(admin.t, ada, 2)[1]
		first.inspectMail("mail-reset", mail)
		first.Open(rig.ReadMail(mail.Text).Link)
	}
	first.submit("password", otherPassword)
	first.sees("body", "greets "+ada)

	admin.confirm("delete")
	admin.follow(bob)
	admin.confirm("delete")
	for _, gone := range []*walk{first, second} {
		gone.visit("/")
		gone.sees("h1", "Sign in")
	}
}

func TestAUserRunsATeamOfTheirOwn(t *testing.T) {
	w := newWalk(t)
	s := serve(t, w.origin, "group_creation: users\nrate_limits: {enabled: false}")
	s.addUser(boss, J{"is_admin": true})
	s.addUser(ada, J{"name": hostile})
	s.addUser(bob, J{})
	w.visit("/auth/account/groups")
	w.signIn(ada, rig.Password)
	w.submit("create-name", hostile)
	w.submit("add-user", "bob")
	w.sees("#add-user-note", "email")
	w.submit("add-user", bob)
	w.sees("main", "Invited")
	w.inspect("team")

	guest := w.another()
	guest.Open(s.root.Post(api+"/invitations/"+s.root.Get(api+"/invitations").String("invitations.0.id")+"/resend", nil).String("link"))
	guest.sees("main", "Sign in to accept")
	guest.inspect("invitation-sign-in")
	guest.visit("/auth/account/groups")
	guest.signIn(bob, rig.Password)
	guest.inspect("team-waiting")
	guest.do("accept")
	guest.sees("main", "You have joined", hostile)

	w.follow("Groups")
	w.do("leave")
	w.sees("[role=alert]", "last admin")
	w.follow(hostile)
	w.press("role", bob)
	w.follow("Groups")
	w.do("leave")
	w.sees("main", "You have left", "You are in no group")
	guest.visit("/auth/account/groups")
	guest.follow(hostile)
	guest.confirm("delete")
	guest.sees("main", "Deleted", "You are in no group")
}
