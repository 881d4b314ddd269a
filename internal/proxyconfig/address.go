package proxyconfig

import (
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
)

// address is where something listens. Host is empty for every interface. Only forward-auth can be at a Socket.
type address struct {
	Host   string
	Port   uint16
	Socket string
}

func (a address) String() string { return net.JoinHostPort(a.Host, strconv.Itoa(int(a.Port))) }

// IsIP reports whether Host needs no look-up.
func (a address) IsIP() bool { return net.ParseIP(a.Host) != nil }

// parseAddress reads HOST:PORT. source names the flag or the setting that gave it.
func parseAddress(source, text string) (address, error) {
	host, portText, splitErr := net.SplitHostPort(strings.TrimSuffix(strings.TrimPrefix(text, "http://"), "/"))
	port, portErr := strconv.ParseUint(portText, 10, 16)
	a := address{Host: strings.ToLower(host), Port: uint16(port)}
	if splitErr != nil || portErr != nil || port == 0 || (a.Host != "" && !a.IsIP() && !isName(a.Host)) {
		return a, fmt.Errorf("%s: %q is not a host and port for plain HTTP; write it like 127.0.0.1:3000", source, text)
	}
	if net.ParseIP(a.Host).IsUnspecified() {
		a.Host = ""
	}
	return a, nil
}

// parseTarget is parseAddress for an address that the proxy connects to. Every interface includes loopback.
func parseTarget(source, text string) (address, error) {
	a, err := parseAddress(source, text)
	if a.Host == "" {
		a.Host = loopback
	}
	return a, err
}

const loopback = "127.0.0.1"

func isName(host string) bool { return matches(`[a-z0-9_][a-z0-9_-]*(\.[a-z0-9_][a-z0-9_-]*)*`, host) }

// isHost admits a name, a name after "*.", and an IPv6 address in brackets.
func isHost(host string) bool {
	inner := strings.Trim(host, "[]")
	if ip, err := netip.ParseAddr(inner); err == nil && ip.Is6() {
		return ip.Zone() == "" && host == "["+inner+"]"
	}
	return isName(strings.TrimPrefix(host, "*."))
}

// matches compiles its pattern at each call, so that the server, which never calls it, holds none.
func matches(pattern, text string) bool {
	return regexp.MustCompile(`^(` + pattern + `)$`).MatchString(text)
}
