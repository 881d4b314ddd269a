package webhooks

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httputil"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

const (
	overview = "/auth/admin"
	day      = 24 * time.Hour
	// settled is the condition of a job whose last attempt has failed and is over.
	settled = `failed_at IS NOT NULL`
)

func TestAFailedEventComesAgainTheSameAfterARestart(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, databaseURL string) {
		app := newReceiver(t)
		app.answers(status(http.StatusInternalServerError))
		cfg := app.config()
		cfg.DatabaseURL = databaseURL
		site := rig.Start(t, cfg)
		site.AddUser(ada, false)
		first := app.next("user.created")
		waitForJobs(t, site, 1, settled)

		app.answers(nil)
		site.Config.Webhooks[0].URL = strings.Replace(app.hook().URL, "//", "//app:new-password@", 1)
		site.Restart()
		site.Clock.Advance(time.Minute)
		again := app.next("user.created")
		if _, password, _ := again.request.BasicAuth(); again.id != first.id || again.body != first.body || password != "new-password" {
			t.Errorf("first %s %s, and then %s %s with the password %q", first.id, first.body, again.id, again.body, password)
		}
		if sent := again.request.Header.Get("Webhook-Timestamp"); sent != fmt.Sprint(site.Clock.Now().Unix()) {
			t.Errorf("the second attempt has the time %s", sent)
		}
		waitForJobs(t, site, 0, `TRUE`)
	})
}

func TestAReceiverThatHangsDelaysNoMailNoRequestAndNoOtherReceiver(t *testing.T) {
	t.Parallel()
	hanging, healthy := newReceiver(t), newReceiver(t)
	hanging.answers(func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	site := rig.Start(t, gatehouse.Config{Webhooks: []gatehouse.Webhook{hanging.hook(), healthy.hook()}})
	site.AddUser(boss, true)
	held := hanging.next("user.created")

	site.AddUser(ada, false)
	healthy.next("user.created", "email", boss)
	healthy.next("user.created", "email", ada)
	site.Mailed(ada, func() { site.Post(api+"/request-password-reset", J{"email": ada}).Want(http.StatusAccepted) })
	if held.request.Context().Err() != nil || len(hanging.all()) != 1 {
		t.Error("all that waited for the first attempt to end")
	}
}

func TestADeadReceiverGetsFewRequestsHoweverManyEventsWait(t *testing.T) {
	t.Parallel()
	dead, healthy := newReceiver(t), newReceiver(t)
	dead.answers(status(http.StatusServiceUnavailable))
	site := rig.Start(t, gatehouse.Config{Webhooks: []gatehouse.Webhook{dead.hook(), healthy.hook()}})
	const events = 12
	for i := range events {
		site.AddUser(fmt.Sprintf("user%d@example.com", i), false)
		healthy.next("user.created")
	}
	waitForJobs(t, site, 3, settled)
	if n := len(dead.all()); n != 3 {
		t.Errorf("it got %d requests while the clock stood still", n)
	}

	dead.answers(nil)
	site.Clock.Advance(time.Minute)
	waitForJobs(t, site, 0, `TRUE`)
	if n := len(dead.all()); n != 3+events {
		t.Errorf("it got %d requests in all", n)
	}
}

func TestAnEventThatIsAlwaysRefusedHoldsUpNoNewOne(t *testing.T) {
	t.Parallel()
	app := newReceiver(t)
	app.answers(func(w http.ResponseWriter, r *http.Request) {
		if body, _ := io.ReadAll(r.Body); strings.Contains(string(body), ada) {
			w.WriteHeader(http.StatusBadRequest)
		}
	})
	site := rig.Start(t, app.config())
	site.AddUser(ada, false)
	for attempts := 1; attempts <= 4; attempts++ {
		app.next("user.created", "email", ada)
		if waitForJobs(t, site, 1, settled); attempts < 4 {
			site.Clock.Advance(time.Minute)
		}
	}
	site.AddUser(boss, false)
	app.next("user.created", "email", boss)
}

func TestARedirectIsAFailureAndAnEndlessReplyIsNotRead(t *testing.T) {
	t.Parallel()
	moved, elsewhere, endless := newReceiver(t), newReceiver(t), newReceiver(t)
	moved.answers(http.RedirectHandler(elsewhere.URL, http.StatusTemporaryRedirect).ServeHTTP)
	endless.answers(func(w http.ResponseWriter, r *http.Request) {
		_, _ = w.Write(make([]byte, 1<<20))
		<-r.Context().Done()
	})
	site := rig.Start(t, gatehouse.Config{Webhooks: []gatehouse.Webhook{moved.hook(), endless.hook()}})
	site.AddUser(ada, false)
	waitForJobs(t, site, 1, `cause LIKE '%307 Temporary Redirect, and redirects are not followed'`)
	waitForJobs(t, site, 1, `TRUE`)
	if len(elsewhere.all()) != 0 || len(endless.all()) != 1 {
		t.Errorf("the redirect's target got %d requests, and the other %d", len(elsewhere.all()), len(endless.all()))
	}
}

func TestNoPartOfAURLButItsOriginReachesALogACauseOrAPage(t *testing.T) {
	t.Parallel()
	echo := newReceiver(t)
	echo.answers(func(w http.ResponseWriter, r *http.Request) {
		request, _ := httputil.DumpRequest(r, false)
		http.Error(w, string(request), http.StatusBadRequest)
	})
	var cfg gatehouse.Config
	for _, host := range []string{echo.Listener.Addr().String(), testenv.FreeAddr(t)} {
		cfg.Webhooks = append(cfg.Webhooks, gatehouse.Webhook{URL: "http://hush-user:hush-password@" + host + "/hush-path?token=hush-token", Secret: secret})
	}
	site := rig.Start(t, cfg)
	site.AddUser(boss, true)
	if got := echo.next("user.created").request.RequestURI; got != "/hush-path?token=hush-token" {
		t.Errorf("it was sent to %s", got)
	}
	waitForJobs(t, site, 2, settled+` AND cause NOT LIKE '%hush%'`)
	page := site.ByCookie(boss).Get(overview).Says(echo.URL + " answered 400 Bad Request").Says("connection refused")
	for _, text := range []string{page.Body, site.Log.String()} {
		if strings.Contains(text, "hush") || strings.Contains(text, strings.TrimPrefix(secret, "whsec_")) {
			t.Errorf("a secret is in\n%s", text)
		}
	}
}

func TestAfterAWeekEventsAreGivenUpOnAndAnAdminCanStillRetryThem(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, databaseURL string) {
		app := newReceiver(t)
		app.answers(status(http.StatusNotFound))
		cfg := app.config()
		cfg.DatabaseURL = databaseURL
		site := rig.Start(t, cfg)
		site.AddUser(boss, true)
		for i := range 4 {
			site.AddUser(fmt.Sprintf("user%d@example.com", i), false)
		}
		waitForJobs(t, site, 3, settled)
		site.Clock.Advance(8 * day)
		waitForJobs(t, site, 5, settled)

		app.answers(nil)
		admin := site.ByCookie(boss)
		page := admin.Get(overview).Says("404 Not Found")
		if n := strings.Count(page.Body, ">Given up<"); n != 5 {
			t.Fatalf("%d are shown as given up on", n)
		}
		page.Submit("do=retry\"").Want(http.StatusSeeOther)
		waitForJobs(t, site, 4, `TRUE`)
		page.Submit("do=retry\"").Want(http.StatusNotFound).Says("nothing to retry")
		page.Submit("do=retry-all").Want(http.StatusSeeOther)
		waitForJobs(t, site, 0, `TRUE`)
		site.Root().Get(api+"/audit?type=job_retried").Has("events.#", 2).Has("events.0.reason", "4 jobs").Has("events.1.reason", "webhook")
	})
}

func TestTheEventsOfARemovedReceiverGoAway(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, databaseURL string) {
		site := rig.Start(t, gatehouse.Config{DatabaseURL: databaseURL, Webhooks: []gatehouse.Webhook{{URL: "http://" + testenv.FreeAddr(t), Secret: secret}}})
		site.AddUser(boss, true)
		waitForJobs(t, site, 1, settled)

		// A server sweeps when it starts.
		site.Config.Webhooks = nil
		site.Restart()
		site.Clock.Advance(2 * time.Hour)
		site.Restart()
		waitForJobs(t, site, 1, `cause LIKE 'the settings no longer name%'`)
		site.ByCookie(boss).Get(overview).Says("Removed webhook").Says("Given up")
		site.Clock.Advance(7 * day)
		site.Restart()
		waitForJobs(t, site, 0, `TRUE`)
	})
}
