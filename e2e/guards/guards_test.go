// Package guards tests that no one outlasts a lock, locks an owner out, or is named by an address that is not theirs.
package guards

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

type J = rig.JSON

const (
	api           = "/api/auth"
	boss          = "boss@example.com"
	ada           = "ada@example.com"
	eve           = "eve@example.com"
	otherPassword = "quiet river engine"
)

// onBoth runs a test on each database, against a site that has an admin, boss.
func onBoth(t *testing.T, cfg gatehouse.Config, test func(t *testing.T, site *rig.Site), options ...rig.Option) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, url string) {
		cfg := cfg
		cfg.DatabaseURL = url
		test(t, start(t, cfg, options...))
	})
}

func start(t *testing.T, cfg gatehouse.Config, options ...rig.Option) *rig.Site {
	site := rig.Start(t, cfg, options...)
	site.AddUser(boss, true)
	return site
}

func serving(app http.HandlerFunc) rig.Option {
	return rig.WithApp(func(*gatehouse.Gatehouse) http.Handler { return app })
}

// inline runs a test against an app behind the middleware, and behind the reverse proxy.
func inline(t *testing.T, cfg gatehouse.Config, app http.HandlerFunc, test func(t *testing.T, site *rig.Site)) {
	t.Run("middleware", func(t *testing.T) { onBoth(t, cfg, test, serving(app)) })
	t.Run("proxy", func(t *testing.T) {
		upstream := httptest.NewServer(app)
		t.Cleanup(upstream.Close)
		cfg := cfg
		cfg.Upstream = upstream.URL
		onBoth(t, cfg, test)
	})
}

func login(c *rig.Client, email, password string) *rig.Reply {
	return c.Post(api+"/login", J{"email": email, "password": password})
}

func askReset(site *rig.Site, email string) rig.Mail {
	return site.Mailed(email, func() { site.Post(api+"/request-password-reset", J{"email": email}).Want(202) })
}

func reset(c *rig.Client, email, code string) *rig.Reply {
	return c.Post(api+"/reset-password", J{"email": email, "code": code, "password": otherPassword})
}

func lock(site *rig.Site, id string) { site.Root().Post(api+"/users/"+id+"/lock", nil).Want(200) }

// from is a client at another address, behind a trusted proxy.
func from(c *rig.Client, address string, args ...any) *rig.Client {
	return c.With("X-Forwarded-For", fmt.Sprintf(address, args...))
}

func ended(stream <-chan struct{}) bool {
	select {
	case <-stream:
		return true
	default:
		return false
	}
}

func wantEnded(t *testing.T, streams ...<-chan struct{}) {
	t.Helper()
	for i, stream := range streams {
		testenv.Eventually(t, fmt.Sprint("stream ", i, " to end"), func() bool { return ended(stream) })
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
