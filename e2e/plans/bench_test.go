package plans

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// BenchmarkMetering sends requests through the reverse proxy over loopback, from 64 users at once.
func BenchmarkMetering(b *testing.B) {
	upstream := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	defer upstream.Close()
	for _, database := range []string{"sqlite", "postgres"} {
		b.Run(database, func(b *testing.B) {
			cfg := settings()
			cfg.Upstream, cfg.Now, cfg.Plans[0].Limits = upstream.URL, time.Now, limits{"ai": 1 << 40}
			if database == "postgres" {
				cfg.DatabaseURL = testenv.Postgres(b)
			}
			site, users := rig.Start(b, cfg), make([]*user, 64)
			for i := range users {
				users[i] = newUser(site, fmt.Sprint("user", i))
			}
			b.Run("unmetered", func(b *testing.B) { load(b, users, "/open") })
			b.Run("metered", func(b *testing.B) { load(b, users, "/ai/") })
		})
	}
}

func load(b *testing.B, users []*user, path string) {
	var next atomic.Int64
	b.SetParallelism(max(1, len(users)/runtime.GOMAXPROCS(0)))
	b.RunParallel(func(pb *testing.PB) {
		u := users[int(next.Add(1))%len(users)].In(b)
		for pb.Next() {
			if r := u.Get(path); r.Status != http.StatusOK {
				b.Errorf("%d %s", r.Status, r.Body)
			}
		}
	})
	b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "req/s")
}
