// Package teams tests invitations, the groups that users make for themselves, and a site without a mail server.
package teams

import (
	"html"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

type J = rig.JSON

const (
	api           = "/api/auth"
	invitations   = api + "/invitations"
	boss          = "boss@example.com"
	lead          = "lead@example.com"
	ada           = "ada@example.com"
	eve           = "eve@example.com"
	otherPassword = "quince friday harbour"
)

// world is a closed site with an admin, and the group "data", which lead runs and which alone reaches /data/.
type world struct {
	*rig.Site
	t              *testing.T
	boss, lead     *rig.Client
	bossID, leadID string
}

func start(t *testing.T, cfg gatehouse.Config, options ...rig.Option) *world {
	t.Helper()
	cfg.Roles, cfg.Routes = rig.Roles, append(cfg.Routes, gatehouse.Rule{Match: "/data/", Groups: []string{"data"}})
	return people(t, rig.Start(t, cfg, options...))
}

func people(t *testing.T, site *rig.Site) *world {
	t.Helper()
	w := &world{Site: site, t: t, bossID: site.AddUser(boss, true), leadID: site.AddUser(lead, false)}
	w.AddGroup("data", "")
	w.AddMember("data", w.leadID, "admin")
	w.boss, w.lead = w.ByCookie(boss), w.ByCookie(lead)
	return w
}

func onBoth(t *testing.T, cfg gatehouse.Config, test func(*testing.T, *world)) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, databaseURL string) {
		cfg.DatabaseURL = databaseURL
		test(t, start(t, cfg))
	})
}

// invitation is one that has been sent, with the link from its mail.
type invitation struct{ id, link, code, mail string }

// invite sends an invitation as c, and waits for its mail on the console.
func (w *world) invite(c *rig.Client, body J) invitation {
	w.t.Helper()
	return w.sent(body["email"].(string), func() *rig.Reply { return c.Post(invitations, body).Want(http.StatusCreated) })
}

func (w *world) sent(to string, send func() *rig.Reply) invitation {
	w.t.Helper()
	mails := func() (found []rig.Mail) {
		for _, m := range w.Mails(to) {
			if strings.Contains(m.Link, "/auth/invitation?") {
				found = append(found, m)
			}
		}
		return found
	}
	before := len(mails())
	reply := send()
	testenv.Eventually(w.t, "an invitation for "+to, func() bool { return len(mails()) > before })
	m := mails()[before]
	return invitation{id: reply.String("invitation.id"), link: m.Link, code: codeOf(m.Link), mail: m.Text}
}

func codeOf(link string) string {
	u, _ := url.Parse(link)
	return u.Query().Get("code")
}

// join accepts as a new user.
func (w *world) join(i invitation) *rig.Reply {
	w.t.Helper()
	return w.Post(invitations+"/accept", J{"code": i.code, "password": rig.Password})
}

// browserOf returns a browser that has signed in on the page.
func (w *world) browserOf(email string) *rig.Client {
	w.t.Helper()
	browser := w.Browsing()
	browser.Get("/auth/login").Submit("password", "email", email, "password", rig.Password).Want(http.StatusSeeOther)
	return browser
}

// href returns where the link of a page with this text leads.
func href(t *testing.T, page *rig.Reply, text string) string {
	t.Helper()
	match := regexp.MustCompile(`href="([^"]*)"[^>]*>` + text).FindStringSubmatch(page.Body)
	if match == nil {
		t.Fatalf("no link says %q in\n%s", text, page.Body)
	}
	return html.UnescapeString(match[1])
}

func lacks(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if strings.Contains(text, part) {
			t.Errorf("%q is in\n%s", part, text)
		}
	}
}

func has(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is not in\n%s", part, text)
		}
	}
}
