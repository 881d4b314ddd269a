// Package factors tests passkeys, the second factor and Supabase through HTTP, under both methods.
package factors

import (
	"html"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

type J = rig.JSON

const (
	api           = "/api/auth"
	ada           = "ada@example.com"
	eve           = "eve@example.com"
	otherPassword = "quiet river engine"
)

// world is a site at localhost that has an admin.
type world struct {
	*testing.T
	*rig.Site
	supabase *testenv.FakeSupabase
	// realm and relay are nil without Keycloak, which Gatehouse reaches through the relay.
	realm *testenv.Realm
	relay *testenv.TCPRelay
}

// option changes a world before its site opens.
type option func(*world)

func start(t *testing.T, cfg gatehouse.Config, options ...option) *world {
	w := &world{T: t}
	rig.Start(t, cfg, rig.AtLocalhost, rig.Before(func(s *rig.Site) {
		w.Site = s
		for _, apply := range options {
			apply(w)
		}
	}))
	w.AddLocalUser("boss@example.com", true)
	return w
}

func quick(t *testing.T, options ...option) *world {
	t.Parallel()
	return start(t, gatehouse.Config{}, options...)
}

func onBoth(t *testing.T, test func(w *world), options ...option) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, url string) { test(start(t, gatehouse.Config{DatabaseURL: url}, options...)) })
}

func withSupabase(w *world) {
	w.supabase = testenv.Supabase(w.T, w.Clock.Now)
	w.Config.Supabase = gatehouse.Supabase{URL: w.supabase.URL, Key: w.supabase.AnonKey, JWTSecret: w.supabase.Secret}
}

func managingSupabase(w *world) {
	withSupabase(w)
	w.Config.Supabase.Key, w.Config.Supabase.ManageUsers, w.Config.Signup.Mode = w.supabase.ServiceKey, true, "open"
}

func withKeycloak(w *world) {
	sso := rig.SSO(w.T)
	w.relay = testenv.Relay(w.T, strings.TrimPrefix(sso.URL, "http://"))
	sso.URL, sso.PublicURL, sso.Clients = "http://"+w.relay.Addr(), sso.URL, w.Config.SSO.Clients
	w.Config.SSO = sso
	w.realm = rig.ImportRealm(w.T, w.Config)
}

// local runs do at a site with the same database under method users, as before the move to Keycloak.
func (w *world) local(do func(*rig.Site)) {
	cfg := w.Config
	cfg.Method = "users"
	do(rig.Start(w.T, cfg, w.ShareConsole))
}

func (w *world) login(email, password string, totp ...string) *rig.Reply {
	w.Helper()
	body := J{"email": email, "password": password}
	if len(totp) > 0 {
		body["totp"] = totp[0]
	}
	return w.Post(api+"/login", body)
}

// user adds a user, and returns their id and a client that is signed in.
func (w *world) user(email string) (string, *rig.Client) {
	w.Helper()
	return w.AddUser(email, false), w.ByToken(email)
}

func (w *world) as(signIn *rig.Reply) *rig.Client {
	w.Helper()
	return w.Bearer(signIn.Want(200).String("access_token"))
}

func (w *world) refresh(signIn *rig.Reply) *rig.Reply {
	w.Helper()
	return w.Post(api+"/refresh", J{"refresh_token": signIn.String("refresh_token")})
}

func (w *world) byCookie(signIn *rig.Reply) *rig.Client {
	w.Helper()
	return w.With("Cookie", "gatehouse_session="+signIn.Want(200).Cookie("gatehouse_session").Value).With("X-CSRF-Token", signIn.Cookie("csrf_token").Value)
}

func (w *world) reset(email, password string) {
	w.Helper()
	w.Post(api+"/reset-password", J{"email": email, "code": w.resetCode(email), "password": password}).Want(200)
}

func (w *world) confirm(email string) {
	w.Helper()
	mail := w.Mailed(email, func() { w.Post(api+"/verification-mail", J{"email": email}).Want(202) })
	w.Post(api+"/confirm-email", J{"email": email, "code": mail.Code}).Want(200)
}

func (w *world) wantMail(to, text string) {
	w.Helper()
	testenv.Eventually(w.T, "a mail that says "+text, func() bool {
		return slices.ContainsFunc(w.Mails(to), func(m rig.Mail) bool { return strings.Contains(m.Text, text) })
	})
}

func (w *world) wantSessions(userID string, n int) {
	w.Helper()
	w.Root().Get(api+"/users/"+userID+"/sessions").Want(200).Has("sessions.#", n)
}

func (w *world) events(kind string) *rig.Reply {
	w.Helper()
	return w.Root().Get(api + "/audit?type=" + kind).Want(200)
}

// race sends n requests at once, by turns to two replicas, and counts the statuses.
func (w *world) race(n int, send func(c *rig.Client) *rig.Reply) map[int]int {
	clients, statuses := []*rig.Client{w.Client, w.Replica().Client}, map[int]int{}
	var mu sync.Mutex
	var all sync.WaitGroup
	for i := range n {
		all.Go(func() {
			status := rig.Patiently(func() *rig.Reply { return send(clients[i%2]) }).Status
			mu.Lock()
			defer mu.Unlock()
			statuses[status]++
		})
	}
	all.Wait()
	return statuses
}

var codeForm = regexp.MustCompile(`(?s)action="([^"]+)".*name="ticket" value="([^"]+)"`)

// enterCode answers the page of the second step.
func (w *world) enterCode(c *rig.Client, page *rig.Reply, code string) *rig.Reply {
	w.Helper()
	form := codeForm.FindStringSubmatch(page.Body)
	if form == nil {
		w.Fatalf("this page does not ask for a code: %d %.2000s", page.Status, page.Body)
	}
	return c.Post(w.URL+html.UnescapeString(form[1]), url.Values{"ticket": {form[2]}, "totp": {code}})
}
