package config

import (
	"cmp"
	"errors"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// resolveAddress settles where Gatehouse listens, and where browsers find it.
func (r resolver) resolveAddress() {
	r.normalize("public_url", &r.PublicURL, func(text string) (string, error) {
		return parseOrigin(text, "give only the origin, and put the path in base_path")
	})
	if r.Listen == "" {
		return
	}

	host, port, ok := splitListen(r.Listen)
	if !ok {
		r.fault("listen", "is not a host and port; write it like 127.0.0.1:%s, or :%[1]s for every interface", cmp.Or(barePort(r.Listen), "8420"))
		return
	}
	if host == "" {
		host = "localhost"
	}
	own := url.URL{Scheme: "http", Host: net.JoinHostPort(host, port)}
	if r.TLS.on() {
		own.Scheme = "https"
	}
	r.PublicURL = cmp.Or(r.PublicURL, originOf(&own))
}

func (r resolver) resolveOpsAddress() {
	if r.OpsListen != "" {
		r.checkSecondAddress("ops_listen", r.OpsListen, "9420")
	}
}

// resolveVerifyAddress comes after the other addresses, which it must not take.
func (r resolver) resolveVerifyAddress() {
	switch file, isSocket := strings.CutPrefix(r.VerifyListen, SchemeUnix+":"); {
	case isSocket:
		r.normalize("verify_listen", &r.VerifyListen, func(string) (string, error) { return parseSocket(file) })
	case strings.HasPrefix(r.VerifyListen, "/"):
		r.fault("verify_listen", "is a path; for a socket, write unix: before it")
	case r.VerifyListen != "":
		r.checkSecondAddress("verify_listen", r.VerifyListen, "8421")
	}
}

// VerifySocket returns the path of verify_listen's unix socket, or "" if it is none.
func (s *Settings) VerifySocket() string {
	if file, isSocket := strings.CutPrefix(s.VerifyListen, SchemeUnix+":"); isSocket {
		return file
	}
	return ""
}

// checkSecondAddress checks an address that is served besides listen.
func (r resolver) checkSecondAddress(key, address, usualPort string) {
	host, port, ok := splitListen(address)
	if !ok {
		r.fault(key, "is not a host and port; write it like 127.0.0.1:%s", cmp.Or(barePort(address), usualPort))
		return
	}
	for _, earlier := range []struct{ key, address string }{{"listen", r.Listen}, {"ops_listen", r.OpsListen}, {"http_listen", r.HTTPListen}} {
		if earlier.key == key {
			return
		}
		if itsHost, itsPort, _ := splitListen(earlier.address); port == itsPort && port != "0" && (host == itsHost || host == "" || itsHost == "") {
			r.fault(key, "is an address that %s takes already; choose another port", earlier.key)
			return
		}
	}
}

// splitListen reads an address to listen on. The host is "" for every interface, and "localhost" for 127.0.0.1.
func splitListen(address string) (host, port string, ok bool) {
	host, port, err := net.SplitHostPort(address)
	ok = err == nil && isPort(port) && (host == "" || isHost(host))
	switch {
	case net.ParseIP(host).IsUnspecified():
		host = ""
	case host == "127.0.0.1":
		host = "localhost"
	}
	return strings.ToLower(host), port, ok
}

func (r resolver) resolveBasePath() {
	r.normalize("base_path", &r.BasePath, func(text string) (string, error) {
		path := strings.TrimSuffix(text, "/")
		segments := strings.Split(path, "/")
		if segments[0] != "" || slices.ContainsFunc(segments[1:], func(s string) bool { return !isPlainSegment(s) }) {
			return "", errors.New(`is not a plain path; write it like /gate, with only letters, digits and "-._~" between the slashes`)
		}
		return path, nil
	})
}

func isPlainSegment(s string) bool { return identity.IsMadeOf(s, "-._~") && s != "." && s != ".." }

func (r resolver) resolveProxies() {
	r.TrustedProxies = r.normalizeList("trusted_proxies", r.TrustedProxies, func(text string) (string, error) {
		prefix, err := parseNetwork(text)
		if err != nil {
			return "", errors.New("is not an address or CIDR; write it like 10.0.0.1 or 10.0.0.0/8")
		}
		r.Proxies = append(r.Proxies, prefix)
		return text, nil
	})
}

// parseNetwork reads an address or CIDR. An IPv4-mapped one comes out as IPv4, as peers' addresses do.
func parseNetwork(text string) (netip.Prefix, error) {
	if addr, err := netip.ParseAddr(text); err == nil {
		return addr.Unmap().Prefix(addr.Unmap().BitLen())
	}
	prefix, err := netip.ParsePrefix(text)
	if prefix = prefix.Masked(); prefix.Addr().Is4In6() {
		const mappingBits = 96
		return prefix.Addr().Unmap().Prefix(prefix.Bits() - mappingBits)
	}
	return prefix, err
}

// resolveBrowser settles the other sites that browsers may come from and be sent to.
func (r resolver) resolveBrowser() {
	r.AllowedOrigins = r.normalizeList("allowed_origins", r.AllowedOrigins, func(text string) (string, error) {
		if strings.Contains(text, "*") {
			return "", errors.New(`has a "*", which would let other people's sites act with your users' cookies; list each origin`)
		}
		return parseOrigin(text, "give only the origin, like https://app.example.com")
	})
	r.normalize("base_domain", &r.BaseDomain, parseDomain)
	r.normalize("frontend_url", &r.FrontendURL, func(text string) (string, error) {
		if !strings.HasPrefix(text, "/") {
			return keepHTTPURL(text)
		}
		if strings.HasPrefix(text, "//") || strings.ContainsAny(text, `\ `) || !identity.IsText(text) {
			return "", errors.New("is not a local path; write it like /app, or give a full URL")
		}
		return text, nil
	})
}

// parseDomain returns a host name in lower-case ASCII, without a dot at either end.
func parseDomain(text string) (string, error) {
	domain := strings.ToLower(strings.TrimSuffix(strings.TrimPrefix(identity.ASCIIHost(text), "."), "."))
	if !identity.IsMadeOf(domain, "-.") || slices.Contains(strings.Split(domain, "."), "") {
		return "", errors.New("is not a domain; write it like example.com, without scheme or port")
	}
	return domain, nil
}
