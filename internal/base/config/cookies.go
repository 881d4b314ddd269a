package config

import (
	"cmp"
	"errors"
	"strings"
)

const defaultSessionCookie = "gatehouse_session"

// HostCookiePrefix begins the name of a cookie that browsers let no other host set.
const HostCookiePrefix = "__Host-"

// NeedsSecure reports whether browsers drop a cookie of this name unless it is Secure.
func NeedsSecure(name string) bool {
	return hasPrefixFold(name, HostCookiePrefix) || hasPrefixFold(name, "__Secure-")
}

func hasPrefixFold(s, prefix string) bool {
	return strings.HasPrefix(strings.ToLower(s), strings.ToLower(prefix))
}

func (r resolver) resolveCookies() {
	r.SessionCookie = cmp.Or(r.SessionCookie, defaultSessionCookie)
	r.CSRFCookie = cmp.Or(r.CSRFCookie, "csrf_token")
	r.checkCookieName("session_cookie", r.SessionCookie)
	r.checkCookieName("csrf_cookie", r.CSRFCookie)
	if r.SessionCookie == r.CSRFCookie && r.SessionCookie != defaultSessionCookie {
		r.fault("session_cookie", "is the same as csrf_cookie; give each a name of its own")
	}

	r.normalize("cookie_domain", &r.CookieDomain, func(text string) (string, error) {
		domain, err := parseDomain(text)
		if err != nil {
			return "", err
		}
		public, err := parseHTTPURL(r.PublicURL)
		if err == nil && !strings.HasSuffix("."+public.Hostname(), "."+domain) {
			return "", errors.New("does not cover the host of public_url, so browsers would drop the cookies; change one of the two")
		}
		return domain, nil
	})
}

func (r resolver) checkCookieName(key, name string) {
	isSession := key == "session_cookie"
	switch {
	case !isToken(name):
		r.fault(key, `is not a cookie name; use letters, digits, "-" and "_"`)
	case hasPrefixFold(name, "gatehouse_") && !isSession:
		r.fault(key, `starts with "gatehouse_", which is kept for cookies that the app never sees; choose another name`)
	case hasPrefixFold(name, "gatehouse_") && !strings.HasPrefix(name, defaultSessionCookie):
		r.fault(key, `could be the name of another of Gatehouse's cookies; start it with %q, or without "gatehouse_"`, defaultSessionCookie)
	case hasPrefixFold(name, HostCookiePrefix) && r.CookieDomain != "":
		r.fault(key, `starts with %q, which browsers refuse with a domain; remove cookie_domain and list the subdomains in hosts, or start it with "__Secure-"`, HostCookiePrefix)
	case NeedsSecure(name) && strings.HasPrefix(r.PublicURL, "http:") && !IsLoopbackHost(HostOf(r.PublicURL)):
		r.fault(key, "has a prefix that browsers take only over HTTPS; give an https public_url, or another name")
	}
}
