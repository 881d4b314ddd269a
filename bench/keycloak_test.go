//go:build linux

package bench

import (
	"fmt"
	"net/url"
	"os"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// BenchmarkReplicas counts the calls that revalidation makes to Keycloak. In each round every session's check is
// overdue, and every replica gets every session at the same moment, which is the worst case.
func BenchmarkReplicas(b *testing.B) {
	const sessions, revalidate = 200, 8 * time.Second
	v, r := newVerdicts(b), newRealm(b, startBare(b).URL, sessions)
	fleet := func(size int) (callsOfARound func() float64) {
		env := append(r.env(), "GATEHOUSE_DATABASE_URL="+testenv.OwnPostgres(b).URL, "GATEHOUSE_SSO_REVALIDATE="+revalidate.String(), "GATEHOUSE_DRAIN_DELAY=1ms")
		loads := make([]*load, size)
		for i := range loads {
			_, s := startVerifier(b, b.TempDir(), 10, env...)
			loads[i] = &load{server: s, calls: verify.bearer(r.tokens)}
			_, err := loads[i].once()
			check(b, err)
		}
		return func() float64 { return callsToProvider(b, loads) }
	}
	ofOne, ofThree := fleet(1), fleet(3)
	var one, three, ratios []float64
	for i := range *rounds {
		time.Sleep(revalidate)
		one, three = append(one, ofOne()/sessions), append(three, ofThree()/sessions)
		ratios = append(ratios, three[i]/one[i])
	}
	v.note("Calls to Keycloak for each session and interval, one replica", one...)
	v.note("The same, three replicas", three...)
	v.atMost(1.2, "Three replicas against one", ratios...)
}

// callsToProvider sends all the loads once, side by side, and counts what their servers ask the provider meanwhile.
func callsToProvider(tb testing.TB, loads []*load) float64 {
	total := func() (sum float64) {
		for _, l := range loads {
			sum += l.server.providerCalls()
		}
		return sum
	}
	before := total()
	var senders sync.WaitGroup
	for _, l := range loads {
		senders.Go(func() {
			if _, err := l.once(); err != nil {
				tb.Error(err)
			}
		})
	}
	senders.Wait()
	return total() - before
}

// BenchmarkSignIns sets POST login on built-in accounts beside Keycloak's password grant. Both start a session and sign a token.
func BenchmarkSignIns(b *testing.B) {
	const users = 100
	v, keycloak := newVerdicts(b), testenv.Keycloak(b)
	java := keycloakProcess(b, config.HostOf(keycloak.URL))
	name := testenv.RealmName(b)
	realm := keycloak.ImportRealm(b, fmt.Appendf(nil,
		`{"realm": %q, "enabled": true, "clients": [{"clientId": "app", "publicClient": true, "directAccessGrantsEnabled": true}]}`, name))
	site := rig.Start(b, gatehouse.Config{Now: time.Now}, rig.WithRealHashes)
	ourCalls, theirCalls := make([]call, users), make([]call, users)
	for i := range users {
		site.AddUser(email(i), false)
		requireOurCost(b, realm, realm.CreateUser(b, testenv.User{Email: email(i), Password: rig.Password}))
		body := fmt.Sprintf(`{"email": %q, "password": %q}`, email(i), rig.Password)
		ourCalls[i] = newCall("POST", "/api/auth/login", body, "X-Forwarded-For: "+address(i)).wants("access_token", 200)
		form := url.Values{"grant_type": {"password"}, "client_id": {"app"}, "username": {email(i)}, "password": {rig.Password}}
		theirCalls[i] = newCall("POST", "/realms/"+name+"/protocol/openid-connect/token", form.Encode(),
			"Content-Type: application/x-www-form-urlencoded").wants("access_token", 200)
	}
	check(b, site.Gatehouse.Close())

	ours := steady("Gatehouse", startGatehouse(b, site.Config.DataDir, 10), ourCalls)
	theirs := steady("Keycloak", java, theirCalls)
	race("Password sign-ins", ours, theirs)
	v.atLeast(2, "Password sign-ins: against Keycloak", ours.against(theirs)...)
}

// keycloakProcess finds Java. Keycloak's start script either becomes it, or stays on as its parent.
func keycloakProcess(tb testing.TB, addr string) *server {
	pid, err := strconv.Atoi(os.Getenv("GATEHOUSE_TEST_KEYCLOAK_PID"))
	if err != nil {
		tb.Fatal(`this needs the Keycloak that "make bench" starts`)
	}
	s := &server{tb: tb, addr: addr, pid: pid}
	if s.proc("comm") != "java\n" {
		_, err = fmt.Sscan(s.proc(fmt.Sprintf("task/%d/children", pid)), &s.pid)
		check(tb, err)
	}
	return s
}

// requireOurCost fails unless Keycloak has hashed a user's password as Gatehouse would.
func requireOurCost(tb testing.TB, realm *testenv.Realm, userID string) {
	var credentials []struct{ CredentialData string }
	realm.Admin(tb, "GET", "/users/"+userID+"/credentials", nil, &credentials)
	cost := secret.DefaultCost
	for _, want := range []string{
		`"algorithm":"argon2"`, `"type":["id"]`, `"parallelism":["1"]`,
		fmt.Sprintf(`"hashIterations":%d,`, cost.Passes), fmt.Sprintf(`"memory":["%d"]`, cost.MemoryKiB),
	} {
		if len(credentials) != 1 || !strings.Contains(credentials[0].CredentialData, want) {
			tb.Fatalf("Keycloak's hash lacks %s: %v", want, credentials)
		}
	}
}
