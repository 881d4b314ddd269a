// Package rig runs a whole Gatehouse for the end-to-end tests, and talks to it as its users would.
package rig

import (
	"cmp"
	"encoding/json"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

const (
	// Password is every test user's, unless a test says otherwise.
	Password = "plum tuesday lantern"
	// StaticKey is the default static_api_key.
	StaticKey = "static-key-0123456789"
	// SecretKey is the default secret_key.
	SecretKey = "secret-key-0123456789-0123456789-0123456789"
)

// Site is a Gatehouse on a loopback port, in this process.
type Site struct {
	// Client is anonymous, and keeps no cookies.
	*Client
	Config    gatehouse.Config
	Gatehouse *gatehouse.Gatehouse
	// Clock stands still until it is advanced, or would fall too far behind a provider's. It is unused if Config.Now was given.
	Clock *testenv.Clock
	// Log has the JSON log, and Console the setup link and the mail.
	Log, Console *testenv.Buffer

	app     func(*gatehouse.Gatehouse) http.Handler
	handler atomic.Pointer[http.Handler]
	verify  atomic.Pointer[http.Handler]
}

// Option changes how a Site starts.
type Option func(*Site)

// WithApp puts an app behind the middleware. Without it, and without an upstream, that is Echo.
func WithApp(app func(*gatehouse.Gatehouse) http.Handler) Option {
	return func(s *Site) { s.app = app }
}

// WithRealHashes makes passwords cost what they do in production.
func WithRealHashes(s *Site) { s.Config = config.WithHashCost(s.Config, secret.DefaultCost) }

// Before runs when the Site's URL is known and its Config is filled in, before it opens.
func Before(fn func(*Site)) Option { return fn }

// Start runs Gatehouse until the test ends. Where cfg is silent it has a database of its own, StaticKey,
// its own address as public_url, no rate limits, and cheap password hashes.
func Start(t testing.TB, cfg gatehouse.Config, options ...Option) *Site {
	t.Helper()
	s := &Site{Clock: testenv.NewClock(), Log: new(testenv.Buffer), Console: new(testenv.Buffer)}
	s.app = func(*gatehouse.Gatehouse) http.Handler { return http.HandlerFunc(Echo) }
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { (*s.handler.Load()).ServeHTTP(w, r) }))
	s.Client = NewClient(t, server.URL)

	cfg.PublicURL, cfg.DataDir = cmp.Or(cfg.PublicURL, server.URL), cmp.Or(cfg.DataDir, t.TempDir())
	cfg.SecretKey, cfg.StaticAPIKey = cmp.Or(cfg.SecretKey, SecretKey), cmp.Or(cfg.StaticAPIKey, StaticKey)
	cfg.RateLimits.Enabled = cmp.Or(cfg.RateLimits.Enabled, new(len(cfg.RateLimits.Tiers) > 0))
	cfg.Logger, cfg.Console = slog.New(slog.NewJSONHandler(s.Log, nil)), s.Console
	if cfg.Now == nil {
		cfg.Now = s.Clock.Now
	}
	s.Config = config.WithHashCost(cfg, secret.Cost{MemoryKiB: 64, Passes: 1})
	t.Cleanup(func() {
		server.CloseClientConnections()
		if s.Gatehouse != nil {
			_ = s.Gatehouse.Close() // A test may have left the database cut off.
		}
		server.Close()
		if t.Failed() {
			t.Logf("Gatehouse logged:\n%s", lastLines(s.Log.String(), 25))
		}
	})
	for _, apply := range options {
		apply(s)
	}
	s.open()
	if s.Config.VerifyListen != "" {
		s.serveForwardAuth()
	}
	return s
}

func (s *Site) open() {
	s.t.Helper()
	if s.Config.SSO.URL != "" || s.Config.SSO.Issuer != "" {
		s.Clock.KeepUp()
	}
	g, err := gatehouse.New(s.t.Context(), s.Config)
	if err != nil {
		s.t.Fatal(err)
	}
	s.Gatehouse = g
	s.handler.Store(new(g.Handler(s.app(g))))
	s.verify.Store(new(g.VerifyHandler()))
}

// Restart closes Gatehouse and opens it again at the same address, with Config as it is now.
func (s *Site) Restart() {
	s.t.Helper()
	if err := s.Gatehouse.Close(); err != nil {
		s.t.Fatal(err)
	}
	s.open()
}

// Reload has Gatehouse take Config as it is now, and fails the test if any of that needs a restart.
func (s *Site) Reload() {
	s.t.Helper()
	if needRestart, err := s.Gatehouse.Reload(s.Config); err != nil || needRestart != nil {
		s.t.Fatal("cannot reload:", err, needRestart)
	}
}

// WaitForEmptyOutbox waits until every job is done. It reads the metrics, which OpsListen turns on.
func (s *Site) WaitForEmptyOutbox() {
	s.t.Helper()
	testenv.Eventually(s.t, "the outbox to empty", func() bool {
		metrics := httptest.NewRecorder()
		s.Gatehouse.Metrics().ServeHTTP(metrics, httptest.NewRequestWithContext(s.t.Context(), http.MethodGet, "/metrics", nil))
		return strings.Contains(metrics.Body.String(), "gatehouse_outbox_jobs 0\n")
	})
}

// ShareConsole is an Option for another Site on the same database, since either may send a mail.
func (s *Site) ShareConsole(other *Site) { other.Console, other.Config.Console = s.Console, s.Console }

// Replica starts another Gatehouse on the same database, clock and console.
func (s *Site) Replica() *Site {
	s.t.Helper()
	return Start(s.t, s.Config, WithApp(s.app), s.ShareConsole, Before(func(replica *Site) { replica.Clock = s.Clock }))
}

// Root returns a client that uses the static key.
func (s *Site) Root() *Client { return s.Bearer(s.Config.StaticAPIKey) }

var setupLink = regexp.MustCompile(`\S*/auth/setup\S*`)

// SetupLink returns the link that start-up printed.
func (s *Site) SetupLink() string { return setupLink.FindString(s.Console.String()) }

// SetupCode returns the code in that link.
func (s *Site) SetupCode() string {
	_, code, _ := strings.Cut(s.SetupLink(), "setup_code=")
	return code
}

// AddUser creates a confirmed user with Password, and returns their id.
func (s *Site) AddUser(email string, admin bool) string {
	s.t.Helper()
	body := JSON{"email": email, "password": Password, "email_verified": true, "is_admin": admin}
	return s.Root().Post(s.Config.BasePath+"/api/auth/users", body).Want(http.StatusCreated).String("user.id")
}

// AddLocalUser is AddUser as under method users, whatever the site's method is.
func (s *Site) AddLocalUser(email string, admin bool) string {
	s.t.Helper()
	cfg := s.Config
	cfg.Method = "users"
	return Start(s.t, cfg, s.ShareConsole).AddUser(email, admin)
}

// Login signs in with Password through the API, and returns the reply with the tokens.
func (s *Site) Login(email string) *Reply {
	s.t.Helper()
	return s.Post(s.Config.BasePath+"/api/auth/login", JSON{"email": email, "password": Password}).Want(http.StatusOK)
}

// ByToken returns a client that sends a new session's access token.
func (s *Site) ByToken(email string) *Client {
	s.t.Helper()
	return s.Bearer(s.Login(email).String("access_token"))
}

// ByCookie returns a client that sends a new session's cookies, and the CSRF header.
func (s *Site) ByCookie(email string) *Client {
	s.t.Helper()
	r := s.Post(s.Config.BasePath+"/api/auth/login", JSON{"email": email, "password": Password, "cookie": true}).Want(http.StatusOK)
	name, csrfName := cmp.Or(s.Config.SessionCookie, "gatehouse_session"), cmp.Or(s.Config.CSRFCookie, "csrf_token")
	session, csrf := r.Cookie(name).Value, r.Cookie(csrfName).Value
	return s.With("Cookie", name+"="+session+"; "+csrfName+"="+csrf).With("X-CSRF-Token", csrf)
}

// Echo is an app that answers with what it received: method, host, uri, body, and headers.<Name>.
func Echo(w http.ResponseWriter, r *http.Request) {
	headers := map[string]string{}
	for name, values := range r.Header {
		headers[name] = strings.Join(values, ", ")
	}
	body, _ := io.ReadAll(r.Body)
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(JSON{"app": true, "method": r.Method, "host": r.Host, "uri": r.RequestURI, "body": string(body), "headers": headers})
}

func lastLines(text string, n int) string {
	lines := strings.Split(strings.TrimSpace(text), "\n")
	return strings.Join(lines[max(0, len(lines)-n):], "\n")
}
