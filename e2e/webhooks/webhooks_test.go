// Package webhooks tests the events that an app is sent, with Standard Webhooks' own library as the receiver.
package webhooks

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

type J = rig.JSON

const (
	api    = "/api/auth"
	boss   = "boss@example.com"
	ada    = "ada@example.com"
	secret = "whsec_c2VjcmV0LW9mLXRoZS10ZXN0cy0wMTIzNDU2Nzg5"
)

// event is one request that a receiver got.
type event struct {
	Type      string
	Timestamp time.Time
	Data      J

	id, body string
	request  *http.Request
}

// receiver is an app that verifies and keeps every event.
type receiver struct {
	*httptest.Server
	t *testing.T

	mu     sync.Mutex
	events []event
	// read is how many of them next has returned.
	read   int
	answer http.HandlerFunc
}

func newReceiver(t *testing.T) *receiver {
	verifier, err := standardwebhooks.NewWebhook(secret)
	if err != nil {
		t.Fatal(err)
	}
	r := &receiver{t: t}
	r.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		body, _ := io.ReadAll(req.Body)
		e := event{id: req.Header.Get("Webhook-Id"), body: string(body), request: req}
		// The tests move Gatehouse's clock.
		if err := verifier.VerifyIgnoringTimestamp(body, req.Header); err != nil {
			t.Errorf("%s %s: %v", req.Method, req.URL, err)
		}
		if err := json.Unmarshal(body, &e); err != nil || strings.Contains(e.body, "argon2") || strings.Contains(e.body, "password") {
			t.Errorf("the body is %s (%v)", body, err)
		}
		r.mu.Lock()
		r.events = append(r.events, e)
		answer := r.answer
		r.mu.Unlock()
		if answer != nil {
			req.Body = io.NopCloser(strings.NewReader(e.body))
			answer(w, req)
		}
	}))
	t.Cleanup(r.Close)
	return r
}

func (r *receiver) hook(events ...string) gatehouse.Webhook {
	return gatehouse.Webhook{URL: r.URL + "/hooks", Secret: secret, Events: events}
}

// config returns settings with this receiver for every event.
func (r *receiver) config() gatehouse.Config {
	return gatehouse.Config{Webhooks: []gatehouse.Webhook{r.hook()}, Signup: gatehouse.Signup{Mode: "open"}}
}

// answers sets the reply to later events. With nil it is 200.
func (r *receiver) answers(answer http.HandlerFunc) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.answer = answer
}

func status(code int) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(code) }
}

func (r *receiver) all() []event {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.events)
}

// next waits for the next event, which must be of this type and have these fields, given as name and value.
// Events come in order, so it also shows that no other was sent before.
func (r *receiver) next(eventType string, fields ...any) event {
	r.t.Helper()
	testenv.Eventually(r.t, eventType, func() bool { return len(r.all()) > r.read })
	e := r.all()[r.read]
	if r.read++; e.Type != eventType {
		r.t.Fatalf("got %s, want %s", e.body, eventType)
	}
	for pair := range slices.Chunk(fields, 2) {
		if got := e.Data[pair[0].(string)]; fmt.Sprint(got) != fmt.Sprint(pair[1]) {
			r.t.Errorf("%s is not %v in %s", pair[0], pair[1], e.body)
		}
	}
	return e
}

// jobs returns a function that counts the site's jobs that meet a condition.
func jobs(t *testing.T, site *rig.Site) func(condition string) int {
	db := testenv.OpenDatabase(t, site.Config.DatabaseURL, site.Config.DataDir)
	return func(condition string) (n int) {
		if err := db.QueryRowContext(t.Context(), `SELECT count(*) FROM jobs WHERE `+condition).Scan(&n); err != nil {
			t.Fatal(err)
		}
		return n
	}
}

// waitForJobs waits until n of the site's jobs meet a condition.
func waitForJobs(t *testing.T, site *rig.Site, n int, condition string) {
	t.Helper()
	count := jobs(t, site)
	testenv.Eventually(t, fmt.Sprintf("%d jobs where %s", n, condition), func() bool { return count(condition) == n })
}
