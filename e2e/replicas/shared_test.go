//go:build linux

package replicas

import (
	"bufio"
	"context"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func keyID(token string) string {
	header, _ := base64.RawURLEncoding.DecodeString(strings.Split(token, ".")[0])
	return (&rig.Reply{Body: string(header)}).String("kid")
}

func TestWhatReplicasShare(t *testing.T) {
	t.Parallel()
	app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/events" {
			rig.Echo(w, r)
			return
		}
		fmt.Fprintln(w, "open")
		w.(http.Flusher).Flush()
		<-r.Context().Done()
	}))
	t.Cleanup(app.Close)
	redis := testenv.Relay(t, testenv.Redis(t))
	f := launch(t, 3, testenv.Postgres(t), "GATEHOUSE_UPSTREAM="+app.URL, "GATEHOUSE_REDIS_URL=redis://"+redis.Addr())
	id := f.mint.AddUser(ada, false)
	old := f.mint.Login(ada).String("access_token")
	user, first := f.mint.Bearer(old), f.replicas[0]

	t.Run("a quota is exact", func(t *testing.T) {
		var passed atomic.Int64
		var callers sync.WaitGroup
		for i := range 60 {
			callers.Go(func() {
				if user.At(f.replicas[i%3].url()).Get("/generate").Status == 200 {
					passed.Add(1)
				}
			})
		}
		if callers.Wait(); passed.Load() != 5 {
			t.Errorf("%d passed a quota of 5", passed.Load())
		}
	})

	t.Run("rate limits, until Redis is down", func(t *testing.T) {
		for i, status := range []int{200, 200, 200, 200, 429, 429} {
			f.replicas[i%3].In(t).Get("/limited").Want(status)
		}
		for i, status := range []int{401, 401, 401, 429} {
			f.replicas[i%3].In(t).Post(api+"/login", J{"email": ada, "password": "wrong"}).Want(status)
		}
		if out, err := f.run("check"); err != nil || !strings.Contains(out, "redis") || first.metric("rate_limits_shared") != 1 {
			t.Errorf("%v\n%s", err, out)
		}
		redis.Cut()
		for _, status := range []int{200, 200, 429} { // It had counted two by itself.
			first.In(t).Get("/limited").Want(status)
		}
		if out, err := f.run("check"); err == nil || first.metric("rate_limits_shared") != 0 {
			t.Errorf("the outage does not show:\n%s", out)
		}
		redis.Restore()
		testenv.Eventually(t, "Redis to count again", func() bool { return first.Get("/limited").Status == 429 && first.metric("rate_limits_shared") == 1 })
	})

	t.Run("signing keys", func(t *testing.T) {
		if out, err := f.run("keys", "rotate"); err != nil {
			t.Fatal(err, out)
		}
		fresh := f.mint.Login(ada).String("access_token")
		if keyID(fresh) == keyID(old) {
			t.Error("the old key still signs")
		}
		for _, r := range f.replicas {
			r.In(t).Get(api+"/jwks").Has("keys.#", 2)
		}
		f.everywhere(user, "/", 200)
		f.everywhere(f.mint.Bearer(fresh), "/", 200)
	})

	t.Run("metrics and profiles, on their own address only", func(t *testing.T) {
		first.In(t).Get("/teams/red/").Want(401)
		for series, least := range map[string]float64{
			`decisions_total{result="allow",rule="/limited"}`: 4, `decisions_total{result="authentication_required",rule="/teams/{team}/"}`: 1,
			"decision_seconds_count": 5, `cache_lookups_total{result="hit"}`: 1, `cache_lookups_total{result="miss"}`: 1,
			"feed_lag_seconds": 0, "outbox_jobs": 0, "lease_held": 1,
		} {
			if got := first.metric(series); got < least {
				t.Errorf("%s is %v", series, got)
			}
		}
		first.ops().In(t).Get("/debug/pprof/heap").Want(200)
		user.In(t).At(first.url()).Get("/metrics").Has("app", true)
		user.In(t).At(first.url()).Get("/debug/pprof/heap").Has("app", true)
	})

	t.Run("request ids pass through", func(t *testing.T) {
		const trace = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"
		user.In(t).At(first.url()).With("X-Request-Id", "r-1").With("traceparent", trace).Get("/").
			Has("headers.X-Request-Id", "r-1").Has("headers.Traceparent", trace)
		if got := first.In(t).With("X-Request-Id", "r-2").Get("/").Want(401).Header.Get("X-Request-Id"); got != "r-2" {
			t.Errorf("a refusal has the id %q", got)
		}
	})

	t.Run("a lock closes streams everywhere", func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
		defer cancel()
		var streams []io.Reader
		for _, r := range f.replicas {
			req, _ := http.NewRequestWithContext(ctx, http.MethodGet, r.url()+"/events", nil)
			req.Header.Set("Authorization", "Bearer "+old)
			res, err := http.DefaultClient.Do(req)
			if err != nil {
				t.Fatal(err)
			}
			stream := bufio.NewReader(res.Body)
			if line, _ := stream.ReadString('\n'); line != "open\n" {
				t.Fatalf("got %q", line)
			}
			streams = append(streams, stream)
		}
		if out, err := f.run("users", "lock", id); err != nil {
			t.Fatal(err, out)
		}
		for _, stream := range streams {
			if _, _ = io.ReadAll(stream); ctx.Err() != nil {
				t.Fatal("a stream stayed open")
			}
		}
	})

	t.Run("another secret key is refused", func(t *testing.T) {
		env := append(slices.Clone(first.env), "GATEHOUSE_SECRET_KEY="+strings.Repeat("x", 32))
		if out, err := rig.Command(t, f.dir, env, "serve", "--listen", "127.0.0.1:0").CombinedOutput(); err == nil || !strings.Contains(string(out), "secret_key is not the one") {
			t.Errorf("%v\n%s", err, out)
		}
	})
}

func TestARollingRestartFailsNoRequest(t *testing.T) {
	t.Parallel()
	f, front := launch(t, 2, testenv.Postgres(t), "GATEHOUSE_DRAIN_DELAY=1s", "GATEHOUSE_RATE_LIMITS_ENABLED=false"), testenv.FreeAddr(t)
	testenv.Caddy(t, fmt.Sprintf(`http://%s {
		reverse_proxy %s %s {
			health_uri /api/auth/health
			health_interval 100ms
			lb_try_duration 10s
		}
	}`, front, f.replicas[0].addr, f.replicas[1].addr), front)
	f.mint.AddUser(ada, false)
	user := f.mint.ByCookie(ada).At("http://" + front)

	running, stop := context.WithTimeout(t.Context(), 2*time.Minute)
	var load sync.WaitGroup
	defer load.Wait()
	defer stop()
	for range 4 {
		load.Go(func() {
			for pace := time.Tick(5 * time.Millisecond); running.Err() == nil; <-pace {
				if r := user.Do("PATCH", api+"/me", J{"city": "Oslo"}); r.Status != 200 {
					t.Errorf("got %d %s", r.Status, r.Body)
				}
			}
		})
	}
	for _, r := range f.replicas {
		_ = r.Cmd.Process.Signal(syscall.SIGTERM)
		testenv.Eventually(t, "health to fail", func() bool { return r.Tolerant(time.Second).Get(api+"/health").Status != 200 })
		if <-r.Exited; !r.Cmd.ProcessState.Success() {
			t.Errorf("it ended with %v", r.Cmd.ProcessState)
		}
		f.start(r)
		testenv.Eventually(t, "Caddy to use it again", func() bool { return strings.Count(r.Stderr.String(), "user_updated") > 10 })
	}
}

func TestReplicasShareAKeycloakSignInAndItsRefresh(t *testing.T) {
	t.Parallel()
	sso := rig.SSO(t)
	realm := rig.ImportRealm(t, gatehouse.Config{PublicURL: publicURL, SSO: sso}, func(realm J) { realm["accessTokenLifespan"] = 5 })
	realm.CreateUser(t, testenv.User{Email: ada, Password: rig.Password})

	// The tap counts refreshes, and holds each until it is let go.
	var refreshes atomic.Int64
	arrived, release := make(chan struct{}, 100), make(chan struct{})
	target, _ := url.Parse(sso.URL)
	proxy := httputil.NewSingleHostReverseProxy(target)
	tap := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		if r.Body = io.NopCloser(strings.NewReader(string(body))); strings.Contains(string(body), "grant_type=refresh_token") {
			refreshes.Add(1)
			arrived <- struct{}{}
			select {
			case <-release:
			case <-t.Context().Done():
			}
		}
		proxy.ServeHTTP(w, r)
	}))
	t.Cleanup(tap.Close)
	f := launch(t, 3, testenv.Postgres(t), "GATEHOUSE_SSO_URL="+tap.URL, "GATEHOUSE_SSO_PUBLIC_URL="+sso.URL,
		"GATEHOUSE_SSO_REALM="+sso.Realm, "GATEHOUSE_SSO_CLIENT_ID="+sso.ClientID, "GATEHOUSE_SSO_CLIENT_SECRET="+sso.ClientSecret)

	begun := f.replicas[0].Get(api + "/login?return_to=/deep").Want(302)
	flow, _, _ := strings.Cut(begun.Header.Get("Set-Cookie"), ";")
	callback := f.mint.Browsing().Get(begun.Header.Get("Location")).SubmitKeycloakForm(ada).Header.Get("Location")
	finished := f.replicas[1].With("Cookie", flow).Get(strings.TrimPrefix(callback, publicURL)).Want(302)
	user := f.mint.With("Cookie", "gatehouse_session="+finished.Cookie("gatehouse_session").Value)

	// The request that sets the refresh off hangs up.
	testenv.Eventually(t, "the access token to expire", func() bool {
		user.Tolerant(200 * time.Millisecond).At(f.replicas[2].url()).Get("/")
		return len(arrived) > 0
	})
	var callers sync.WaitGroup
	for i := range 50 {
		callers.Go(func() { user.At(f.replicas[i%3].url()).Get("/").Has("headers.X-Gatehouse-Email", ada) })
	}
	close(release)
	if callers.Wait(); refreshes.Load() != 1 {
		t.Errorf("%d refreshes reached Keycloak", refreshes.Load())
	}
	if f.replicas[2].metric(`provider_call_seconds_count{result="2xx"}`) < 1 {
		t.Error("the call was not counted")
	}
}
