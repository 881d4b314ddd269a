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
		r.checkChoice(key, r.Headers[name], headerValues)
		seen[folded] = true
		headers[textproto.CanonicalMIMEHeaderKey(name)] = r.Headers[name]
	}
	r.Headers = headers
}

// GivesUsernames reports whether a button's names for people are their usernames. Only one provider's can be, since
// "ada" at one need not be "ada" at another: the method's own, or else the only button that has such names.
func (s *Settings) GivesUsernames(p Provider) bool {
	return hasUsernames(p) && !s.UsesSSO() && s.buttonsWithUsernames() == 1
}

func (s *Settings) buttonsWithUsernames() (n int) {
	for _, p := range s.Providers {
		if hasUsernames(p) {
			n++
		}
	}
	return n
}

// hasUsernames is false for Google and Microsoft, which know people by their email.
func hasUsernames(p Provider) bool { return p.Type != ProviderGoogle && p.Type != ProviderMicrosoft }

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
