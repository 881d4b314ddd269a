package config

import (
	"cmp"
	"errors"
	"net"
	"net/url"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/policy"
)

// This file is about Gatehouse's own hosts: that of public_url, those in hosts, and those that rules name.

// HostOrigin returns the origin of one of Gatehouse's own hosts, or "" for any other. The port and the case do not count.
func (s *Settings) HostOrigin(host string) string { return s.ownHosts[policy.BareHost(host)] }

// OwnHosts returns the names of those hosts, sorted.
func (s *Settings) OwnHosts() []string { return sortedKeys(s.ownHosts) }

func (r resolver) resolveHosts() {
	public, err := parseHTTPURL(r.PublicURL)
	if err != nil {
		if len(r.Hosts) > 0 {
			r.fault("public_url", "is required with hosts; give the origin at which people sign in")
		}
		return
	}
	r.ownHosts = map[string]string{policy.BareHost(public.Host): r.PublicURL}
	add := func(origin string) {
		_, host, _ := strings.Cut(origin, "://")
		name := policy.BareHost(host)
		r.ownHosts[name] = cmp.Or(r.ownHosts[name], origin)
	}
	r.Hosts = r.normalizeList("hosts", r.Hosts, func(text string) (string, error) {
		origin, err := parseHost(text, public)
		if err == nil {
			add(origin)
		}
		return text, err
	})
	for _, host := range policy.Hosts(r.Routes) {
		if origin, err := parseHost(host, public); err == nil {
			add(origin)
		}
	}
}

// parseHost returns the origin of an item of hosts. A name alone has the scheme and the port of public_url.
func parseHost(text string, public *url.URL) (string, error) {
	if strings.Contains(text, "*") {
		return "", errors.New(`has a "*", which would hand sessions to whoever has any such host; list each host`)
	}
	scheme, _, isOrigin := strings.Cut(text, "://")
	if !isOrigin {
		scheme, text = public.Scheme, public.Scheme+"://"+text
	}
	u, err := parseBaseURL(text)
	switch {
	case err != nil:
		return "", errors.New("is not a host; write it like wiki.example.com")
	case strings.Trim(u.Path, "/") != "":
		return "", errors.New("has a path; give the host alone, and the path in a rule's match")
	case !strings.EqualFold(scheme, public.Scheme):
		return "", errors.New("has another scheme than public_url, whose cookies it shares or follows; make the two agree")
	}
	name, port := strings.TrimSuffix(u.Hostname(), "."), u.Port()
	if !isOrigin {
		port = cmp.Or(port, public.Port())
	}
	u.Host = strings.TrimSuffix(net.JoinHostPort(name, port), ":")
	return originOf(u), nil
}
