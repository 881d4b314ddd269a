package keycloak

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

const revalidate = 20 * time.Second

// fleet is three replicas. Each reaches Keycloak through a proxy of its own, which counts the questions about tokens.
type fleet struct {
	*world
	replicas  []*rig.Site
	questions atomic.Int32
	// firstIs is how the first replica's proxy fails, if it does.
	firstIs atomic.Value
}

func startFleet(t *testing.T, databaseURL string) *fleet {
	f := &fleet{world: &world{T: t}}
	cfg := gatehouse.Config{DatabaseURL: databaseURL, SSO: gatehouse.SSO{Revalidate: revalidate}}
	f.Site, f.realm = rig.StartWithKeycloak(t, cfg, noBackchannel)
	keycloak, _ := url.Parse(f.Config.SSO.URL)
	for i := range 3 {
		proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if strings.HasSuffix(r.URL.Path, "/introspect") || strings.HasSuffix(r.URL.Path, "/userinfo") {
				f.questions.Add(1)
			}
			switch failure := f.firstIs.Load(); {
			case i == 0 && failure == "cut off":
				w.WriteHeader(http.StatusBadGateway)
			case i == 0 && failure == "stuck":
				<-t.Context().Done()
			default:
				httputil.NewSingleHostReverseProxy(keycloak).ServeHTTP(w, r)
			}
		}))
		t.Cleanup(proxy.Close)
		cfg = f.Config
		cfg.SSO.URL, cfg.SSO.PublicURL = proxy.URL, keycloak.String()
		f.replicas = append(f.replicas, rig.Start(t, cfg, rig.Before(func(replica *rig.Site) { replica.Clock = f.Clock })))
	}
	return f
}

// atEach returns each client at each of these replicas.
func atEach(replicas []*rig.Site, clients ...*rig.Client) (all []*rig.Client) {
	for _, replica := range replicas {
		for _, c := range clients {
			all = append(all, c.At(replica.URL))
		}
	}
	return all
}

func TestOneReplicaAsksKeycloakForAll(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, databaseURL string) {
		f := startFleet(t, databaseURL)
		clients := f.bothWays("ada@example.com")
		everywhere := atEach(f.replicas, clients...)
		want(everywhere, "/", 200)

		// A replica that waits in vain for a second asks for itself, as it may on a busy machine. So one interval must show it.
		testenv.Eventually(t, "an interval with one question for each session", func() bool {
			f.pass(revalidate + time.Second)
			f.questions.Store(0)
			var requests sync.WaitGroup
			for _, c := range everywhere {
				requests.Go(func() { c.Get("/").Want(200) })
			}
			requests.Wait()
			return int(f.questions.Load()) == len(clients)
		})
	})
}

func TestWhatOneReplicaHearsFromKeycloakEndsAccessAtAll(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, databaseURL string) {
		f := startFleet(t, databaseURL)
		disabled, bystanders := f.bothWays("disabled@example.com"), f.bothWays("ok@example.com")
		revoked := f.direct("ok@example.com", rig.Password)
		ending := append(slices.Clone(disabled), f.Bearer(revoked))
		want(atEach(f.replicas, ending...), "/", 200)
		f.edit("disabled@example.com", J{"enabled": false})
		form := url.Values{"token": {revoked}, "client_id": {f.Config.SSO.ClientID}, "client_secret": {f.Config.SSO.ClientSecret}}
		f.Post(f.realm.Issuer+"/protocol/openid-connect/revoke", form).Want(200)

		f.firstIs.Store("cut off")
		f.pass(revalidate + time.Second)
		f.ends(atEach(f.replicas[1:], ending...))
		f.ends(atEach(f.replicas[:1], ending...))
		want(atEach(f.replicas, bystanders...), "/", 200)
	})
}

func TestAReplicaThatGetsNoAnswerKeepsNoOtherFromAsking(t *testing.T) {
	t.Parallel()
	for _, failure := range []string{"cut off", "stuck"} {
		t.Run(failure, func(t *testing.T) {
			t.Parallel()
			f := startFleet(t, testenv.Postgres(t))
			clients := f.bothWays("ada@example.com")
			want(atEach(f.replicas, clients...), "/", 200)
			f.edit("ada@example.com", J{"enabled": false})
			f.firstIs.Store(failure)
			f.pass(revalidate + time.Second)
			want(atEach(f.replicas[:1], clients...), "/", 200)
			f.ends(atEach(f.replicas[1:2], clients...))
		})
	}
}

func TestACheckByAClockThatIsFarAheadCountsForNothing(t *testing.T) {
	t.Parallel()
	f := startFleet(t, "")
	clients := f.bothWays("ada@example.com")
	f.pass(revalidate + time.Second)
	want(atEach(f.replicas[:1], clients...), "/", 200)
	db := testenv.OpenDatabase(t, "", f.Config.DataDir)
	testenv.Eventually(t, "both checks to be shared", func() bool {
		result, err := db.Exec(`UPDATE provider_checks SET checked_at = $1 WHERE NOT asking`, time.Now().Add(time.Hour).UnixNano())
		if err != nil {
			return false
		}
		n, _ := result.RowsAffected()
		return int(n) == len(clients)
	})
	f.edit("ada@example.com", J{"enabled": false})
	f.ends(atEach(f.replicas[1:2], clients...))
}
