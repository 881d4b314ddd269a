// Package examples starts the real binary from each example's own settings, and sends it the requests of the kind of
// client that the example is for. e2e/binary follows the READMEs.
package examples

import (
	"net/http"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

type J = rig.JSON

const (
	api           = "/api/auth"
	ada           = "ada@example.com"
	bob           = "bob@example.com"
	eve           = "eve@example.com"
	otherPassword = "quiet river engine"
	jwtSecret     = "the-secret-that-the-app-signs-with"
	clientSecret  = "client-secret-0123456789"
	userHeader    = "headers.X-Gatehouse-User"
)

func TestEveryExampleLimitsEveryRouteAndAsksForSecurityHeaders(t *testing.T) {
	t.Parallel()
	files, _ := filepath.Glob("../../examples/*/gatehouse.yaml")
	if len(files) == 0 {
		t.Fatal("there are no examples")
	}
	for _, file := range files {
		loaded, err := config.Load(config.Source{File: file})
		if err != nil {
			t.Fatal(err)
		}
		s := loaded.Settings
		if !s.SecurityHeaders || len(s.Warnings()) > 0 {
			t.Errorf("%s: security_headers is %t, and the warnings are %v", file, s.SecurityHeaders, s.Warnings())
		}
		for _, rule := range append(slices.Clone(s.Routes), policy.Rule{Match: "/no/rule/names/this"}) {
			method, path, hasMethod := strings.Cut(rule.Match, " ")
			if !hasMethod {
				method, path = http.MethodGet, rule.Match
			}
			path = strings.NewReplacer("{$}", "", "{group}", "red").Replace(path)
			if needs, err := s.Rules.Match(policy.Request{Method: method, Path: path}); err != nil || len(needs.RateLimits) == 0 {
				t.Errorf("%s: %s %s has no rate limit (%v)", file, method, path, err)
			}
		}
	}
}

// post is Post for a request that hashes a password, which a busy machine may put off.
func post(c *rig.Client, path string, body J) *rig.Reply {
	return rig.Patiently(func() *rig.Reply { return c.Post(path, body) })
}

func login(p *rig.Process, email, password string) *rig.Reply {
	return post(p.Client, api+"/login", J{"email": email, "password": password})
}

func signedIn(p *rig.Process, email string) *rig.Client {
	return p.Bearer(login(p, email, rig.Password).Want(200).String("access_token"))
}

// realmFromVariables imports the realm of an example whose variables name Keycloak. urlVariable is the one for its address.
func realmFromVariables(t *testing.T, e *rig.Example, urlVariable string) *testenv.Realm {
	t.Helper()
	e.Env = append(e.Env, urlVariable+"="+testenv.Keycloak(t).URL, "KEYCLOAK_REALM="+testenv.RealmName(t),
		"KEYCLOAK_CLIENT_ID=app", "KEYCLOAK_CLIENT_SECRET="+clientSecret)
	return e.ImportPrintedRealm()
}

// mailedCode runs cause, and waits for the code that the console then shows for an address.
func mailedCode(t *testing.T, p *rig.Process, to string, cause func()) (code string) {
	t.Helper()
	before := len(p.Stdout.String())
	cause()
	testenv.Eventually(t, "a code for "+to, func() bool {
		for text := range strings.SplitSeq(p.Stdout.String()[before:], "--- Mail") {
			if code = rig.ReadMail(text).Code; code != "" && strings.Contains(text, "\nTo: "+to+"\n") {
				return true
			}
		}
		return false
	})
	return code
}

// wantFields fails the test unless the reply has a value at each path.
func wantFields(t *testing.T, r *rig.Reply, paths ...string) *rig.Reply {
	t.Helper()
	for _, path := range paths {
		if value := r.Value(path); value == nil || value == "" {
			t.Errorf("the reply to %s lacks %s: %s", r.URL.Path, path, r.Body)
		}
	}
	return r
}

// wantLimit fails the test unless send gets 429 by the time that it has passed limit times. Some may be spent already.
func wantLimit(t *testing.T, limit int, send func() *rig.Reply) *rig.Reply {
	t.Helper()
	for i := range limit + 1 {
		r := send()
		if r.Status != http.StatusTooManyRequests {
			continue
		}
		if i == 0 || r.Header.Get("RateLimit-Limit") != strconv.Itoa(limit) || r.Header.Get("Retry-After") == "" {
			t.Errorf("request %d to %s was refused with %v, want a limit of %d", i+1, r.URL.Path, r.Header, limit)
		}
		return r
	}
	t.Fatalf("%d requests in a row have passed a limit of %d", limit+1, limit)
	return nil
}

func wantSecurityHeaders(t *testing.T, r *rig.Reply) {
	t.Helper()
	for name, want := range map[string]string{
		"X-Content-Type-Options": "nosniff", "X-Frame-Options": "DENY", "Referrer-Policy": "strict-origin-when-cross-origin",
	} {
		if got := r.Want(200).Has("app", true).Header.Get(name); got != want {
			t.Errorf("the app's reply has %s: %q, want %q", name, got, want)
		}
	}
}
