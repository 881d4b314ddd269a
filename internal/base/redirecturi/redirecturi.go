// Package redirecturi decides where an OAuth client may have a browser sent, with its code.
package redirecturi

import (
	"errors"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

const maxLength = 500

// cursorURI is outside what MCP allows. Cursor registers it all the same.
const cursorURI = "cursor://anysphere.cursor-mcp/oauth/callback"

// browserSchemes are handled by the browser itself, and so lead to no app.
var browserSchemes = []string{"about", "blob", "data", "file", "filesystem", "ftp", "javascript", "vbscript", "view-source", "ws", "wss"}

// Check says why a URI cannot be one of a client in the settings, which may also use an app's own scheme.
func Check(uri string) error {
	u, err := parse(uri)
	switch {
	case err != nil:
		return err
	case u.Scheme == "http" && !isLoopback(u):
		return errors.New("is plain http; use https, or one of the hosts localhost, 127.0.0.1 and [::1]")
	case slices.Contains(browserSchemes, u.Scheme):
		return errors.New("has a scheme that leads to no app; use https")
	}
	return nil
}

// IsOpenToAll reports whether a client that the operator has not listed may use a URI: it is https, or loopback.
func IsOpenToAll(uri string) bool {
	u, err := parse(uri)
	return err == nil && (u.Scheme == "https" || isLoopback(u) || uri == cursorURI)
}

// Matches reports whether a request may name asked, for a client that has registered. They must be the same text, but
// for the port on loopback, where a program takes whichever is free.
func Matches(registered, asked string) bool {
	r, errR := parse(registered)
	a, errA := parse(asked)
	if errR != nil || errA != nil {
		return false
	}
	return registered == asked || (isLoopback(r) && isLoopback(a) && withoutPort(registered, r) == withoutPort(asked, a))
}

// IsLocal reports whether a URI leads to a program on the user's own computer, of which no one can say which it is.
func IsLocal(uri string) bool {
	u, err := parse(uri)
	return err == nil && (u.Scheme != "https" || isLoopbackHost(u))
}

// Place returns what a person must know of a URI that has passed: its host, with the scheme if that is an app's own.
func Place(uri string) string {
	u, err := parse(uri)
	switch {
	case err != nil:
		return ""
	case u.Scheme == "http", u.Scheme == "https":
		return u.Host
	}
	return u.Scheme + "://" + u.Host
}

// parse refuses what browsers and Go could read differently.
func parse(uri string) (*url.URL, error) {
	if len(uri) > maxLength || strings.ContainsFunc(uri, func(r rune) bool { return r <= ' ' || r > '~' || r == '\\' || r == '*' }) {
		return nil, errors.New("is not a plain URI of at most 500 characters; write it in ASCII, without wildcards, spaces or backslashes")
	}
	u, err := url.Parse(uri)
	switch {
	case err != nil || u.Scheme == "" || u.Opaque != "" || (strings.HasPrefix(u.Scheme, "http") && !hasPlainHost(u)):
		return nil, errors.New("is not an absolute URI; write it like https://app.example.com/callback")
	case u.User != nil || strings.Contains(uri, "#"):
		return nil, errors.New("has a user name or a fragment; remove that part")
	}
	return u, nil
}

func hasPlainHost(u *url.URL) bool {
	_, err := strconv.ParseUint(u.Port(), 10, 16)
	return u.Hostname() != "" && strings.Trim(strings.ToLower(u.Hostname()), "abcdefghijklmnopqrstuvwxyz0123456789.-_:") == "" && (u.Port() == "" || err == nil)
}

func isLoopback(u *url.URL) bool { return u.Scheme == "http" && isLoopbackHost(u) }

func isLoopbackHost(u *url.URL) bool {
	return slices.Contains([]string{"localhost", "127.0.0.1", "::1"}, u.Hostname())
}

// withoutPort keeps every other byte as it was written.
func withoutPort(uri string, u *url.URL) string {
	return strings.Replace(uri, u.Host, strings.TrimSuffix(u.Host, ":"+u.Port()), 1)
}
