//go:build linux

// Package replicas tests several real processes on one PostgreSQL, and what an operator does to them.
package replicas

import (
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

type J = rig.JSON

const (
	api       = "/api/auth"
	publicURL = "http://app.example.com"
	ada       = "ada@example.com"
	rules     = `
routes:
  - {match: "/teams/{team}/", group: {from: path.team}, api_keys: true}
  - {match: /limited, public: true, rate_limit: few}
  - {match: /generate, consume: ai}
rate_limits: {tiers: {few: 4/1h, auth: 3/1h}}
meters: {ai: monthly}
plans: [{id: free, limits: {ai: 5}}]
`
)

// fleet is replicas of the real binary. Each reaches the database through a relay of its own.
type fleet struct {
	testing.TB
	// mint signs users in, with cheap hashes. It is one more replica, in this process.
	mint     *rig.Site
	replicas []*replica
	dir      string
}

type replica struct {
	*rig.Process
	addr  string
	env   []string
	relay *testenv.TCPRelay
}

// launch starts n replicas at the same moment, on a database that may be empty.
func launch(t testing.TB, n int, databaseURL string, env ...string) *fleet {
	f := &fleet{TB: t, dir: t.TempDir()}
	if err := os.WriteFile(filepath.Join(f.dir, "gatehouse.yaml"), []byte(rules), 0o600); err != nil {
		t.Fatal(err)
	}
	var starts sync.WaitGroup
	for range n {
		database, _ := url.Parse(databaseURL)
		r := &replica{addr: testenv.FreeAddr(t), relay: testenv.Relay(t, database.Host)}
		database.Host = r.relay.Addr()
		r.env = slices.Concat([]string{
			"GATEHOUSE_DATABASE_URL=" + database.String(), "GATEHOUSE_SECRET_KEY=" + rig.SecretKey, "GATEHOUSE_STATIC_API_KEY=" + rig.StaticKey,
			"GATEHOUSE_PUBLIC_URL=" + publicURL, "GATEHOUSE_OPS_LISTEN=127.0.0.1:0",
		}, env)
		f.replicas = append(f.replicas, r)
		starts.Go(func() { f.start(r) })
	}
	if starts.Wait(); t.Failed() {
		t.FailNow()
	}
	f.mint = rig.Start(t, gatehouse.Config{DatabaseURL: databaseURL, PublicURL: publicURL, Now: time.Now})
	return f
}

func (f *fleet) start(r *replica) { r.Process = rig.Serve(f.TB, f.dir, r.env, "--listen", r.addr) }

func (r *replica) url() string { return "http://" + r.addr }

// run runs a command with the first replica's settings.
func (f *fleet) run(args ...string) (string, error) {
	out, err := rig.Command(f.TB, f.dir, f.replicas[0].env, args...).CombinedOutput()
	return string(out), err
}

// everywhere asks each replica, and wants one status.
func (f *fleet) everywhere(c *rig.Client, path string, status int) {
	f.Helper()
	for _, r := range f.replicas {
		c.At(r.url()).Get(path).Want(status)
	}
}

var opsAddress = regexp.MustCompile(`"ops_listen":"([^"]+)"`)

func (r *replica) ops() *rig.Client {
	return r.At("http://" + opsAddress.FindStringSubmatch(r.Stderr.String())[1])
}

// metric returns the value of one series, or -1.
func (r *replica) metric(series string) float64 {
	match := regexp.MustCompile(fmt.Sprintf(`(?m)^gatehouse_%s (\S+)$`, regexp.QuoteMeta(series))).FindStringSubmatch(r.ops().Get("/metrics").Body)
	if match == nil {
		return -1
	}
	value, _ := strconv.ParseFloat(match[1], 64)
	return value
}
