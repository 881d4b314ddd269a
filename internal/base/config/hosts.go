package config

import (
	"cmp"
	"errors"
	"net"
	"net/url"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/policy"
)

// This file is about Gatehouse's own hosts: that of public_url, those in hosts, and those that rules name.

// HostOrigin returns the origin of one of Gatehouse's own hosts, or "" for any other. The case does not count, and the
// port only chooses among origins of one name.
func (s *Settings) HostOrigin(host string) string {
	origins := s.ownHosts[policy.BareHost(host)]
	if i := slices.IndexFunc(origins, func(origin string) bool { return strings.EqualFold(HostOf(origin), host) }); len(origins) > 0 {
		return origins[max(i, 0)]
	}
	return ""
}

// HostOf returns an origin without its scheme.
func HostOf(origin string) string {
	_, host, _ := strings.Cut(origin, "://")
	return host
}

// IsSeparateHost reports whether a host is one of Gatehouse's own that the cookie of public_url does not reach.
func (s *Settings) IsSeparateHost(host string) bool {
	name := policy.BareHost(host)
	return s.ownHosts[name] != nil && name != policy.BareHost(HostOf(s.PublicURL)) && !s.InCookieDomain(name)
}

// InCookieDomain reports whether cookie_domain is set, and covers a host's name.
func (s *Settings) InCookieDomain(name string) bool {
	return s.CookieDomain != "" && strings.HasSuffix("."+name, "."+s.CookieDomain)
}

// HasSeparateHosts reports whether sessions are handed over to any host.
func (s *Settings) HasSeparateHosts() bool {
	return slices.ContainsFunc(s.OwnHosts(), s.IsSeparateHost)
}

// OwnHosts returns the names of Gatehouse's own hosts, sorted.
func (s *Settings) OwnHosts() []string { return sortedKeys(s.ownHosts) }

func (r resolver) resolveHosts() {
	public, err := parseHTTPURL(r.PublicURL)
	if err != nil {
		if len(r.Hosts) > 0 {
			r.fault("public_url", "is required with hosts; give the origin at which people sign in")
		}
		return
	}
	r.ownHosts = map[string][]string{}
	add := func(origin string) {
		name := policy.BareHost(HostOf(origin))
		r.ownHosts[name] = append(r.ownHosts[name], origin)
	}
	add(r.PublicURL)
	r.Hosts = r.normalizeList("hosts", r.Hosts, func(text string) (string, error) {
		origin, err := parseHost(text, public)
		if err == nil {
			add(origin)
		}
		return text, err
	})
	for _, host := range policy.Hosts(r.Routes) {
		if origin, err := parseHost(host, public); err == nil && r.ownHosts[host] == nil {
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
