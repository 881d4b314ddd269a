package gate

import (
	"context"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/mcp"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/request/authn"
)

// Visit is the one reading of a request that every later step shares. It is also the request's context.
type Visit struct {
	context.Context
	W http.ResponseWriter
	R *http.Request

	gate *Gate
	// These describe what the client asked for, which under forward-auth is not R itself. The path is still encoded.
	method, scheme, host, path, query string
	overrides                         []string
	addr                              netip.Addr
	viaTrustedProxy                   bool
	// addrGarbled is set if addr is only a proxy's, since what that gave for its client is no address.
	addrGarbled bool

	// forwarded is set under forward-auth.
	forwarded bool
	// tenant is the host's. It is looked up once there is a credential to hold against it, a page to show, or an app to tell.
	tenant *identity.Tenant
	// explanation is set if the visit is only being explained.
	explanation *Explanation

	route *Route
	needs policy.Needs
	// lone is set if the needs are those of a Require, and not of the rule table.
	lone bool
	// askedFeatures are those of the last decision, which may be a Require's.
	askedFeatures []string
	// principal is nil for an anonymous visit. If a credential was given, rejection says why it did not count.
	principal *authn.Principal
	rejection error
	// byHeader is set when the credential, good or bad, was not a cookie.
	byHeader bool
	byBasic  bool
	// csrfCookieReplaced is set if a request failed for its CSRF token, and the cookie no longer held the right one.
	csrfCookieReplaced bool
	// newDevices is what the reply sets the device cookie to, if it sets it.
	newDevices identity.Devices
	// token is the bearer token, wherever it was given.
	token string
	// message is the MCP message in the body, if a rule with tools has read one.
	message *mcp.Message
	// confirmedAt is when the provider was asked about this very request, if it was.
	confirmedAt time.Time
	// admitted is set once one of Gatehouse's own routes has let the caller in.
	admitted bool

	body   body
	stream stream
	bill   bill
	// What the app receives lives here, so that a request costs few allocations.
	appRequest   http.Request
	appHeader    http.Header
	appReply     reply
	headerValues [10]string
	valuesUsed   int
}

type (
	visitKey         struct{}
	impersonationKey struct{}
)

// read begins a visit. forApp says whether it may end in pass.
func (g *Gate) read(w http.ResponseWriter, r *http.Request, path string, forApp bool) *Visit {
	v := new(Visit)
	v.begin(g, w, r, path, forApp)
	v.readPeer(false)
	return v
}

// begin fills in an empty visit, but for what a proxy has to say.
func (v *Visit) begin(g *Gate, w http.ResponseWriter, r *http.Request, path string, forApp bool) {
	v.Context, v.W, v.R, v.gate, v.route, v.addr = r.Context(), w, r, g, appRoute, parseAddr(r.RemoteAddr)
	v.method, v.scheme, v.host, v.path, v.query = r.Method, "http", r.Host, path, r.URL.RawQuery
	if r.TLS != nil {
		v.scheme = "https"
	}
	if r.ProtoMajor > 1 && r.ContentLength == 0 {
		r.Body = http.NoBody // HTTP/2 lets a client hold back the end of an empty body.
	}
	// Walking and copying the headers is half the cost of a request, so it is done once.
	if forApp {
		v.appHeader = make(http.Header, len(r.Header)+4)
	}
	for name, values := range r.Header {
		if isMethodOverride(name) {
			v.overrides = append(v.overrides, values...)
		}
		if forApp {
			v.copyHeader(name, values)
		}
	}
}

// readPeer takes the peer's word about the client if the peer is in trusted_proxies, or is known to be the proxy.
func (v *Visit) readPeer(isProxy bool) {
	if v.viaTrustedProxy = isProxy || v.gate.trusts(v.addr); v.viaTrustedProxy {
		v.readForwarded()
	} else if v.header("X-Forwarded-For") != "" {
		v.gate.warnOnce("ignoring X-Forwarded-For from a peer that is not in trusted_proxies; if it is your proxy, add it there", "peer", v.addr)
	}
}

// rawPath returns the path as the client wrote it. EscapedPath alone would re-encode some.
func rawPath(u *url.URL) string {
	if u.RawPath != "" {
		// Middleware further out may have changed Path and left RawPath behind.
		if decoded, err := url.PathUnescape(u.RawPath); err == nil && decoded == u.Path {
			return u.RawPath
		}
	}
	return u.EscapedPath()
}

func (g *Gate) trusts(addr netip.Addr) bool {
	return slices.ContainsFunc(g.settings.Proxies, func(p netip.Prefix) bool { return p.Contains(addr) })
}

// readForwarded reads from the right, where our own proxies wrote. Whatever is left of the first stranger is theirs to invent.
func (v *Visit) readForwarded() {
	if proto := lastItem(v.R.Header["X-Forwarded-Proto"]); proto == "https" || proto == "wss" {
		v.scheme = "https"
	} else if proto != "" {
		v.scheme = "http"
	}
	if host := lastItem(v.R.Header["X-Forwarded-Host"]); host != "" && httpguts.ValidHostHeader(host) {
		v.host = host
	}
	for _, line := range slices.Backward(v.R.Header["X-Forwarded-For"]) {
		for comma := 0; comma >= 0; {
			comma = strings.LastIndexByte(line, ',')
			hop := parseAddr(strings.TrimSpace(line[comma+1:]))
			if v.addrGarbled = !hop.IsValid(); v.addrGarbled {
				return
			}
			if v.addr = hop; !v.gate.trusts(hop) {
				return
			}
			line = line[:max(comma, 0)]
		}
	}
}

// clientAddr is the address that a rule's networks go by. It is the zero one if a proxy has left it unsaid:
// the proxy's own address is likely to be in those networks.
func (v *Visit) clientAddr() netip.Addr {
	if v.addrGarbled || (v.forwarded && v.R.Header["X-Forwarded-For"] == nil) {
		return netip.Addr{}
	}
	return v.addr
}

func lastItem(lines []string) string {
	if len(lines) == 0 {
		return ""
	}
	line := lines[len(lines)-1]
	return strings.TrimSpace(line[strings.LastIndexByte(line, ',')+1:])
}

// parseAddr reads an address with or without a port. What is neither gives the zero Addr.
func parseAddr(s string) netip.Addr {
	var addr netip.Addr
	if strings.HasPrefix(s, "[") || strings.Count(s, ":") == 1 {
		addrPort, _ := netip.ParseAddrPort(s)
		addr = addrPort.Addr()
	} else {
		addr, _ = netip.ParseAddr(s)
	}
	return addr.Unmap().WithZone("")
}

// header is Header.Get for a name that is canonical already.
func (v *Visit) header(name string) string {
	if values := v.R.Header[name]; len(values) > 0 {
		return values[0]
	}
	return ""
}

// Identity returns who is calling, or nil.
func (v *Visit) Identity() *identity.Identity {
	if v.principal == nil {
		return nil
	}
	return &v.principal.Identity
}

// NewLaunch returns what a launch token must hold in order to act as the caller, who is signed in.
func (v *Visit) NewLaunch() session.Launch { return v.gate.authn.NewLaunch(v.principal, v.token) }

// Anonymous returns why a visit to a public route has no identity, or nil if it has one.
func (v *Visit) Anonymous() error {
	if v.principal == nil && v.rejection == nil {
		return identity.ErrUnauthenticated
	}
	return v.rejection
}

// Caller returns who is calling and from where, for the record.
func (v *Visit) Caller() identity.Caller {
	c := identity.Caller{Network: v.network(), UserAgent: v.header("User-Agent"), Devices: v.devices(), CookieHost: v.cookieHost()}
	if v.addr.IsValid() {
		c.IP = v.addr.String()
	}
	if v.tenant != nil {
		c.TenantID, c.Origin, c.OpenSignup = v.tenant.ID, v.SiteOrigin(), v.tenant.OpenSignup
	}
	if v.principal != nil {
		c.UserID, c.SessionID, c.AdminAwaitsMFA = v.principal.UserID, v.principal.SessionID, v.principal.AdminAwaitsMFA
		if v.principal.Credential == identity.Cookie {
			c.CookieSessionID = c.SessionID
		}
	}
	return c
}

// network is what limits count by.
func (v *Visit) network() string { return identity.NetworkOf(v.addr).String() }

// isUpgrade reports a WebSocket handshake. It also looks for the key, since nginx keeps the Upgrade header from forward-auth.
func (v *Visit) isUpgrade() bool {
	return httpguts.HeaderValuesContainsToken(v.R.Header["Upgrade"], "websocket") || v.header("Sec-Websocket-Key") != ""
}

// Value makes the visit findable from any context derived from it.
func (v *Visit) Value(key any) any {
	if _, ok := key.(visitKey); ok {
		return v
	}
	return v.stream.current(v.Context).Value(key)
}

// IdentityFrom returns the identity that the gate, or Impersonate, put into a context.
func IdentityFrom(ctx context.Context) *identity.Identity {
	if v, ok := ctx.Value(visitKey{}).(*Visit); ok {
		return v.Identity()
	}
	id, _ := ctx.Value(impersonationKey{}).(*identity.Identity)
	return id
}

// Impersonate makes a request with this context count as id's. It is for tests: no client can set a context.
func Impersonate(ctx context.Context, id *identity.Identity) context.Context {
	return context.WithValue(ctx, impersonationKey{}, id)
}
