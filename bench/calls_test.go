//go:build linux

package bench

import (
	"fmt"
	"slices"
	"strings"
)

// callMaker makes a call for a path with a credential.
type callMaker func(path, credential string) call

func forwardAuth(endpoint string) callMaker {
	return func(path, credential string) call {
		return newCall("GET", endpoint, "", "X-Forwarded-Method: GET", "X-Forwarded-Uri: "+path, credential)
	}
}

var (
	verify, peerVerify = forwardAuth("/api/auth/verify"), forwardAuth("/oauth2/auth")

	get  callMaker = func(path, credential string) call { return newCall("GET", path, "", credential) }
	post callMaker = func(path, credential string) call {
		body := `{"text":"` + strings.Repeat("a", 1024-len(`{"text":""}`)) + `"}`
		return newCall("POST", path, body, "Content-Type: application/json", "Sec-Fetch-Site: same-origin", credential)
	}
)

// under puts a prefix before each path, so that one of the named rules decides.
func (d callMaker) under(prefix string) callMaker {
	return func(path, credential string) call { return d(prefix+path, credential) }
}

// calls spreads the credentials of a number of users over the paths of a number of rules. Each reply must name its user.
func (d callMaker) calls(rules, users int, header string, credentials []string) []call {
	calls := make([]call, len(credentials))
	for i, credential := range credentials {
		calls[i] = d(fmt.Sprintf("/r%d/items/%d", i%(rules-namedRules), i), header+credential).wants(email(i%users), 200, 202)
	}
	return calls
}

func (d callMaker) bearer(tokens []string) []call {
	return d.calls(10, realmUsers, "Authorization: Bearer ", tokens)
}

func (d callMaker) cookie(cookies []string) []call {
	return d.calls(10, len(cookies), "Cookie: ", cookies)
}

// anonymous is for the bare servers, which get the same requests and know no one.
func anonymous(calls []call) []call {
	calls = slices.Clone(calls)
	for i := range calls {
		calls[i].mentions = nil
	}
	return calls
}
