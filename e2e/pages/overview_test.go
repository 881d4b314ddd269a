package pages

import (
	"fmt"
	"html"
	"net"
	"net/http"
	"net/http/httptest"
	"net/textproto"
	"net/url"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
	"github.com/gatehouse/gatehouse/internal/testenv/standin"
)

const (
	overviewPath  = "/auth/admin"
	webhookSecret = "whsec_c2VjcmV0LW9mLXRoZS10ZXN0cy0wMTIzNDU2Nzg5"
)

var htmlTag = regexp.MustCompile(`<[^>]*>`)

// wantRow fails unless one row of a page's tables has all these texts.
func wantRow(t *testing.T, page *rig.Reply, texts ...string) {
	t.Helper()
	var rows []string
next:
	for _, row := range strings.Split(page.Body, "<tr")[1:] {
		row, _, _ = strings.Cut(row, "</tr>")
		row = html.UnescapeString(htmlTag.ReplaceAllString(row, " "))
		rows = append(rows, row)
		for _, text := range texts {
			if !strings.Contains(row, text) {
				continue next
			}
		}
		return
	}
	t.Errorf("no row has %q:\n%s", texts, strings.Join(rows, "\n"))
}

// listenOnLoopback calls serve for each connection, until the test ends.
func listenOnLoopback(t *testing.T, serve func(net.Conn)) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go func() {
				defer conn.Close()
				serve(conn)
			}()
		}
	}()
	return listener.Addr().String()
}

// refusingMailServer answers every recipient with one reply.
func refusingMailServer(t *testing.T, reply string) string {
	return listenOnLoopback(t, func(conn net.Conn) {
		talk := textproto.NewConn(conn)
		for answer := "220 ready"; talk.PrintfLine("%s", answer) == nil; {
			switch line, err := talk.ReadLine(); {
			case err != nil:
				return
			case strings.HasPrefix(line, "RCPT"):
				answer = reply
			default:
				answer = "250 ok"
			}
		}
	})
}

func TestANewAdminGoesOnToTheOverviewAndItsStepsGoAway(t *testing.T) {
	w := newWalk(t)
	s := serve(t, w.origin, "")
	w.Open(s.SetupLink())
	w.submit("email", boss, "password", rig.Password)
	w.inspect("home")
	w.Click("main .button")
	w.sees("h1", "Overview")
	w.sees("main", "Put an app behind Gatehouse", "Set up mail", "Add a second factor", "Invite people", "Write a rule", "Mail is off", "SQLite")
	w.inspect("overview-new")
	w.follow("Make a group")
	w.sees("h1", "Groups")

	s.root.Post(api+"/groups", J{"slug": "data"}).Want(http.StatusCreated)
	s.addUser(ada, J{})
	w.visit(overviewPath)
	w.holds(`!/Make a group|Invite people|Stuck jobs/.test(document.body.innerText)`)
}

func TestAnAdminSeesWhyMailAndEventsAreStuckAndRetriesThem(t *testing.T) {
	w := newWalk(t)
	var mended atomic.Bool
	app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if !mended.Load() {
			w.WriteHeader(http.StatusInternalServerError)
		}
	}))
	t.Cleanup(app.Close)
	s := serve(t, w.origin, fmt.Sprintf(`
upstream: %s
routes: [{match: /grafana/, upstream: "http://%s"}]
smtp: {url: "smtp://%s", from: auth@example.com}
webhooks: [{url: "%[1]s/hooks", secret: %[4]s, events: [user.created]}]
`, app.URL, testenv.FreeAddr(t), refusingMailServer(t, "550 5.1.1 no such mailbox "+hostile+" "+rig.StaticKey), webhookSecret))
	s.addUser(boss, J{"is_admin": true})
	s.Post(api+"/request-password-reset", J{"email": boss}).Want(http.StatusAccepted)
	w.visit(overviewPath)
	w.signIn(boss, rig.Password)
	testenv.Eventually(t, "both jobs to fail", func() bool {
		w.visit(overviewPath)
		return strings.Contains(w.Text("main"), "Retry all")
	})
	w.sees("main", "Password reset mail", hostile+" [secret]", "Given up", "answered 500 Internal Server Error", "connection refused", "Failing")
	w.inspect("overview-stuck")

	mended.Store(true)
	w.do("retry-all")
	w.sees(".notice", "tried again")
	testenv.Eventually(t, "the event to be sent", func() bool {
		w.visit(overviewPath)
		return !strings.Contains(w.Text("main"), "answered 500")
	})
}

func TestTheOverviewSaysWhichServicesAnswerAndAsksThemSeldom(t *testing.T) {
	t.Parallel()
	var asked atomic.Int32
	hanging := listenOnLoopback(t, func(net.Conn) {
		asked.Add(1)
		<-t.Context().Done()
	})
	app := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("a probe reached a page of the app") }))
	t.Cleanup(app.Close)
	google, github, stripe := standin.Start(t, standin.Google), standin.Start(t, standin.GitHub), testenv.Stripe(t, nil)
	redis, mail := testenv.FreeAddr(t), testenv.FreeAddr(t)
	site := rig.Start(t, gatehouse.Config{
		Upstream: app.URL, Routes: []gatehouse.Rule{{Match: "/a/", Upstream: "http://" + hanging}, {Match: "/b/", Upstream: "http://" + hanging}},
		Providers: []gatehouse.Provider{rig.Button(google), rig.Button(github)}, RedisURL: "redis://:hush-redis@" + redis,
		SMTP:   gatehouse.SMTP{URL: "smtp://hush-user:hush-mail@" + mail, From: "auth@example.com"},
		Plans:  []gatehouse.Plan{{ID: "free"}},
		Stripe: gatehouse.Stripe{SecretKey: testenv.StripeKey, WebhookSecret: testenv.StripeWebhookSecret, APIURL: stripe.URL},
	})
	site.AddUser(boss, true)
	site.AddUser(ada, false)
	admin, user := site.ByCookie(boss), site.ByCookie(ada)
	user.Get(overviewPath).Want(http.StatusForbidden)
	user.Post(overviewPath+"?do=retry-all", url.Values{}).Want(http.StatusForbidden)
	admin.With("X-CSRF-Token", "").Post(overviewPath+"?do=retry-all", url.Values{}).Want(http.StatusForbidden)
	if asked.Load() != 0 {
		t.Error("a service was asked before any admin looked")
	}

	var loads sync.WaitGroup
	for range 5 {
		loads.Go(func() { admin.Get(overviewPath) })
	}
	loads.Wait()
	google.SetDown(true)
	page := admin.Get(overviewPath).Want(http.StatusOK)
	for _, row := range [][]string{
		{"Public URL", site.URL, "Answers"},
		{"Google", "Answers"},
		{"GitHub", "Answers"},
		{"Database", "SQLite", "Answers"},
		{app.URL, "Answers"},
		{hanging, "Down", "did not answer in time"},
		{"Mail", mail, "Down", "refused"},
		{"Redis", redis, "Down"},
		{"Stripe", "Answers"},
		{"Webhooks", "Off"},
		{"second factor", "Not required"},
	} {
		wantRow(t, page, row...)
	}
	if asked.Load() != 1 || strings.Contains(page.Body, "hush") {
		t.Errorf("the service that hangs was asked %d times, and the page is\n%s", asked.Load(), page.Body)
	}
	admin.Post(overviewPath+"?do=retry", url.Values{}).Want(http.StatusBadRequest).Says("names no job")
	wantRow(t, admin.With("Host", "other.example.com").Get(overviewPath), "Public URL", "Not checked")
}

func TestTheOverviewNoticesAProviderThatGoesDown(t *testing.T) {
	t.Parallel()
	provider := standin.Start(t, standin.Dex)
	site := rig.Start(t, gatehouse.Config{SSO: rig.SSOAt(provider), Signup: gatehouse.Signup{Mode: "open"}})
	site.AddLocalUser(boss, true)
	provider.SignInAs(standin.Account{ID: "1", Email: boss})
	admin := site.Browsing()
	wantRow(t, admin.Get(overviewPath).Follow(), "Identity provider", provider.Issuer, "Answers")
	provider.SetDown(true)
	site.Clock.Advance(15 * time.Second)
	wantRow(t, admin.Get(overviewPath), "Identity provider", "Down")
}

func TestASiteThatIsSetUpHasNoNextSteps(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{
		DatabaseURL: testenv.Postgres(t), Routes: []gatehouse.Rule{{Match: "/open/", Public: true}},
		SMTP: gatehouse.SMTP{URL: "smtp://" + refusingMailServer(t, "451 later"), From: "auth@example.com"},
	})
	site.AddUser(boss, true)
	site.AddUser(ada, false)
	site.AddGroup("data", "")
	admin := site.ByCookie(boss)
	page := admin.Get(overviewPath).Says("Add a second factor")
	wantRow(t, page, "PostgreSQL", "Answers")
	wantRow(t, page, "Mail", "Answers")
	site.EnrolTOTP(admin)
	if page = admin.Get(overviewPath).Want(http.StatusOK); strings.Contains(page.Body, "Next steps") {
		t.Error(page.Body)
	}
}
