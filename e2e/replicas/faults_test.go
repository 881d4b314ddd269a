//go:build linux

package replicas

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// access is something that a caller may do, and the call that takes it away.
type access struct {
	caller *rig.Client
	path   string
	revoke func(at string) *rig.Reply
}

// grant makes a new access, of the four kinds in turn. It reports false if the database would not let it.
func (f *fleet) grant(n int64) (a access, ok bool) {
	mint, root := f.mint.Tolerant(time.Minute), f.mint.Root().Tolerant(time.Minute)
	name := fmt.Sprint("n", n)
	user := root.Post(api+"/users", J{"email": name + "@example.com", "password": rig.Password, "email_verified": true}).String("user.id")
	a.caller, a.path = mint.Bearer(mint.Post(api+"/login", J{"email": name + "@example.com", "password": rig.Password}).String("access_token")), "/"
	group := api + "/groups/" + name
	if n%4 >= 2 {
		a.path = "/teams/" + name + "/"
		root.Post(api+"/groups", J{"slug": name})
	}
	switch n % 4 {
	case 0:
		a.revoke = func(at string) *rig.Reply { return a.caller.At(at).Post(api+"/logout", nil) }
	case 1:
		a.revoke = func(at string) *rig.Reply { return root.At(at).Post(api+"/users/"+user+"/lock", nil) }
	case 2:
		root.Do("PUT", group+"/members/"+user, nil)
		a.revoke = func(at string) *rig.Reply { return root.At(at).Delete(group + "/members/" + user) }
	case 3:
		a.caller = mint.With("X-API-Key", root.Post(group+"/api-key", nil).String("key"))
		a.revoke = func(at string) *rig.Reply { return root.At(at).Post(group+"/api-key", nil) }
	}
	return a, a.caller.Get(a.path).Status == 200
}

// storm grants, warms and revokes without pause, beside steady traffic.
type storm struct {
	*fleet
	next, revoked atomic.Int64
	// healthy is the replicas that are asked to revoke. All of them are asked to admit.
	healthy atomic.Pointer[[]*replica]

	mu   sync.Mutex
	over []access
	// late is the requests that may be waiting for a frozen replica.
	late sync.WaitGroup
}

func (s *storm) once() {
	n := s.next.Add(1)
	a, ok := s.grant(n)
	if !ok {
		return
	}
	healthy := *s.healthy.Load()
	for _, r := range healthy {
		a.caller.Tolerant(time.Second).At(r.url()).Get(a.path)
	}
	s.strike(a, healthy[int(n/4)%len(healthy)])
}

// strike revokes an access, and from the moment that this has returned asks every replica for it.
func (s *storm) strike(a access, through *replica) {
	if a.revoke(through.url()).Status/100 != 2 {
		return // It promised nothing.
	}
	for _, r := range s.replicas {
		s.late.Go(func() {
			if status := a.caller.At(r.url()).Get(a.path).Status; !slices.Contains([]int{0, 401, 403, 429, 503}, status) {
				s.Errorf("%s answered %d for %s after its revocation had returned", r.addr, status, a.path)
			}
		})
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.over = append(s.over, a)
	s.revoked.Add(1)
}

// until waits for n more revocations.
func (s *storm) until(n int64) {
	s.Helper()
	for target := s.revoked.Load() + n; s.revoked.Load() < target; {
		seen := s.revoked.Load()
		testenv.Eventually(s.TB, "another revocation", func() bool { return s.revoked.Load() > seen })
	}
}

// during revokes, while a replica suffers a fault, accesses that it had cached just before.
func (s *storm) during(victim *replica, fault, mend func()) {
	others := slices.DeleteFunc(slices.Clone(s.replicas), func(r *replica) bool { return r == victim })
	s.healthy.Store(&others)
	var warm []access
	for len(warm) < 8 {
		if a, ok := s.grant(s.next.Add(1)); ok && a.caller.At(victim.url()).Get(a.path).Status == 200 {
			warm = append(warm, a)
		}
	}
	fault()
	var strikes sync.WaitGroup
	for _, a := range warm {
		strikes.Go(func() { s.strike(a, others[0]) })
	}
	strikes.Wait()
	s.until(20)
	mend()
	s.recover()
}

func (s *storm) recover() {
	for _, r := range s.replicas {
		testenv.Eventually(s.TB, "a replica to trust its cache again", func() bool { return r.metric("lease_held") == 1 })
	}
	s.healthy.Store(&s.replicas)
	s.until(50)
}

func TestNoReplicaAdmitsWhatHasBeenRevoked(t *testing.T) {
	postgres := testenv.OwnPostgres(t)
	s := &storm{fleet: launch(t, 3, postgres.URL, "GATEHOUSE_REDIS_URL=redis://"+testenv.Redis(t), "GATEHOUSE_RATE_LIMITS_TIERS_KEY_FAILURES=100000/1m")}
	s.healthy.Store(&s.replicas)
	s.mint.AddUser(ada, true)
	bystander := s.mint.ByCookie(ada)

	running, stop := context.WithTimeout(t.Context(), 5*time.Minute)
	var load sync.WaitGroup
	finish := sync.OnceFunc(func() {
		stop()
		load.Wait()
		s.late.Wait()
	})
	defer finish()
	paced := func(work func()) {
		load.Go(func() {
			for pace := time.Tick(5 * time.Millisecond); running.Err() == nil; <-pace {
				work()
			}
		})
	}
	for range 6 {
		paced(s.once)
	}
	for _, r := range s.replicas {
		paced(func() {
			if status := bystander.Tolerant(time.Second).At(r.url()).Get("/").Status; status != 200 && status != 503 && status != 0 {
				t.Errorf("a bystander got %d", status)
			}
		})
	}

	s.until(200)
	frozen, cut, killed := s.replicas[0], s.replicas[1], s.replicas[2]
	defer frozen.Cmd.Process.Signal(syscall.SIGCONT) //nolint:errcheck // In case the test ends while it is frozen.
	s.during(frozen, func() { _ = frozen.Cmd.Process.Signal(syscall.SIGSTOP) }, func() { _ = frozen.Cmd.Process.Signal(syscall.SIGCONT) })
	s.during(cut, cut.relay.Cut, cut.relay.Restore)
	s.during(killed, func() { killed.Stop(syscall.SIGKILL) }, func() { s.start(killed) })

	postgres.Crash()
	for _, r := range s.replicas {
		testenv.Eventually(t, "503 without a database", func() bool { return bystander.At(r.url()).Get("/").Status == 503 })
	}
	postgres.Start()
	s.recover()
	s.until(1000 - s.revoked.Load())
	finish()

	// No acknowledged revocation was lost on the way, and no one else was signed out.
	for i, a := range s.over {
		if status := a.caller.At(s.replicas[i%3].url()).Get(a.path).Status; status != 401 && status != 403 {
			t.Fatalf("in the end, %s gets %d", a.path, status)
		}
	}
	s.everywhere(bystander, "/", 200)
	t.Logf("%d revocations", len(s.over))
}

// BenchmarkRevocation reports how long a revocation takes to return with three healthy replicas, beside a write that does not wait.
func BenchmarkRevocation(b *testing.B) {
	f := launch(b, 2, testenv.OwnPostgres(b).URL) // The third is the one in this process.
	var revoking, writing []time.Duration
	timed := func(list *[]time.Duration, call func() *rig.Reply) {
		start := time.Now()
		if r := call(); r.Status/100 != 2 {
			b.Fatal(r.Status, r.Body)
		}
		*list = append(*list, time.Since(start))
	}
	for n := int64(0); b.Loop(); n++ {
		a, _ := f.grant(n)
		at := f.replicas[n%2].url()
		timed(&revoking, func() *rig.Reply { return a.revoke(at) })
		timed(&writing, func() *rig.Reply { return f.mint.Root().At(at).Post(api+"/groups", J{"slug": fmt.Sprint("plain", n)}) })
	}
	slices.Sort(revoking)
	slices.Sort(writing)
	median := revoking[len(revoking)/2]
	b.ReportMetric(median.Seconds()*1000, "median-ms")
	b.ReportMetric(revoking[len(revoking)*99/100].Seconds()*1000, "p99-ms")
	b.ReportMetric(float64(median)/float64(writing[len(writing)/2]), "revocation/write")
}
