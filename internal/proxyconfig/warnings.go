package proxyconfig

import (
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/config"
)

type warnings []config.Warning

func (w *warnings) add(key, format string, args ...any) {
	*w = append(*w, config.Warning{Key: key, Text: fmt.Sprintf(format, args...)})
}

// warnings says what will not work as someone might expect. Each names the setting or the flag that fixes it.
func (st *site) warnings(proxy string, o Options) []config.Warning {
	var w warnings
	st.warnOfAddresses(&w)
	st.warnOfHTTPS(&w, o)
	st.warnOfRules(&w)
	if *st.settings.UsersAlias {
		w.add("users_alias", "is on, so %s goes to Gatehouse; set it to false if that path is the app's", st.settings.Path("/api/users"))
	}
	if proxy == "traefik" {
		w.add("traefik", `cannot add "Cache-Control: private" where the app sets none; behind a CDN or another shared cache, the app must set it`)
		if st.settings.SecurityHeaders {
			w.add("security_headers", "replaces the app's own values under Traefik; from the printed settings, remove each header that the app sets")
		}
	}
	return w
}

func (st *site) warnOfAddresses(w *warnings) {
	s := st.settings
	peer, _ := netip.ParseAddr(strings.Replace(st.Verify.Host, "localhost", loopback, 1))
	if st.Verify.Socket != "" {
		w.add("verify_listen", "is a socket that only its owner and its group can use; put the proxy's user in that group")
	}
	switch {
	case len(s.Proxies) == 0 && st.Verify.Socket != "":
		w.add("trusted_proxies", "is not set, so sign-in will take every client for the proxy, and limit them as one; list the proxy's address, such as 127.0.0.1")
	case len(s.Proxies) == 0:
		w.add("trusted_proxies", "is not set, so Gatehouse will refuse every request; list the proxy's address, such as 127.0.0.1")
	case peer.IsLoopback() && !slices.ContainsFunc(s.Proxies, func(p netip.Prefix) bool { return p.Contains(peer) || p.Addr().IsLoopback() }):
		w.add("trusted_proxies", "lacks %s, from which the proxy will ask, so Gatehouse will refuse every request; add it", peer)
	}
	if st.Listen.Port == st.Gatehouse.Port && config.IsLoopbackHost(st.Gatehouse.String()) {
		w.add("public_url", "has the port of Gatehouse itself, on which the proxy cannot listen too; give the origin at which browsers reach the proxy")
	}
	for _, host := range s.OwnHosts() {
		if origin, err := url.Parse(s.HostOrigin(host)); err == nil && portOf(origin) != portOf(st.public) {
			w.add("hosts", "has %s, on another port than public_url; make the proxy listen there too", origin.Host)
		}
	}
}

func (st *site) warnOfHTTPS(w *warnings, o Options) {
	if st.settings.ServesTLS() {
		w.add("tls", "makes Gatehouse serve HTTPS, and the proxy speaks plain HTTP to it; remove it, and give the proxy the certificate")
	}
	switch https := st.public.Scheme == "https"; {
	case https && !st.TLS:
		w.add("public_url", "is https, and the proxy will serve plain HTTP; give --cert and --key, or make the proxy trust the load balancer in front of it")
	case !https && st.TLS:
		w.add("public_url", "is http, and the proxy will serve HTTPS; change it, or leave out --cert and --key")
	case st.Cert != o.Cert:
		w.add("--cert", "is not given, so the settings name %s; it must cover every host", st.Cert)
	case st.TLS && st.Cert == "" && (st.AnyHost || st.settings.BaseDomain != ""):
		w.add("--cert", "is not given, and Caddy gets no certificate for a wildcard by itself; give one, or set up its DNS challenge")
	}
}

func (st *site) warnOfRules(w *warnings) {
	for i, rule := range st.settings.Routes {
		key := fmt.Sprintf("routes[%d]", i)
		if rule.Upstream != "" && !namesHostsApp(rule) {
			w.add(key+".upstream", "is for the reverse proxy; these settings send its requests to the host's app, and let them in by this rule, so route them yourself")
		}
		if rule.StripPrefix != "" || rule.UpstreamHost != "" {
			w.add(key, "has strip_prefix or upstream_host, which are for the reverse proxy; under forward-auth, the app gets the client's path and Host")
		}
		if len(rule.Tools) > 0 {
			w.add(key+".tools", "needs the request's body, which forward-auth never sees, so every POST is refused; use the reverse proxy")
		}
		if rule.Group != nil && strings.HasPrefix(rule.Group.From, "body.") {
			w.add(key+".group", "needs the request's body, which forward-auth never sees, so every request is refused; use the reverse proxy")
		}
	}
}
