package config

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
)

// The schemes that an upstream can have besides http and https.
const (
	SchemeUnix = "unix"
	SchemeH2C  = "h2c"
)

// maxSocketPath is what Linux takes.
const maxSocketPath = 107

// App is an upstream, and the name that it is asked by.
type App struct {
	Upstream string
	// Host is a rule's upstream_host, or "".
	Host string
}

// Address returns the upstream's scheme, and its host and port or the path of its socket.
func (a App) Address() (scheme, address string) {
	scheme, address, _ = strings.Cut(a.Upstream, ":")
	if scheme == SchemeUnix {
		return scheme, address
	}
	u := url.URL{Host: strings.TrimPrefix(address, "//")}
	defaultPort := "80"
	if scheme == "https" {
		defaultPort = "443"
	}
	return scheme, net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), defaultPort))
}

// AppAt returns the app at a rule's destination. Its Upstream is "" if requests are not proxied there.
func (s *Settings) AppAt(d policy.Destination) App {
	return App{Upstream: cmp.Or(d.Upstream, s.Upstream), Host: d.UpstreamHost}
}

// Apps returns each app that requests are proxied to, once for each name that it is asked by.
func (s *Settings) Apps() (list []App) {
	for _, rule := range append([]policy.Rule{{Match: "/"}}, s.Routes...) {
		if app := s.AppAt(s.Rules.DestinationOf(rule)); app.Upstream != "" && !slices.Contains(list, app) {
			list = append(list, app)
		}
	}
	return list
}

func (r resolver) resolveUpstream() {
	r.normalize("upstream", &r.Upstream, parseUpstream)
	r.normalize("upstream_ca_file", &r.UpstreamCAFile, func(path string) (string, error) {
		_, err := ReadCAFile(path)
		return path, err
	})
	r.UsersAlias = boolOr(r.UsersAlias, false)
}

func parseUpstream(text string) (string, error) {
	const pathFix = "remove it, since a request keeps its own path"
	switch scheme, rest, _ := strings.Cut(text, ":"); {
	case scheme == SchemeUnix:
		return parseSocket(rest)
	case scheme == SchemeH2C:
		origin, err := parseOrigin("http:"+rest, pathFix)
		if err != nil {
			return "", errors.New("is not a host and port alone; write it like h2c://127.0.0.1:50051")
		}
		return SchemeH2C + strings.TrimPrefix(origin, "http"), nil
	case scheme == "grpc", scheme == "grpcs":
		return "", errors.New("has no scheme that Gatehouse knows; for gRPC write h2c://host:port, or https://host:port with TLS")
	case strings.HasPrefix(text, "/"):
		return "", errors.New("is a path; for a socket, write unix: before it")
	}
	return parseOrigin(text, pathFix)
}

func parseSocket(file string) (string, error) {
	switch {
	case !strings.HasPrefix(file, "/") || strings.HasSuffix(file, "/") || !identity.IsText(file):
		return "", errors.New("is not the whole path of a socket; write it like unix:/run/app.sock")
	case len(file) > maxSocketPath:
		return "", fmt.Errorf("has a path of over %d bytes, which no socket can have; move the socket", maxSocketPath)
	}
	return SchemeUnix + ":/" + strings.TrimLeft(file, "/"), nil
}

func parseUpstreamHost(text string) (string, error) {
	text = identity.ASCIIHost(text)
	if u, err := url.Parse("//" + text); err != nil || u.Host != text || !hasValidHost(u) || strings.ContainsAny(text, "% ") ||
		strings.HasSuffix(text, ":") || strings.Contains(u.Hostname(), ":") != strings.HasPrefix(text, "[") {
		return "", errors.New("is not a host; write it like app.internal or localhost:3000, without a scheme or a path")
	}
	return strings.ToLower(text), nil
}

// upstreamServers gives upstreams that differ only in their spelling one name, for policy.Table.SetServers.
func (s *Settings) upstreamServers() map[string]string {
	servers := map[string]string{}
	for _, upstream := range s.Upstreams() {
		_, address := App{Upstream: upstream}.Address()
		if host, port, ok := splitListen(address); ok && (host == "" || host == "::1" || host == "localhost") {
			address = "localhost:" + port
		}
		servers[upstream] = address
	}
	servers[""] = servers[s.Upstream]
	return servers
}

func (s *Settings) upstreamWarnings() (list []Warning) {
	usesTLS := slices.ContainsFunc(s.Upstreams(), func(upstream string) bool { return strings.HasPrefix(upstream, "https:") })
	if s.UpstreamCAFile != "" && !usesTLS {
		list = append(list, Warning{"upstream_ca_file", "does nothing, since no upstream is https; remove it, or correct the upstream"})
	}
	byDefault := s.Rules.DestinationOf(policy.Rule{Match: "/"})
	for i, rule := range s.Routes {
		if rule.StripPrefix != "" && s.Rules.SameApp(s.Rules.DestinationOf(rule), byDefault) {
			list = append(list, Warning{itemKey("routes", i) + ".strip_prefix", "leads to the app that also gets the paths without a prefix, " +
				"so this rule opens every path that no other rule guards, and guards none that is asked for without the prefix; " +
				"unless you mean that, name the app in this rule's upstream alone"})
		}
	}
	return list
}
