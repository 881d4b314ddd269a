package gate

import (
	"context"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/feature/session"
)

// This file is about Gatehouse's own hosts. One that the cookie of public_url does not reach is a separate host.
// It gets a cookie of its own for the same session, which works for its app and for little else.

// HandOverPath is where a browser begins, at a separate host, to fetch that cookie.
const HandOverPath = "/api/auth/handover"

var (
	errNotOneHost       = identity.ErrBadRequest.Saying("The request's Host is not one host, with or without a port.")
	errOtherHostsCookie = identity.ErrInvalidToken.Saying("The session cookie is another host's. Sign in again.")
)

// isOneHost is false for the likes of "a:80,b", which a proxy or an app could take for one host and the rules for another.
func isOneHost(host string) bool {
	afterIPv6 := host
	if strings.HasPrefix(host, "[") {
		_, afterIPv6, _ = strings.Cut(host, "]")
	}
	_, port, _ := strings.Cut(afterIPv6, ":")
	return httpguts.ValidHostHeader(host) && !strings.Contains(host, ",") && strings.Trim(port, "0123456789") == ""
}

// checkHost refuses a host that is garbled, or that is neither Gatehouse's own nor a tenant's, once hosts is set.
func (v *Visit) checkHost() error {
	if !isOneHost(v.host) {
		return errNotOneHost
	}
	if s := v.gate.settings; len(s.Hosts) == 0 || s.HostOrigin(v.host) != "" {
		return nil
	}
	if slug, err := v.hostTenant(); slug != "" || err != nil {
		return err
	}
	return identity.ErrUnknownHost
}

// separateHost returns the name of a host if it is a separate one. A tenant's host is not: its users sign in there.
func (g *Gate) separateHost(ctx context.Context, host string) string {
	if !g.settings.IsSeparateHost(host) || g.TenantOrigin(ctx, host) != "" {
		return ""
	}
	return policy.BareHost(host)
}

// SeparateOrigin returns the origin of the request's host if that is a separate host, and otherwise "".
func (v *Visit) SeparateOrigin() string {
	if v.gate.separateHost(v.Context, v.host) == "" {
		return ""
	}
	return v.gate.settings.HostOrigin(v.host)
}

// SeparateOriginOf is SeparateOrigin for an absolute URL.
func (g *Gate) SeparateOriginOf(address string) string {
	origin := originOf(placeOf(address))
	if !g.isOwnOrigin(origin) || g.separateHost(context.Background(), config.HostOf(origin)) == "" {
		return ""
	}
	return origin
}

func (g *Gate) isOwnOrigin(origin string) bool {
	return origin != "" && g.settings.HostOrigin(config.HostOf(origin)) == origin
}

// Absolute puts a local path at the request's host, if that is one of Gatehouse's own other than public_url's.
func (v *Visit) Absolute(target string) string {
	s := v.gate.settings
	if origin := s.HostOrigin(v.host); strings.HasPrefix(target, "/") && origin != s.PublicURL && v.SiteOrigin() == s.PublicURL {
		return origin + target
	}
	return target
}

// mayUseCookie reports whether a cookie is bound to no host, or to the request's.
func (v *Visit) mayUseCookie(cookie string) bool {
	_, host := session.SplitCookie(cookie)
	return host == "" || (host == policy.BareHost(v.host) && v.gate.settings.IsSeparateHost(host))
}

// cookieHost is the host to which a new cookie is bound. Without hosts, a client that signs in through the API at a
// rule's host gets a cookie for all of the API.
func (v *Visit) cookieHost() string {
	if len(v.gate.settings.Hosts) == 0 {
		return ""
	}
	return v.gate.separateHost(v.Context, v.host)
}

// placeAtPublicURL returns where a page of Gatehouse's is, if a browser has asked for it at a separate host, or else "".
func (v *Visit) placeAtPublicURL() string {
	if v.route.AtSeparateHosts || !v.canComeBack() || (v.principal != nil && v.principal.CookieHost == "") || v.SeparateOrigin() == "" {
		return ""
	}
	query := v.R.URL.Query()
	if query.Has(returnParam) {
		query.Set(returnParam, v.Absolute(query.Get(returnParam)))
	}
	return strings.TrimSuffix(v.gate.settings.PublicURL+v.path+"?"+query.Encode(), "?")
}

// cookieDomain is cookie_domain, unless this is a host of Gatehouse's or of a tenant outside it, where a browser would
// refuse that.
func (v *Visit) cookieDomain() string {
	s := v.gate.settings
	if (v.tenant != nil || s.IsSeparateHost(v.host)) && !s.InCookieDomain(policy.BareHost(v.host)) {
		return ""
	}
	return s.CookieDomain
}
