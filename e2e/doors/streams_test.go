package doors_test

import (
	"bufio"
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/coder/websocket"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// liveApp echoes on a WebSocket, and sends an event stream one event each time that it is nudged.
type liveApp struct{ nudges sync.Map }

func (a *liveApp) serve(w http.ResponseWriter, r *http.Request) {
	if r.Header.Get("Upgrade") != "" {
		echoMessages(w, r)
		return
	}
	nudge, _ := a.nudges.Load(r.URL.RawQuery)
	w.Header().Set("Content-Type", "text/event-stream")
	for http.NewResponseController(w).Flush() == nil {
		select {
		case <-nudge.(chan struct{}):
			fmt.Fprint(w, "data: hello\n")
		case <-r.Context().Done():
			return
		}
	}
}

func echoMessages(w http.ResponseWriter, r *http.Request) {
	conn, err := websocket.Accept(w, r, nil)
	if err != nil {
		return
	}
	defer func() { _ = conn.CloseNow() }()
	for err == nil {
		var message []byte
		// Not the request's context: the gate must cut off an app that ignores it.
		if _, message, err = conn.Read(context.Background()); err == nil {
			err = conn.Write(context.Background(), websocket.MessageText, message)
		}
	}
}

// streams is one WebSocket and one event stream of the same caller.
type streams struct {
	t      *testing.T
	ctx    context.Context
	socket *websocket.Conn
	events *bufio.Reader
	nudge  chan struct{}
}

func (a *liveApp) open(t *testing.T, address string, header http.Header) *streams {
	t.Helper()
	s := &streams{t: t, ctx: patiently(t), nudge: make(chan struct{}, 1)}
	var err error
	s.socket, _, err = websocket.Dial(s.ctx, address, &websocket.DialOptions{HTTPHeader: header})
	must(t, err)
	t.Cleanup(func() { _ = s.socket.CloseNow() })

	id := rand.Text()
	a.nudges.Store(id, s.nudge)
	req, err := http.NewRequestWithContext(s.ctx, http.MethodGet, address+"?"+id, nil)
	must(t, err)
	req.Header = header
	s.nudge <- struct{}{} // Some proxies hold the header back until there is a body.
	res, err := http.DefaultClient.Do(req)
	must(t, err)
	s.events = bufio.NewReader(res.Body)
	_, err = s.events.ReadString('\n')
	must(t, err)
	return s.wantOpen()
}

func (s *streams) wantOpen() *streams {
	s.t.Helper()
	must(s.t, s.socket.Write(s.ctx, websocket.MessageText, []byte("hello")))
	s.nudge <- struct{}{}
	_, message, socketErr := s.socket.Read(s.ctx)
	event, eventsErr := s.events.ReadString('\n')
	if string(message) != "hello" || event != "data: hello\n" {
		s.t.Fatalf("the WebSocket gave %q, %v, and the event stream %q, %v", message, socketErr, event, eventsErr)
	}
	return s
}

// wantClosed waits on streams that are silent, so only the gate can end them.
func (s *streams) wantClosed() {
	s.t.Helper()
	_, _, socketErr := s.socket.Read(s.ctx)
	_, eventsErr := s.events.ReadString('\n')
	if socketErr == nil || eventsErr == nil || s.ctx.Err() != nil {
		s.t.Fatalf("want both closed, but the WebSocket gave %v, and the event stream %v", socketErr, eventsErr)
	}
}

func tokenHeader(f *front, email string) http.Header {
	return http.Header{"Authorization": {"Bearer " + f.site.Login(email).String("access_token")}}
}

func cookieHeader(f *front, email string) http.Header {
	login := f.Post("/api/auth/login", rig.JSON{"email": email, "password": rig.Password, "cookie": true})
	return http.Header{
		"Cookie": {"gatehouse_session=" + login.Cookie("gatehouse_session").Value}, "Origin": {f.URL},
	}
}

func TestStreamsPassEveryDoor(t *testing.T) {
	app := new(liveApp)
	through(t, everyDoor, settings, app.serve, func(t *testing.T, f *front) {
		f.site.AddUser(userEmail, false)
		app.open(t, f.URL+"/live", cookieHeader(f, userEmail)).wantOpen()
	})
}

// withStreams runs test behind each door that can close a stream, on each database. outage lasts until its result is called.
func withStreams(t *testing.T, test func(t *testing.T, f *front, app *liveApp, outage func() func())) {
	t.Parallel()
	for _, d := range inlineDoors {
		t.Run(d.String(), func(t *testing.T) {
			t.Parallel()
			testenv.Databases(t, func(t *testing.T, databaseURL string) {
				cfg, app := settings, new(liveApp)
				cfg.DataDir = t.TempDir()
				outage := func() func() { return hideSessions(t, cfg.DataDir) }
				if databaseURL != "" {
					address, err := url.Parse(databaseURL)
					must(t, err)
					relay := testenv.Relay(t, address.Host)
					address.Host = relay.Addr()
					cfg.DatabaseURL = address.String()
					outage = func() func() {
						relay.Cut()
						return relay.Restore
					}
				}
				test(t, d.start(t, cfg, app.serve), app, outage)
			})
		})
	}
}

// hideSessions is an outage for SQLite, which has no connection to cut.
func hideSessions(t *testing.T, dataDir string) (restore func()) {
	db := testenv.OpenDatabase(t, "", dataDir)
	rename := func(from, to string) {
		_, err := db.Exec("ALTER TABLE " + from + " RENAME TO " + to)
		must(t, err)
	}
	rename("sessions", "hidden")
	return func() { rename("hidden", "sessions") }
}

func TestAStreamClosesWhenItsCallerLosesAccess(t *testing.T) {
	withStreams(t, func(t *testing.T, f *front, app *liveApp, _ func() func()) {
		f.site.AddUser("owner@example.com", true)
		userID, adminID := f.site.AddUser(userEmail, false), f.site.AddUser(adminEmail, true)
		token, adminToken := tokenHeader(f, userEmail), tokenHeader(f, adminEmail)
		byToken, byCookie := app.open(t, f.URL+"/live", token), app.open(t, f.URL+"/live", cookieHeader(f, userEmail))
		asAdmin, asUser := app.open(t, f.URL+"/admin/live", adminToken), app.open(t, f.URL+"/live", adminToken)
		byKey := app.open(t, f.URL+"/live", http.Header{"Authorization": {"ApiKey " + rig.StaticKey}})
		byNobody := app.open(t, f.URL+"/assets/live", http.Header{})

		f.With("Authorization", token.Get("Authorization")).Post("/api/auth/logout", nil).Want(http.StatusOK)
		byToken.wantClosed()
		byCookie.wantOpen()
		asAdmin.wantOpen()

		f.root().Post("/api/auth/users/"+adminID, rig.JSON{"is_admin": false}).Want(http.StatusOK)
		asAdmin.wantClosed()
		byCookie.wantOpen()

		f.root().Post("/api/auth/users/"+userID+"/lock", nil).Want(http.StatusOK)
		byCookie.wantClosed()
		asUser.wantOpen()
		byKey.wantOpen()
		byNobody.wantOpen()

		f.site.Clock.Advance(31 * 24 * time.Hour)
		asUser.wantClosed()
		must(t, f.site.Gatehouse.Close())
		byKey.wantClosed()
		byNobody.wantClosed()
	})
}

func TestAStreamOutlivesItsTokenAndAnOutage(t *testing.T) {
	withStreams(t, func(t *testing.T, f *front, app *liveApp, outage func() func()) {
		f.site.AddUser(userEmail, false)
		otherID := f.site.AddUser("other@example.com", false)
		token := tokenHeader(f, userEmail)
		kept, other := app.open(t, f.URL+"/live", token), app.open(t, f.URL+"/live", tokenHeader(f, "other@example.com"))

		// Once the tokens have expired, the gate must go to the database about both.
		restore := outage()
		f.site.Clock.Advance(time.Hour)
		testenv.Eventually(t, "the gate to meet the outage", func() bool { return strings.Contains(f.site.Log.String(), "open streams") })
		kept.wantOpen()
		other.wantOpen()
		restore()

		testenv.Eventually(t, "the database to be back", func() bool {
			return f.root().Delete("/api/auth/users/"+otherID+"/sessions").Status == http.StatusOK
		})
		other.wantClosed()
		f.With("Authorization", token.Get("Authorization")).Get("/x").Want(http.StatusUnauthorized, "invalid_token")
		kept.wantOpen()
	})
}
