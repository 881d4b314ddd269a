package policy

import (
	"cmp"
	"net/netip"
)

// Needs is what one request must satisfy, and how it reaches the app. The zero Needs asks for a signed-in user.
// Its slices are shared between requests: read them, never write.
type Needs struct {
	// Rule is the Match of the first-ranked rule for the path as written, or "" if none matches.
	Rule string
	// Public, APIKeys and QueryToken are true only if they are in every reading of the request.
	Public, APIKeys, QueryToken bool
	Admin, MFA                  bool
	// Groups must all be met. There is one for each value that a reading of the path gives.
	Groups []GroupNeed
	// MemberOf holds lists of slugs, and the caller must be in a group of each.
	MemberOf [][]string
	// Users holds sorted lists of emails and domains, and the caller must be in each.
	Users [][]string
	// Networks holds lists, and Client must be in each. They hold for a public route too.
	Networks [][]netip.Prefix
	// Client is the client's IP address, which the caller of Table.Match fills in. The zero one is in no network.
	Client netip.Addr
	// Roles holds lists, and the caller's role must be in each.
	Roles       [][]string
	Permissions []string
	Features    []string
	// Meters names each meter of which the request spends a unit, once.
	Meters []string
	// Sensitive asks for the token to be checked with the provider.
	Sensitive bool
	// RateLimits names each tier that counts the request, once.
	RateLimits []string
	Destination
	// AliasRules names the rules that hold since they guard the stripped path at another address of the same app.
	AliasRules []string
	// AppAuthorization leaves the Authorization header to the app.
	AppAuthorization bool
	// Basic reads a key from HTTP Basic.
	Basic bool
	// Resource is set if the request lies in a protected resource, in any reading. OAuth says that it does in every
	// reading, so that the resource's tokens count. OtherTokens is that resource's.
	Resource           *Resource
	OAuth, OtherTokens bool

	tools []*toolSet
	// plans let a refusal name the plan that would do.
	plans []Plan
}

// hasConditions reports whether n asks anything of the caller. If so, it is not public, whatever else it says.
func (n *Needs) hasConditions() bool {
	return n.Admin || n.MFA || n.Sensitive ||
		len(n.Groups)+len(n.MemberOf)+len(n.Users)+len(n.Roles)+len(n.Permissions)+len(n.Features)+len(n.Meters)+len(n.tools) > 0
}

// openings are the part of a rule that lets more callers in. In each reading, only the first rule's count.
type openings uint8

const (
	opensToAnyone openings = 1 << iota
	opensToKeys
	opensToQueryToken
	// These two are those of the first rule that is a resource.
	opensToOAuth
	opensToOtherTokens
)

func (o openings) when(on bool) openings {
	if on {
		return o
	}
	return 0
}

// conditions are the part of a rule that protects. They add up over rules and over readings of a request.
// The zero value asks for a signed-in user.
type conditions struct {
	opens                 openings
	admin, mfa, sensitive bool
	names                 *names
	groups                []GroupNeed
	resource              *Resource
}

// unconditional changes nothing that it is merged with.
var unconditional = conditions{opens: ^openings(0)}

// conditions leaves out the group, which depends on the request, and the resource.
func (r Rule) conditions(u *unions) conditions {
	return conditions{
		opens: opensToAnyone.when(r.Public) | opensToKeys.when(r.APIKeys) | opensToQueryToken.when(r.QueryToken) |
			opensToOAuth.when(r.OAuth) | opensToOtherTokens.when(r.OtherTokens),
		admin:     r.Admin,
		mfa:       r.MFA,
		sensitive: r.Sensitive,
		names:     r.names(u),
	}
}

// and returns the conditions that hold when both c and d do. It is the only place where conditions merge.
func (c conditions) and(d conditions) conditions {
	if c.resource != nil && d.resource != nil && !c.resource.HasPath(d.resource.Path) {
		c.opens &^= opensToOAuth
	}
	return conditions{
		opens:     c.opens & d.opens,
		admin:     c.admin || d.admin,
		mfa:       c.mfa || d.mfa,
		sensitive: c.sensitive || d.sensitive,
		names:     c.names.and(d.names),
		groups:    union(c.groups, d.groups, compareGroups),
		resource:  cmp.Or(c.resource, d.resource),
	}
}

// inherit returns c with the conditions of a rule that ranks lower. Of that one's openings, only a resource's count.
func (c conditions) inherit(lower conditions) conditions {
	if c.resource == nil {
		c.resource = lower.resource
		c.opens |= lower.opens & (opensToOAuth | opensToOtherTokens)
	}
	lower.opens, lower.resource = c.opens, c.resource
	return c.and(lower)
}

// route is the part of a rule that says how to reach the app.
type route struct {
	rule                                    string
	destination                             Destination
	encodedSlashes, appAuthorization, basic bool
}

func (r Rule) route() route {
	return route{
		rule:             r.Match,
		destination:      r.destination(),
		encodedSlashes:   r.EncodedSlashes,
		appAuthorization: r.Authorization == authorizationApp,
		basic:            r.Basic,
	}
}

// or fills in what r leaves unset from a route that ranks lower.
func (r route) or(lower route) route {
	return route{
		rule:             cmp.Or(r.rule, lower.rule),
		destination:      r.destination.or(lower.destination),
		encodedSlashes:   r.encodedSlashes || lower.encodedSlashes,
		appAuthorization: r.appAuthorization || lower.appAuthorization,
		basic:            r.basic || lower.basic,
	}
}

func needsOf(c conditions, r route) Needs {
	n := Needs{
		Rule:             r.rule,
		APIKeys:          c.opens&opensToKeys != 0,
		QueryToken:       c.opens&opensToQueryToken != 0,
		Admin:            c.admin,
		MFA:              c.mfa,
		Groups:           c.groups,
		Sensitive:        c.sensitive,
		Destination:      r.destination,
		AppAuthorization: r.appAuthorization,
		Basic:            r.basic && !r.appAuthorization,
		Resource:         c.resource,
		OAuth:            c.opens&opensToOAuth != 0,
		OtherTokens:      c.opens&opensToOtherTokens != 0,
	}
	if c.names != nil {
		n.Roles, n.Permissions, n.RateLimits = c.names.roles, c.names.permissions, c.names.tiers
		n.MemberOf, n.Users, n.Networks = c.names.groups, c.names.users, c.names.networks
		n.Features, n.Meters, n.tools = c.names.features, c.names.meters, c.names.tools
	}
	n.Public = c.opens&opensToAnyone != 0 && !n.hasConditions()
	return n
}
