//go:build linux

package bench

import (
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"log/slog"
	"math"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/core"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

func newUsers(n int) []*identity.User {
	users, hash := make([]*identity.User, n), secret.UnknownPassword(secret.DefaultCost).String()
	for i := range users {
		users[i] = &identity.User{
			ID: uuid.NewString(), Email: email(i), EmailVerified: true, PasswordHash: hash, Status: identity.Active, IsAdmin: i == 0,
			CreatedAt: time.Now().Add(time.Duration(i-n) * time.Second),
		}
		users[i].FirstName, users[i].LastName = "Test", rand.Text()[:10]
	}
	return users
}

// populate makes a SQLite database of built-in accounts, a tenth of them signed in, and returns it with their Cookie headers.
func populate(tb testing.TB, n int) (dataDir string, cookies []string) {
	dataDir = tb.TempDir()
	return dataDir, populateAt(tb, config.Config{DataDir: dataDir}, n)
}

func populateAt(tb testing.TB, database config.Config, n int) (cookies []string) {
	ctx, cancel := context.WithTimeout(tb.Context(), 10*time.Minute)
	defer cancel()
	database.SecretKey, database.Logger = rig.SecretKey, slog.New(slog.DiscardHandler)
	settings, err := config.Resolve(database)
	check(tb, err)
	c, err := core.Open(ctx, settings)
	check(tb, err)
	defer c.Close()
	users := newUsers(n)
	check(tb, c.DB.Write(ctx, func(tx *store.Tx) error {
		err := tx.AddUsers(ctx, users)
		for i := 0; i < n/10 && err == nil; i++ {
			var issued *session.Issued
			if issued, err = c.Sessions.Start(ctx, tx, users[i], session.SignIn{Via: session.ViaPassword, Cookie: true}); err == nil {
				cookies = append(cookies, "gatehouse_session="+issued.Cookie+"; csrf_token="+issued.CSRF)
			}
		}
		return err
	}))
	check(tb, c.DB.IndexUsers(ctx)) // The server would otherwise do this while it is being measured.
	return cookies
}

func BenchmarkAMillionUsers(b *testing.B) {
	v := newVerdicts(b)
	install := func(name string, users int) (*contender, *server) {
		dataDir, cookies := populate(b, users)
		s, verifier := startVerifier(b, dataDir, 10, "GATEHOUSE_STATIC_API_KEY="+rig.StaticKey)
		return steady(name, verifier, verify.cookie(cookies)), s
	}
	small, _ := install("100,000 users, 10,000 sessions", 100_000)
	large, s := install("1,000,000 users, 100,000 sessions", 1_000_000)
	race("Forward-auth", small, large)
	v.atLeast(0.8, "A million users against 100,000", large.against(small)...)
	v.atMost(400, "A million users: peak MiB", large.peakMiB)

	fmt.Print("\n| An admin's list, at a million users | ms |\n|---|--:|\n")
	for _, list := range []string{"users", "users?q=" + email(999_999), "audit", "groups"} {
		var times []time.Duration
		for range *rounds {
			began := time.Now()
			s.Bearer(rig.StaticKey).Get("/api/auth/" + list).Want(200)
			times = append(times, time.Since(began))
		}
		fmt.Printf("| `%s` | %.1f |\n", list, median(times).Seconds()*1000)
	}
}

// BenchmarkWrongPasswords names another account and address in each try, so that no limit but that on hashing applies.
func BenchmarkWrongPasswords(b *testing.B) {
	v := newVerdicts(b)
	dataDir, cookies := populate(b, 10_000)
	s := startGatehouse(b, dataDir, 10)
	flood, traffic := &load{server: s}, &load{server: s, calls: verify.cookie(cookies)}
	for i := range 10_000 {
		body := fmt.Sprintf(`{"email": %q, "password": "not the password"}`, email(i))
		flood.calls = append(flood.calls, newCall("POST", "/api/auth/login", body, "X-Forwarded-For: "+address(i)).wants("", 401, 503))
	}
	quiet := steady("Alone", s, traffic.calls)
	flooded := &contender{name: "Beside 32 connections of wrong passwords", round: func() (sample, *server) {
		var flooding sync.WaitGroup
		defer flooding.Wait()
		flooding.Go(func() {
			if _, err := flood.run(*roundTime, math.MaxInt32); err != nil {
				b.Error(err)
			}
		})
		return timed("flooded", traffic, math.MaxInt32), s
	}}
	race("Signed-in traffic", quiet, flooded)
	v.atLeast(0.4, "Signed-in traffic during a flood of wrong passwords", flooded.against(quiet)...)
	v.atMost(200, "Wrong passwords: peak MiB", flooded.peakMiB)
}

func BenchmarkMemory(b *testing.B) {
	v := newVerdicts(b)
	dataDir, cookies := populate(b, 10_000)
	s := startGatehouse(b, dataDir, 10, "GATEHOUSE_UPSTREAM="+startBare(b).URL)
	s.With("Cookie", cookies[0]).Get("/").Want(200)
	idle, private := s.residentMiB(), s.privateMiB()
	s.forgetPeak()
	upload, err := http.NewRequestWithContext(b.Context(), http.MethodPut, s.URL+"/upload", io.LimitReader(zeros{}, 1<<30))
	check(b, err)
	upload.Header = http.Header{"Cookie": {cookies[0]}, "Sec-Fetch-Site": {"same-origin"}}
	res, err := http.DefaultClient.Do(upload)
	check(b, err)
	defer res.Body.Close()
	if body, _ := io.ReadAll(res.Body); string(body) != email(0) {
		b.Fatalf("the upload got %d %s", res.StatusCode, body)
	}
	v.atMost(30, "Idle, MiB", idle)
	v.note("Of that, private MiB", private)
	v.atMost(10, "A 1 GiB upload adds, MiB", s.peakMiB()-idle)
}

type zeros struct{}

func (zeros) Read(p []byte) (int, error) {
	clear(p)
	return len(p), nil
}
