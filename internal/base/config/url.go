package config

import (
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"strconv"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
)

// The errors here never quote a URL that could hold a password.

// parseHTTPURL reads an absolute http or https URL without credentials. Its host comes out in ASCII.
func parseHTTPURL(text string) (*url.URL, error) {
	if port := barePort(strings.TrimPrefix(strings.TrimPrefix(text, "http://"), "https://")); port != "" {
		return nil, fmt.Errorf("has a port and no host; write http://localhost:%s", port)
	}
	if !strings.Contains(text, "://") {
		if u, err := url.Parse(identity.ASCIIURL("http://" + text)); err == nil && u.Host == identity.ASCIIHost(text) && hasValidHost(u) {
			return nil, fmt.Errorf("has no scheme; write http://%s or https://%[1]s", text)
		}
	}
	u, err := url.Parse(identity.ASCIIURL(text))
	switch {
	case err != nil || (u.Scheme != "http" && u.Scheme != "https") || !hasValidHost(u) || strings.Contains(text, " "):
		return nil, errors.New("is not an http or https URL; write it like https://example.com")
	case u.User != nil:
		return nil, errors.New("has a user name or password in it; remove that part")
	}
	return u, nil
}

// parseBaseURL reads an http or https URL that paths are added to.
func parseBaseURL(text string) (*url.URL, error) {
	u, err := parseHTTPURL(text)
	if err == nil && strings.ContainsAny(text, "?#") {
		return nil, errors.New("has a query or fragment; remove that part")
	}
	return u, err
}

// trimBaseURL checks a URL that paths are added to, and drops its trailing slash.
func trimBaseURL(text string) (string, error) {
	_, err := parseBaseURL(text)
	return strings.TrimRight(identity.ASCIIURL(text), "/"), err
}

// parseOrigin returns an origin as browsers spell it. pathFix is the advice for one that has a path.
func parseOrigin(text, pathFix string) (string, error) {
	u, err := parseBaseURL(text)
	if err != nil {
		return "", err
	}
	if strings.Trim(u.Path, "/") != "" {
		return "", fmt.Errorf("has a path; %s", pathFix)
	}
	return originOf(u), nil
}

// originOf is lower-case, and has no default port.
func originOf(u *url.URL) string {
	host := strings.ToLower(u.Hostname())
	if strings.Contains(host, ":") {
		host = "[" + host + "]"
	}
	port, err := strconv.Atoi(u.Port())
	if err != nil || (u.Scheme == "http" && port == 80) || (u.Scheme == "https" && port == 443) {
		return u.Scheme + "://" + host
	}
	return fmt.Sprintf("%s://%s:%d", u.Scheme, host, port)
}

// keepHTTPURL checks an absolute URL, and keeps it as written, but for an international host.
func keepHTTPURL(text string) (string, error) {
	_, err := parseHTTPURL(text)
	return identity.ASCIIURL(text), err
}

func hasValidHost(u *url.URL) bool {
	return isHost(u.Hostname()) && (u.Port() == "" || isPort(u.Port()))
}

func isHost(s string) bool {
	_, err := netip.ParseAddr(s)
	return err == nil || identity.IsMadeOf(s, "-._")
}

// IsLoopbackHost reports whether a host, with or without a port, is the machine's own.
func IsLoopbackHost(host string) bool {
	name := policy.BareHost(host)
	addr, _ := netip.ParseAddr(strings.Trim(name, "[]"))
	return name == "localhost" || addr.IsLoopback()
}

func isPort(s string) bool {
	_, err := strconv.ParseUint(s, 10, 16)
	return err == nil
}

// barePort returns the port of "3000", ":3000" or ":3000/", and "" for any other text.
func barePort(text string) string {
	if port := strings.TrimSuffix(strings.TrimPrefix(text, ":"), "/"); isPort(port) {
		return port
	}
	return ""
}

// isToken reports whether s is a token of RFC 9110, as the name of a header or cookie is.
func isToken(s string) bool { return httpguts.ValidHeaderFieldName(s) }
