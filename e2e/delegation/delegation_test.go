// Package delegation tests personal keys, the OAuth server and rules for MCP tools. e2e/doors has them at each door, with real clients.
package delegation

import (
	"net/http"
	"net/url"
	"sync"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

type J = rig.JSON

const (
	api      = "/api/auth"
	ada      = "ada@example.com"
	bob      = "bob@example.com"
	register = api + "/oauth/register"
	// otherClient has the same redirect URI as rig.ClientID, and no device flow.
	otherClient = "other"
)

func settings(more ...gatehouse.Rule) gatehouse.Config {
	return gatehouse.Config{
		PersonalKeys: true,
		OAuth:        gatehouse.OAuth{Clients: append([]gatehouse.OAuthClient{{ClientID: otherClient, RedirectURIs: []string{rig.RedirectURI}}}, rig.OAuthClients...)},
		Routes:       append([]gatehouse.Rule{{Match: "/mcp", OAuth: true}, {Match: "/v1/", OAuth: true}}, more...),
	}
}

// world is a site on which ada is signed in with a browser.
type world struct {
	*rig.Site
	t       *testing.T
	adaID   string
	browser *rig.Client
	mcp     string
}

func start(t *testing.T, cfg gatehouse.Config, options ...rig.Option) *world {
	t.Helper()
	site := rig.Start(t, cfg, options...)
	return &world{Site: site, t: t, adaID: site.AddUser(ada, false), browser: site.ByCookie(ada), mcp: site.URL + "/mcp"}
}

// onBothDatabases runs a test in parallel on SQLite and on PostgreSQL.
func onBothDatabases(t *testing.T, cfg gatehouse.Config, test func(*testing.T, *world)) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, databaseURL string) {
		t.Parallel()
		cfg := cfg
		cfg.DatabaseURL = databaseURL
		test(t, start(t, cfg))
	})
}

// agent returns a client with the access token of a reply.
func (w *world) agent(tokens *rig.Reply) *rig.Client {
	return w.Bearer(tokens.Want(http.StatusOK).String("access_token"))
}

func (w *world) rows(table string) (n int) {
	w.t.Helper()
	db := testenv.OpenDatabase(w.t, w.Config.DatabaseURL, w.Config.DataDir)
	if err := db.QueryRowContext(w.t.Context(), "SELECT count(*) FROM "+table).Scan(&n); err != nil {
		w.t.Fatal(err)
	}
	return n
}

// wantPage fails the test unless a request was refused with a page, and not by a redirect.
func wantPage(t *testing.T, r *rig.Reply, text string) {
	t.Helper()
	if r.Want(http.StatusBadRequest).Says("<h1>This app cannot connect</h1>").Says(text); r.Header.Get("Location") != "" {
		t.Errorf("%s leads to %s", r.URL, r.Header.Get("Location"))
	}
}

// wantError fails the test unless the client is sent this error, with its state and the issuer, and no code.
func (w *world) wantError(r *rig.Reply, code string) {
	w.t.Helper()
	if q := r.RedirectQuery(); q.Get("error") != code || q.Get("iss") != w.URL || q.Get("state") != "the state" || q.Has("code") {
		w.t.Errorf("%s answered %v, want %s", r.URL, q, code)
	}
}

func wantHeader(t *testing.T, r *rig.Reply, name, want string) {
	t.Helper()
	if got := r.Header.Get(name); got != want {
		t.Errorf("%s of %s is %q, want %q", name, r.URL.Path, got, want)
	}
}

func form(pairs ...string) url.Values {
	values := url.Values{}
	for i := 0; i < len(pairs); i += 2 {
		values.Add(pairs[i], pairs[i+1])
	}
	return values
}

// atOnce sends n requests in parallel, and returns the replies that are a 200.
func atOnce(t *testing.T, n int, send func(i int) *rig.Reply) (succeeded []*rig.Reply) {
	var all sync.WaitGroup
	replies := make([]*rig.Reply, n)
	for i := range n {
		all.Go(func() { replies[i] = send(i) })
	}
	all.Wait()
	for _, r := range replies {
		if r.Status == http.StatusOK {
			succeeded = append(succeeded, r)
		} else if r.Status >= http.StatusInternalServerError {
			t.Errorf("%s: %d %s", r.URL, r.Status, r.Body)
		}
	}
	return succeeded
}
