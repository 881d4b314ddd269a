package config

import (
	"cmp"
	"errors"
	"strings"
)

func (r resolver) resolveCookies() {
	r.SessionCookie = cmp.Or(r.SessionCookie, "gatehouse_session")
	r.CSRFCookie = cmp.Or(r.CSRFCookie, "csrf_token")
	if !isToken(r.CSRFCookie) {
		r.fault("csrf_cookie", `is not a cookie name; use letters, digits, "-" and "_"`)
	} else if strings.HasPrefix(strings.ToLower(r.CSRFCookie), "gatehouse_") {
		r.fault("csrf_cookie", `starts with "gatehouse_", which is kept for cookies that the app never sees; choose another name`)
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
