//go:build linux

// Package bench measures the real binary beside bare net/http and oauth2-proxy. Run it with "make bench".
package bench

import (
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/testenv"
)

const newTokens = 30_000

// door makes a call for a path with a credential.
type door func(path, credential string) call

func forwardAuth(endpoint string) door {
	return func(path, credential string) call {
		return newCall("GET", endpoint, "", "X-Forwarded-Method: GET", "X-Forwarded-Uri: "+path, credential)
	}
}

var (
	verify, peerVerify = forwardAuth("/api/auth/verify"), forwardAuth("/oauth2/auth")

	proxied door = func(path, credential string) call { return newCall("GET", path, "", credential) }
	metered door = func(path, credential string) call { return proxied("/metered"+path, credential) }
)

// calls spreads the credentials of a number of users over the paths of a number of rules. Each reply must name its user.
func (d door) calls(rules, users int, header string, credentials []string) []call {
	calls := make([]call, len(credentials))
	for i, credential := range credentials {
		calls[i] = d(fmt.Sprintf("/r%d/items/%d", i%(rules-1), i), header+credential).wants(email(i%users), 200, 202)
	}
	return calls
}

func (d door) bearer(tokens []string) []call {
	return d.calls(10, realmUsers, "Authorization: Bearer ", tokens)
}

func (d door) cookie(cookies []string) []call { return d.calls(10, len(cookies), "Cookie: ", cookies) }

// anonymous is for the bare servers, which get the same requests and know no one.
func anonymous(calls []call) []call {
	for i := range calls {
		calls[i].mentions = nil
	}
	return calls
}

func BenchmarkBesideOAuth2Proxy(b *testing.B) {
	v, app := newVerdicts(b), startBare(b)
	r := newRealm(b, app.URL)
	ours, peer := r.gatehouse(10), r.oauth2Proxy()
	peerRedis := r.oauth2Proxy("--session-store-type=redis", "--redis-connection-url=redis://"+testenv.Redis(b))
	cookies := r.signIn(ours, peer, peerRedis)

	var charted []*contender
	for _, d := range []struct {
		title              string
		bare               *server
		door, peerDoor     door
		ofBare, bearerGain float64
	}{{"Forward-auth", app, verify, peerVerify, 0.8, 5}, {"Reverse proxy", startBare(b, app.URL), proxied, proxied, 0.85, 4}} {
		bareBearer := steady("Bare net/http, bearer", d.bare, anonymous(d.door.bearer(r.tokens)))
		bearer := steady("Gatehouse, bearer", ours, d.door.bearer(r.tokens))
		peerBearer := steady("oauth2-proxy, bearer", peer, d.peerDoor.bearer(r.tokens))
		bareCookie := steady("Bare net/http, cookie", d.bare, anonymous(d.door.cookie(cookies[ours])))
		cookie := steady("Gatehouse, cookie", ours, d.door.cookie(cookies[ours]))
		inRedis := steady("oauth2-proxy, cookie and Redis", peerRedis, d.peerDoor.cookie(cookies[peerRedis]))
		inCookie := steady("oauth2-proxy, cookie alone", peer, d.peerDoor.cookie(cookies[peer]))
		all := []*contender{bareBearer, bearer, peerBearer, bareCookie, cookie, inRedis, inCookie}
		charted = append(charted, all...)
		if d.bare == app {
			// No forward-auth server on net/http that sends these headers can be faster.
			floor := steady("Bare net/http, cookie, with our reply's headers", app, anonymous(forwardAuth("/headers").cookie(cookies[ours])))
			race(d.title, append(all, floor)...)
			v.note("The bare handler with our reply's headers: against bare", floor.against(bareCookie))
		} else {
			race(d.title, all...)
		}
		v.atLeast(d.title+", bearer: against bare", bearer.against(bareBearer), d.ofBare)
		v.atLeast(d.title+", cookie: against bare", cookie.against(bareCookie), d.ofBare)
		v.atLeast(d.title+", bearer: against oauth2-proxy", bearer.against(peerBearer), d.bearerGain)
		v.atLeast(d.title+", cookie: against oauth2-proxy's better store", cookie.against(inRedis, inCookie), 4)
	}
	drawChart(b, []string{"Forward-auth", "Reverse proxy"}, charted)

	many := r.gatehouse(1000)
	tenRules := steady("10 rules", ours, verify.cookie(cookies[ours]))
	manyRules := steady("1,000 rules", many, verify.calls(1000, realmUsers, "Cookie: ", cookies[ours]))
	race("Forward-auth", tenRules, manyRules)
	v.atLeast("1,000 rules against 10", manyRules.against(tenRules), 0.9)
	many.stop()

	free, paid := steady("Unmetered", ours, proxied.cookie(cookies[ours])), steady("Metered", ours, metered.cookie(cookies[ours]))
	race("Reverse proxy", free, paid)
	v.atLeast("Metered against unmetered", paid.against(free), 0.3)
	ours.stop()

	r.raceNewTokens(v, peer)
	r.floodWithBadTokens(v)
}

// raceNewTokens gives Gatehouse a new process for each round, which knows the sessions and none of the tokens.
func (r *realm) raceNewTokens(v *verdicts, peer *server) {
	tokens := r.moreTokens(newTokens)
	calls, last := verify.bearer(tokens), r.gatehouse(10)
	ours := &contender{name: "Gatehouse", round: func() (sample, *server) {
		last.stop()
		last = r.gatehouse(10)
		_, err := (&load{server: last, calls: verify.bearer(r.tokens)}).once()
		check(r.tb, err)
		return timed("new tokens", &load{server: last, calls: calls}, newTokens), last
	}}
	peerLoad := &load{server: peer, calls: peerVerify.bearer(tokens)}
	theirs := &contender{name: "oauth2-proxy", round: func() (sample, *server) { return timed("", peerLoad, newTokens), peer }}
	race("A new token on every request", ours, theirs)
	v.atLeast("A new token on every request: against oauth2-proxy", ours.against(theirs), 2)
	last.stop()
}

// floodWithBadTokens sends garbage, and tokens of either issuer with unknown key ids, each from another address.
func (r *realm) floodWithBadTokens(v *verdicts) {
	s, encode := r.gatehouse(10), base64.RawURLEncoding.EncodeToString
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
	calls := s.metric("provider_call_seconds_count")
	result, err := flood.run(15*time.Second, len(flood.calls))
	check(r.tb, err)
	calls = s.metric("provider_call_seconds_count") - calls
	misses := s.metric(`cache_lookups_total{result="miss"}`)
	_, err = known.once()
	check(r.tb, err)
	fmt.Printf("\nRefused %d bad tokens, %.0f a second.\n", result.requests, result.rate)
	v.atMost("Bad tokens: peak MiB", s.peakMiB(), 200)
	v.atMost("Bad tokens: calls to the provider", calls, 6) // Three in any 10 seconds.
	v.atMost("Bad tokens: known users who left the cache", s.metric(`cache_lookups_total{result="miss"}`)-misses, 0)
}
