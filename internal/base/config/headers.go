package config

import (
	"net/textproto"
	"slices"
	"strings"
)

func (r resolver) resolveHeaders() {
	headers := make(map[string]string, len(r.Headers))
	seen := map[string]bool{}
	for _, name := range sortedKeys(r.Headers) {
		key := childKey("headers", name)
		// Many backends read "_" as "-".
		folded := strings.ToLower(strings.ReplaceAll(name, "_", "-"))
		switch {
		case !isToken(name):
			r.fault(key, `is not a header name; use letters, digits and "-"`)
		case isReservedHeader(folded):
			r.fault(key, "is a header that HTTP or Gatehouse has its own use for; choose another, such as Remote-User")
		case seen[folded]:
			r.fault(key, "is given twice in different spellings; remove one")
		}
		r.checkChoice(key, r.Headers[name], "user", "email", "name", "admin", "role", "permissions", "groups", "tenant", "plan", "credential")
		seen[folded] = true
		headers[textproto.CanonicalMIMEHeaderKey(name)] = r.Headers[name]
	}
	r.Headers = headers
}

func isReservedHeader(lower string) bool {
	switch lower {
	case "host", "cookie", "authorization", "forwarded",
		"connection", "keep-alive", "proxy-authenticate", "proxy-authorization", "proxy-connection",
		"te", "trailer", "transfer-encoding", "upgrade":
		return true
	}
	return slices.ContainsFunc([]string{"x-gatehouse-", "x-forwarded-", "content-"}, func(prefix string) bool {
		return strings.HasPrefix(lower, prefix)
	})
}
