package gate

import (
	"net/url"
	"strings"
)

// This file applies a rule's strip_prefix and upstream_host, to a request that the rules have passed.

// prefixHeader tells the app what was taken off its path.
const prefixHeader = "X-Forwarded-Prefix"

// applyDestination changes the app's request, for the reverse proxy and the middleware alike.
func (v *Visit) applyDestination() {
	r, d := &v.appRequest, &v.needs.Destination
	if d.UpstreamHost != "" {
		r.Host, r.Header["X-Forwarded-Host"] = d.UpstreamHost, v.headerValue(v.host)
	}
	if d.StripPrefix == "" {
		if v.viaTrustedProxy && v.R.Header[prefixHeader] != nil {
			r.Header[prefixHeader] = v.R.Header[prefixHeader]
		}
		return
	}
	u := *r.URL
	u.RawPath = d.AppPath(v.path)
	u.Path, _ = url.PathUnescape(u.RawPath) // The rules have checked its escapes.
	r.URL, r.RequestURI, r.Header[prefixHeader] = &u, u.RawPath, v.headerValue(d.StripPrefix)
	if v.query != "" {
		r.RequestURI += "?" + v.query
	}
}

// noteDestination shows the two keys in an explanation. Under forward-auth, where only the other proxy can change the
// request, it says so in the log, once for each rule.
func (v *Visit) noteDestination() {
	n := &v.needs
	switch {
	case n.StripPrefix == "" && n.UpstreamHost == "":
	case v.forwarded:
		if _, warned := v.gate.warned.LoadOrStore("rule "+n.Rule, true); !warned {
			v.gate.settings.Logger.Warn("forward-auth cannot change a request, so your proxy must do what this rule's strip_prefix and upstream_host say",
				"rule", n.Rule, "strip_prefix", n.StripPrefix, "upstream_host", n.UpstreamHost)
		}
	case v.explanation != nil:
		if n.StripPrefix != "" {
			v.explain(true, "strip_prefix takes off "+n.StripPrefix+", so the app's path is ", n.AppPath(v.path))
		}
		if n.AliasRules != nil {
			v.explain(true, "That path is also held to the rules for its other addresses: ", strings.Join(n.AliasRules, ", "))
		}
		if n.UpstreamHost != "" {
			v.explain(true, "upstream_host makes the app's Host ", n.UpstreamHost)
		}
	}
}
