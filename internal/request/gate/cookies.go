package gate

import (
	"iter"
	"net/http"
	"net/textproto"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/session"
)

// CookiePrefix begins the names of Gatehouse's cookies, but for the two whose names are settings.
const CookiePrefix = "gatehouse_"

// cookies yields each cookie's name and its whole "name=value". Unlike net/http it skips none as malformed,
// so what is read as ours and what is kept from the app are the same.
func (v *Visit) cookies() iter.Seq2[string, string] {
	return func(yield func(name, pair string) bool) {
		for _, line := range v.R.Header["Cookie"] {
			for pair := range strings.SplitSeq(line, ";") {
				pair = textproto.TrimString(pair)
				if name, _, _ := strings.Cut(pair, "="); pair != "" && !yield(textproto.TrimString(name), pair) {
					return
				}
			}
		}
	}
}

// cookie returns the last cookie of a name. Browsers put those with a longer path first, which is how a
// neighbouring host would plant one, and older ones before newer.
func (v *Visit) cookie(name string) (value string, ok bool) {
	for n, pair := range v.cookies() {
		if n == name {
			_, value, _ = strings.Cut(pair, "=")
			ok = true
		}
	}
	return value, ok
}

// appCookies returns the Cookie header without Gatehouse's own.
func (v *Visit) appCookies() string {
	var room [16]string
	kept := room[:0]
	for name, pair := range v.cookies() {
		if !strings.HasPrefix(strings.TrimPrefix(name, config.HostCookiePrefix), CookiePrefix) && name != v.gate.settings.CSRFCookie && name != v.gate.settings.SessionCookie {
			kept = append(kept, pair)
		}
	}
	return strings.Join(kept, "; ")
}

// SetCookie sets one of Gatehouse's cookies, or removes it if life is not positive.
func (v *Visit) SetCookie(name, value, path string, life time.Duration) {
	s := v.gate.settings
	maxAge := int(life.Seconds())
	if maxAge <= 0 {
		maxAge = -1
	}
	http.SetCookie(v.W, &http.Cookie{ //nolint:gosec // Scripts must read the CSRF cookie, and Secure follows the site.
		Name: name, Value: value, Path: path, Domain: v.cookieDomain(), MaxAge: maxAge,
		Secure: v.isHTTPS() || config.NeedsSecure(name), HttpOnly: name != s.CSRFCookie, SameSite: http.SameSiteLaxMode,
	})
}

func (v *Visit) isHTTPS() bool {
	if public := v.gate.settings.PublicURL; public != "" {
		return strings.HasPrefix(public, "https:")
	}
	return v.scheme == "https"
}

// SetSession gives the browser a session's two cookies.
func (v *Visit) SetSession(issued *session.Issued) {
	life := issued.Session.ExpiresAt.Sub(v.gate.settings.Now())
	v.SetCookie(v.gate.settings.SessionCookie, issued.Cookie, "/", life)
	v.SetCookie(v.gate.settings.CSRFCookie, issued.CSRF, "/", life)
}

// ClearSession removes them, if the browser has them.
func (v *Visit) ClearSession() {
	if _, ok := v.cookie(v.gate.settings.SessionCookie); ok && !v.byHeader {
		v.SetCookie(v.gate.settings.SessionCookie, "", "/", 0)
		v.SetCookie(v.gate.settings.CSRFCookie, "", "/", 0)
	}
}

const askCookie = CookiePrefix + "ask"

// AskAtNextSignIn notes whether a browser has signed out here and not at the provider, which would sign it straight back in.
// Keycloak needs no note, since Gatehouse ends its sessions itself.
func (v *Visit) AskAtNextSignIn(ask bool) {
	s := v.gate.settings
	if s.Method != config.MethodOIDC || v.byHeader {
		return
	}
	var life time.Duration
	if ask {
		life = s.Session.TTL
	}
	v.SetCookie(askCookie, "1", s.Path(SignInPath), life)
}

// MustAskAtSignIn reads that note. A sign-out at a separate host cannot leave it, and leaves an ended session's cookie instead.
func (v *Visit) MustAskAtSignIn() bool {
	s := v.gate.settings
	_, noted := v.cookie(askCookie)
	return noted || (s.Method == config.MethodOIDC && identity.IsExactly(v.rejection, session.ErrEnded) && s.HasSeparateHosts())
}
