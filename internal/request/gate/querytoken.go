package gate

import (
	"strings"

	"github.com/gatehouse/gatehouse/internal/feature/session"
)

// A token in a URL ends up in logs and Referer headers. So only a rule with query_token reads one,
// and the gate takes it out before anything else sees the URL.

// takeQueryToken removes the token parameters from the query, and returns their values if the route accepts them.
// Elsewhere it removes launch tokens alone: any other token parameter is the app's own.
func (v *Visit) takeQueryToken() (tokens []string) {
	if v.needs.QueryToken {
		v.query, tokens = withoutTokens(v.query, "")
	} else if strings.Contains(v.query, session.LaunchPrefix) {
		v.query, _ = withoutTokens(v.query, session.LaunchPrefix)
	}
	return tokens
}

// withoutTokens removes the token parameters whose value has the prefix, and leaves every other byte as it is.
func withoutTokens(query, prefix string) (rest string, tokens []string) {
	var kept []string
	for pair := range strings.SplitSeq(query, "&") {
		key, value, _ := strings.Cut(pair, "=")
		if value = unescapeLoosely(value); unescapeLoosely(key) == "token" && strings.HasPrefix(value, prefix) {
			tokens = append(tokens, value)
		} else {
			kept = append(kept, pair)
		}
	}
	return strings.Join(kept, "&"), tokens
}

// hideQueryToken makes the app's request show the query as takeQueryToken left it, and a Referer without a launch token.
func (v *Visit) hideQueryToken() {
	r := &v.appRequest
	if r.URL.RawQuery != v.query {
		u := *r.URL
		u.RawQuery = v.query
		r.URL, r.RequestURI = &u, strings.TrimSuffix(v.path+"?"+v.query, "?")
	}
	if page, query, _ := strings.Cut(v.header("Referer"), "?"); strings.Contains(query, session.LaunchPrefix) {
		query, _ = withoutTokens(query, session.LaunchPrefix)
		r.Header.Set("Referer", strings.TrimSuffix(page+"?"+query, "?"))
	}
}
