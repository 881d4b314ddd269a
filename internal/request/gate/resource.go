package gate

import (
	"cmp"
	"net/url"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/authn"
)

// This file is about OAuth's protected resources: what each is called, and whose tokens it takes.
// A resource's name is an origin and a path, with no trailing slash. The origin always comes from the settings or from
// a tenant. A request can only choose among those.

// The paths of the two discovery documents, of RFC 9728 and RFC 8414.
const (
	ResourceMetadataPath = "/.well-known/oauth-protected-resource"
	ServerMetadataPath   = "/.well-known/oauth-authorization-server"
)

var (
	errOtherResource = identity.ErrInvalidToken.Saying("The token is not valid here: it was issued for another resource.")
	errUnknownHost   = identity.ErrInvalidToken.Saying("The token is not valid here: this host is not that of public_url, of a tenant or of the rule, nor in hosts or allowed_origins.")
	errOtherToken    = identity.ErrInvalidToken.Saying("The token is not valid here: this resource takes only its own OAuth tokens, and keys.")
	errForeignOrigin = identity.ErrForbidden.Saying("%s", errOtherSite.Message)
)

func isDiscoveryPath(path string) bool {
	return path == ServerMetadataPath || path == ResourceMetadataPath || strings.HasPrefix(path, ResourceMetadataPath+"/")
}

func resourceName(origin string, r *policy.Resource) string {
	return origin + strings.TrimSuffix(r.Path, "/")
}

// resourceOrigin returns the origin that a resource has at a host, or "" if the host is not one of this site's.
func (v *Visit) resourceOrigin(host string, r *policy.Resource) string {
	s := v.gate.settings
	scheme, publicHost, _ := strings.Cut(s.PublicURL, "://")
	if host == publicHost {
		return s.PublicURL
	}
	if origin := v.gate.TenantOrigin(v.Context, host); origin != "" {
		return origin
	}
	if origin := originOf(scheme + "://" + host); v.gate.allows(origin) {
		return origin
	}
	switch name, publicName := policy.BareHost(host), policy.BareHost(publicHost); {
	case name == publicName, r.Host == "" && config.IsLoopbackHost(host) && config.IsLoopbackHost(publicHost):
		return s.PublicURL // As for rules, another port is the same host.
	case name == r.Host, r.Host == "" && len(s.Hosts) > 0:
		return s.HostOrigin(host)
	}
	return ""
}

// checkAudience keeps an OAuth token to its resource, and other tokens from a resource that does not take them.
func (v *Visit) checkAudience(p *authn.Principal) error {
	switch {
	case p.Credential == identity.OAuthToken && p.Delegation != nil:
		return v.checkResource(p.Delegation)
	case v.needs.Resource != nil && !v.needs.OtherTokens && v.token != "" && !p.IsKey() && p.Delegation == nil:
		return errOtherToken
	}
	return nil
}

// checkResource refuses an OAuth token anywhere but at the resource of its grant.
func (v *Visit) checkResource(grant *store.Delegation) error {
	if !v.needs.OAuth {
		return errOtherResource
	}
	if err := v.findTenant(); err != nil {
		return err // Otherwise an outage would read as another resource.
	}
	switch origin := v.resourceOrigin(v.host, v.needs.Resource); {
	case origin == "":
		return errUnknownHost
	case resourceName(origin, v.needs.Resource) != grant.Resource:
		return errOtherResource
	}
	return nil
}

// hasForeignOrigin reports a request that a page of another site has sent, as after DNS rebinding.
func (v *Visit) hasForeignOrigin() bool {
	origin := v.header("Origin")
	if origin == "null" && v.header("Sec-Fetch-Site") == "same-origin" {
		return false // It is the app's own form, under Referrer-Policy: no-referrer.
	}
	return origin != "" && !v.gate.allows(origin) && origin != v.resourceOrigin(v.host, v.needs.Resource)
}

// resourceMetadataURL returns where a client learns how to get a token for the request, or "".
func (v *Visit) resourceMetadataURL() string {
	r := v.needs.Resource
	if r == nil {
		return ""
	}
	path := r.Path
	if r.HasPath(v.path) {
		path = v.path // A client may insist on the very URL that it has dialled.
	}
	if path == "/" {
		path = ""
	}
	if origin := v.resourceOrigin(v.host, r); origin != "" {
		return origin + ResourceMetadataPath + path
	}
	return ""
}

// ResourceHere returns the URL of the resource that has this path at the request's host, spelled as the path is.
// The empty path also stands for the host's only resource. It returns "" if there is none.
func (v *Visit) ResourceHere(path string) string {
	r := v.gate.settings.Rules.ResourceAt(v.host, path)
	if r == nil && path == "" {
		elsewhere := func(r policy.Resource) bool { return r.Host != "" && r.Host != policy.BareHost(v.host) }
		if here := slices.DeleteFunc(slices.Clone(v.gate.settings.Rules.Resources()), elsewhere); len(here) == 1 {
			r, path = &here[0], here[0].Path
		}
	}
	if r == nil {
		return ""
	}
	if origin := v.resourceOrigin(v.host, r); origin != "" {
		return origin + path
	}
	return ""
}

// ResourceNamed returns the name of the resource that a client means by an address, or "" if there is none.
// No address means the only resource.
func (v *Visit) ResourceNamed(address string) string {
	s := v.gate.settings
	if all := s.Rules.Resources(); address == "" && len(all) == 1 {
		siteHost := config.HostOf(v.SiteOrigin())
		return resourceName(v.resourceOrigin(cmp.Or(all[0].Host, siteHost), &all[0]), &all[0])
	}
	u, err := url.Parse(address)
	if err != nil || originOf(address) == "" || strings.ContainsAny(address, "?#") {
		return ""
	}
	host := config.HostOf(originOf(address))
	r := s.Rules.ResourceAt(host, u.EscapedPath())
	if r == nil || v.resourceOrigin(host, r) != originOf(address) {
		return ""
	}
	return resourceName(originOf(address), r)
}

// oauthError is a refusal in the form of RFC 6749.
type oauthError struct {
	Code        string `json:"error"`
	Description string `json:"error_description"`
}

// oauthCodes has what OAuth clients know Gatehouse's own refusals as.
var oauthCodes = map[string]string{
	identity.ErrUnavailable.Code: "temporarily_unavailable", identity.ErrRateLimited.Code: "too_many_requests",
	identity.ErrTooLarge.Code: identity.ErrBadRequest.Code,
}

func oauthErrorOf(e *identity.Error) oauthError {
	return oauthError{cmp.Or(oauthCodes[e.Code], e.Code), e.Message}
}
