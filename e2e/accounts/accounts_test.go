// Package accounts tests Gatehouse's own accounts, from sign-up to deletion, through HTTP.
package accounts

import (
	"fmt"
	"maps"
	"sync"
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

var open = gatehouse.Config{Signup: gatehouse.Signup{Mode: "open"}}

// fresh runs a test on each database, against a site that has no admin yet.
func fresh(t *testing.T, cfg gatehouse.Config, test func(t *testing.T, site *rig.Site)) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, url string) {
		cfg := cfg
		cfg.DatabaseURL = url
		test(t, rig.Start(t, cfg))
	})
}

// onBoth is fresh with an admin, boss.
func onBoth(t *testing.T, cfg gatehouse.Config, test func(t *testing.T, site *rig.Site)) {
	fresh(t, cfg, func(t *testing.T, site *rig.Site) {
		site.AddUser(boss, true)
		test(t, site)
	})
}

// quick is onBoth on SQLite alone, for a test that is not about what is stored.
func quick(t *testing.T, cfg gatehouse.Config) *rig.Site {
	t.Parallel()
	site := rig.Start(t, cfg)
	site.AddUser(boss, true)
	return site
}

func login(c *rig.Client, email, password string) *rig.Reply {
	return c.Post(api+"/login", J{"email": email, "password": password})
}

func register(site *rig.Site, email string) rig.Mail {
	return site.Mailed(email, func() { site.Post(api+"/register", J{"email": email, "password": rig.Password}).Want(201) })
}

func askReset(site *rig.Site, email string) rig.Mail {
	return site.Mailed(email, func() { site.Post(api+"/request-password-reset", J{"email": email}).Want(202) })
}

func reset(site *rig.Site, email, code string) *rig.Reply {
	return site.Post(api+"/reset-password", J{"email": email, "code": code, "password": otherPassword})
}

// drainMail returns once every mail asked for so far has been dealt with: they go out in order.
func drainMail(site *rig.Site) { askReset(site, boss) }

// together sends n requests at once, and counts the replies by status.
func together(n int, send func(i int) *rig.Reply) map[int]int {
	var mu sync.Mutex
	var senders sync.WaitGroup
	statuses := map[int]int{}
	for i := range n {
		senders.Go(func() {
			r := send(i)
			mu.Lock()
			defer mu.Unlock()
			statuses[r.Status]++
		})
	}
	senders.Wait()
	return statuses
}

func wantStatuses(t *testing.T, got, want map[int]int) {
	t.Helper()
	if !maps.Equal(got, want) {
		t.Errorf("got the statuses %v, want %v", got, want)
	}
}

// from is a client behind a trusted proxy.
func from(site *rig.Site, n int) *rig.Client {
	return site.With("X-Forwarded-For", fmt.Sprint("198.51.100.", n))
}

var behindProxy = []string{"127.0.0.1"}
