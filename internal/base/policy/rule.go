// Package policy matches requests to rules and decides whether a caller passes them. It does no I/O.
//
// Start at [Compile], then [Table.Match] and [Decide].
package policy

import (
	"slices"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// Rule says what a request needs. The zero Rule needs a signed-in user.
type Rule struct {
	// Match is a pattern in the syntax of [net/http.ServeMux].
	Match string `yaml:"match"`
	// Public lets anyone through. It is never inherited.
	Public bool `yaml:"public"`
	// Admin needs a system admin.
	Admin bool `yaml:"admin"`
	// Group needs a member, or an admin, of the group that the request names.
	Group *GroupRule `yaml:"group"`
	// Groups needs a member of any one of these groups, by slug.
	Groups []string `yaml:"groups"`
	// Users needs a confirmed email that is one of these, or is at one of their "@domains".
	Users []string `yaml:"users"`
	// MFA needs a session that has passed a second factor, of an admin too. No key has one.
	MFA bool `yaml:"mfa"`
	// Networks needs a client at one of these IP addresses or CIDRs, whoever is calling. It may go with Public.
	Networks []string `yaml:"networks"`
	// Roles needs any one of these roles.
	Roles []string `yaml:"roles"`
	// Permission needs a role that has this permission.
	Permission string `yaml:"permission"`
	// Feature needs a plan that has this feature, of an admin too.
	Feature string `yaml:"feature"`
	// Consume spends one unit of this meter.
	Consume string `yaml:"consume"`
	// Sensitive asks the provider, on every request, whether the caller's token still holds.
	Sensitive bool `yaml:"sensitive"`
	// RateLimit names a tier of rate_limits.tiers.
	RateLimit string `yaml:"rate_limit"`
	// APIKeys admits groups' API keys too. It is never inherited.
	APIKeys bool `yaml:"api_keys"`
	// QueryToken accepts a token in ?token=, and removes it. It is never inherited.
	QueryToken bool `yaml:"query_token"`
	// Basic takes a personal or a group's key as the password of HTTP Basic, and challenges with that scheme.
	Basic bool `yaml:"basic"`
	// OAuth makes the pattern's path a protected resource of Gatehouse's OAuth server.
	OAuth bool `yaml:"oauth"`
	// OtherTokens lets that resource also take the tokens of sessions, which were not issued for it.
	OtherTokens bool `yaml:"other_tokens"`
	// Tools has more conditions for an MCP tools/call, by the tool's name.
	Tools map[string]ToolRule `yaml:"tools"`
	// Inherit, when false, drops the conditions of the wider rules that also match.
	Inherit *bool `yaml:"inherit"`
	// Upstream is where the reverse proxy sends these requests, instead of the default.
	Upstream string `yaml:"upstream"`
	// UpstreamHost is the Host that the app sees, and the name that its certificate must have.
	UpstreamHost string `yaml:"upstream_host"`
	// StripPrefix is taken off the path of an allowed request, and sent as X-Forwarded-Prefix. Match must begin with it.
	StripPrefix string `yaml:"strip_prefix"`
	// EncodedSlashes passes %2F and doubled slashes on untouched.
	EncodedSlashes bool `yaml:"encoded_slashes"`
	// Authorization, when "app", leaves the Authorization header to the app, unread.
	Authorization string `yaml:"authorization"`
}

const authorizationApp = "app"

// Fault is something wrong with a rule.
type Fault struct {
	// Rule is the rule's index in the list given to Compile.
	Rule int
	// Key is the YAML key at fault, such as "match".
	Key     string
	Message string
}

// Check finds the contradictions within r. It does not look at Match.
func Check(r Rule) []Fault {
	var faults []Fault
	if key := r.barsPublic(); r.Public && key != "" {
		faults = append(faults, Fault{Key: "public", Message: "contradicts " + key + "; remove one of the two"})
	}
	if key := BarsKeys(r); r.APIKeys && key != "" {
		faults = append(faults, Fault{Key: "api_keys", Message: "contradicts " + key + ", which no key passes; remove one of the two"})
	}
	if r.Roles != nil && len(r.Roles) == 0 {
		faults = append(faults, Fault{Key: "roles", Message: "is empty, so that no role would pass; list some, or remove it"})
	}
	if r.Group != nil {
		faults = append(faults, r.Group.check()...)
	}
	if r.Authorization != "" && r.Authorization != authorizationApp {
		faults = append(faults, Fault{Key: "authorization", Message: `can only be "app"; write that, or remove it`})
	}
	return slices.Concat(faults, r.checkWaysIn(), checkTools(r.Tools),
		checkList("groups", r.Groups, "no one", parseSlug),
		checkList("users", r.Users, "no one", parseUser),
		checkList("networks", r.Networks, "no address", ParseNetwork))
}

// checkWaysIn finds what would keep Basic or OAuth from ever letting anyone in.
func (r Rule) checkWaysIn() (faults []Fault) {
	bar := BarsDelegation(r)
	if r.Authorization != "" {
		bar = "authorization"
	}
	if r.Basic && bar != "" {
		faults = append(faults, Fault{Key: "basic", Message: "contradicts " + bar + ", with which no key gets in; remove one of the two"})
	}
	if r.OAuth && bar != "" {
		faults = append(faults, Fault{Key: "oauth", Message: "contradicts " + bar + ", with which no OAuth token gets in; remove one of the two"})
	}
	if r.OtherTokens && !r.OAuth {
		faults = append(faults, Fault{Key: "other_tokens", Message: "does nothing without oauth; add that, or remove it"})
	}
	return faults
}

// BarsDelegation names a condition of r that no personal key or OAuth token can meet, or returns "".
func BarsDelegation(r Rule) string {
	switch {
	case r.Admin:
		return "admin"
	case r.MFA:
		return "mfa"
	}
	return ""
}

// BarsKeys names a condition of r that no group key can meet, or returns "".
func BarsKeys(r Rule) string {
	switch {
	case r.Admin:
		return "admin"
	case r.Roles != nil:
		return "roles"
	case r.Permission != "":
		return "permission"
	case r.Users != nil:
		return "users"
	case r.MFA:
		return "mfa"
	case r.Group != nil && r.Group.Role == identity.GroupAdmin:
		return "group.role"
	}
	return ""
}

// barsPublic names a key of r that makes no sense if anyone may pass, or returns "".
func (r Rule) barsPublic() string {
	switch {
	case r.Group != nil:
		return "group"
	case r.Groups != nil:
		return "groups"
	case r.Feature != "":
		return "feature"
	case r.Consume != "":
		return "consume"
	case r.Sensitive:
		return "sensitive"
	case r.APIKeys:
		return "api_keys"
	case r.QueryToken:
		return "query_token"
	case r.Basic:
		return "basic"
	case r.OAuth:
		return "oauth"
	case r.Tools != nil:
		return "tools"
	}
	return BarsKeys(r)
}

// NeedsOf returns what r alone asks of a request. Its group, if it has one, has no Value yet.
// For a rule that may have a Feature, use Table.Needs.
func NeedsOf(r Rule) Needs {
	c := r.conditions(nil)
	if r.Group != nil {
		c.groups = []GroupNeed{r.Group.need()}
	}
	return needsOf(c, r.route())
}

// inherits reports whether r carries the conditions of the rules that rank below it.
func (r Rule) inherits() bool {
	return !r.Public && (r.Inherit == nil || *r.Inherit)
}
