package config

import (
	"net/netip"
	"net/url"
	"slices"
)

// This file says how far a site has been set up.

// Upstreams returns each app that requests are proxied to, once.
func (s *Settings) Upstreams() (list []string) {
	if s.Upstream != "" {
		list = append(list, s.Upstream)
	}
	for _, rule := range s.Routes {
		if rule.Upstream != "" && !slices.Contains(list, rule.Upstream) {
			list = append(list, rule.Upstream)
		}
	}
	return list
}

// GuardsAnApp reports whether there is an upstream, a proxy that may ask for forward-auth, or a Go app around the library.
func (s *Settings) GuardsAnApp() bool { return s.hasUpstream() || s.hasProxy() || s.Listen == "" }

func (s *Settings) hasProxy() bool { return len(s.Proxies) > 0 || s.VerifyListen != "" }

// NeedsPublicURL reports whether there is none, or only one that follows listen and that no other machine can open.
func (s *Settings) NeedsPublicURL() bool {
	u, err := url.Parse(s.PublicURL)
	if s.PublicURL == "" || err != nil {
		return true
	}
	byDefault := resolver{&Settings{Config: Config{Listen: s.Listen, TLS: s.TLS}}, newReport()}
	byDefault.resolveAddress()
	addr, _ := netip.ParseAddr(u.Hostname())
	return s.PublicURL == byDefault.PublicURL && (u.Hostname() == "localhost" || addr.IsLoopback() || addr.IsUnspecified())
}
