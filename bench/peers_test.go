//go:build linux

// Package bench measures the real binary beside bare net/http and oauth2-proxy. Run it with "make bench".
package bench

import (
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/proxyconfig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

const newTokens = 30_000

func BenchmarkBesideOAuth2Proxy(b *testing.B) {
	v, app := newVerdicts(b), startBare(b)
	r := newRealm(b, app.URL, realmUsers)
	ours, verifier := r.gatehouse(10)
	peer := r.oauth2Proxy()
	peerRedis := r.oauth2Proxy("--session-store-type=redis", "--redis-connection-url=redis://"+testenv.Redis(b))
	cookies := r.signIn(ours, peer, peerRedis)

	var titles []string
	var charted []*contender
	bareProxy := startBare(b, app.URL)
	for _, d := range []struct {
		title                          string
		bare, ours                     *server
		callOurs, callPeer             callMaker
		ofBare, bearerGain, cookieGain float64
	}{
		{"Forward-auth", app, verifier, verify, peerVerify, 0.9, 7, 4.5},
		{"Reverse proxy, GET", bareProxy, ours, get, get, 0.85, 4, 4},
		{"Reverse proxy, POST", bareProxy, ours, post, post, 0.85, 4, 4},
	} {
		bareBearer := steady("Bare net/http, bearer", d.bare, anonymous(d.callOurs.bearer(r.tokens)))
		bearer := steady("Gatehouse, bearer", d.ours, d.callOurs.bearer(r.tokens))
		peerBearer := steady("oauth2-proxy, bearer", peer, d.callPeer.bearer(r.tokens))
		bareCookie := steady("Bare net/http, cookie", d.bare, anonymous(d.callOurs.cookie(cookies[ours])))
		cookie := steady("Gatehouse, cookie", d.ours, d.callOurs.cookie(cookies[ours]))
		inRedis := steady("oauth2-proxy, cookie and Redis", peerRedis, d.callPeer.cookie(cookies[peerRedis]))
		inCookie := steady("oauth2-proxy, cookie alone", peer, d.callPeer.cookie(cookies[peer]))
		all := []*contender{bareBearer, bearer, peerBearer, bareCookie, cookie, inRedis, inCookie}
		titles, charted = append(titles, d.title), append(charted, all...)
		race(d.title, all...)
		v.atLeast(d.ofBare, d.title+", bearer: against bare", bearer.against(bareBearer)...)
		v.atLeast(d.ofBare, d.title+", cookie: against bare", cookie.against(bareCookie)...)
		v.atLeast(d.bearerGain, d.title+", bearer: against oauth2-proxy", bearer.against(peerBearer)...)
		v.atLeast(d.cookieGain, d.title+", cookie: against oauth2-proxy's better store", cookie.against(inRedis, inCookie)...)
	}
	drawChart(b, titles, charted)
	v.atMost(64, "Under that load: peak MiB", ours.peakMiB())

	raceThroughNginx(v, app, verifier, get.cookie(cookies[ours]))
	ours.stop()
	r.raceSettings(v, cookies[ours])
	r.raceNewTokens(v, peer)
	r.floodWithBadTokens(v)
}

// raceThroughNginx runs the settings that proxy-config prints twice. One asks Gatehouse, and one a bare server, to which
// every request is a 200. The CPU time and the memory are those of the server that is asked.
func raceThroughNginx(v *verdicts, app, verifier *server, calls []call) {
	behindNginx := func(asked *server) *server {
		settings, err := config.Resolve(config.Config{Listen: "127.0.0.1:1", PublicURL: publicURL, VerifyListen: asked.addr})
		check(app.tb, err)
		addr := testenv.FreeAddr(app.tb)
		printed, _, err := proxyconfig.Render("nginx", settings, proxyconfig.Options{Listen: addr, Apps: []string{app.addr}})
		check(app.tb, err)
		testenv.Nginx(app.tb, "keepalive_requests 1000000;\n"+printed, addr) // The load does not reconnect.
		return asked.at(addr)
	}
	yes := steady("Asking a bare net/http server", behindNginx(startBare(app.tb)), anonymous(calls))
	ours := steady("Asking Gatehouse", behindNginx(verifier), calls)
	race("Through nginx, cookie", yes, ours)
	v.atLeast(0.9, "Through nginx: against a server that always says yes", ours.against(yes)...)
}

// raceSettings shows what forward-auth costs with many rules, and without verify_listen.
func (r *realm) raceSettings(v *verdicts, cookies []string) {
	_, few := r.gatehouse(10)
	_, many := r.gatehouse(1000)
	plain := startGatehouse(r.tb, r.dataDir, 10, r.env()...)
	tenRules := steady("10 rules", few, verify.cookie(cookies))
	manyRules := steady("1,000 rules", many, verify.calls(1000, realmUsers, "Cookie: ", cookies))
	onListen := steady("10 rules, without verify_listen", plain, verify.cookie(cookies))
	race("Forward-auth, cookie", tenRules, manyRules, onListen)
	v.atLeast(0.9, "1,000 rules against 10", manyRules.against(tenRules)...)
	v.note("Forward-auth on listen: against verify_listen", onListen.against(tenRules)...)
	for _, s := range []*server{few, many, plain} {
		s.stop()
	}
}

// raceNewTokens gives Gatehouse a new process for each round, which knows the sessions and none of the tokens.
func (r *realm) raceNewTokens(v *verdicts, peer *server) {
	tokens := r.moreTokens(newTokens)
	calls := verify.bearer(tokens)
	_, last := r.gatehouse(10)
	ours := &contender{name: "Gatehouse", round: func() (sample, *server) {
		last.stop()
		// A token is not checked with Keycloak while it is new. These were signed in advance, and must still count as that.
		_, last = r.gatehouse(10, "GATEHOUSE_SSO_REVALIDATE=2h")
		_, err := (&load{server: last, calls: verify.bearer(r.tokens)}).once()
		check(r.tb, err)
		return timed("new tokens", &load{server: last, calls: calls}, newTokens), last
	}}
	peerLoad := &load{server: peer, calls: peerVerify.bearer(tokens)}
	theirs := &contender{name: "oauth2-proxy", round: func() (sample, *server) { return timed("", peerLoad, newTokens), peer }}
	race("A new token on every request", ours, theirs)
	v.atLeast(2, "A new token on every request: against oauth2-proxy", ours.against(theirs)...)
	last.stop()
}

// floodWithBadTokens sends garbage, and tokens of either issuer with unknown key ids, each from another address.
func (r *realm) floodWithBadTokens(v *verdicts) {
	_, s := r.gatehouse(10)
	encode := base64.RawURLEncoding.EncodeToString
	known, flood := &load{server: s, calls: verify.bearer(r.tokens)}, &load{server: s}
	for i := range 300_000 {
		token := rand.Text()
		if issuer := []string{"", r.Issuer, publicURL}[i%3]; issuer != "" {
			header := fmt.Sprintf(`{"alg":%q,"typ":"at+jwt","kid":%q}`, []string{"", "RS256", "ES256"}[i%3], token)
			token = encode([]byte(header)) + "." + encode(fmt.Appendf(nil, `{"iss":%q}`, issuer)) + "." + encode(make([]byte, 64))
		}
		flood.calls = append(flood.calls, verify("/", "X-Forwarded-For: "+address(i)+"\r\nAuthorization: Bearer "+token).wants("invalid_token", 401))
	}
	_, err := known.once()
	check(r.tb, err)
	calls := s.providerCalls()
	result, err := flood.run(15*time.Second, len(flood.calls))
	check(r.tb, err)
	calls = s.providerCalls() - calls
	misses := s.metric(`cache_lookups_total{result="miss"}`)
	_, err = known.once()
	check(r.tb, err)
	fmt.Printf("\nRefused %d bad tokens, %.0f a second.\n", result.requests, result.rate)
	v.atMost(200, "Bad tokens: peak MiB", s.peakMiB())
	v.atMost(6, "Bad tokens: calls to the provider", calls) // Three in any 10 seconds.
	v.atMost(0, "Bad tokens: known users who left the cache", s.metric(`cache_lookups_total{result="miss"}`)-misses)
}
