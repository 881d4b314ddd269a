// Package policy matches requests to rules and decides whether a caller passes them. It does no I/O.
//
// Start at [Compile], then [Table.Match] and [Decide].
package policy

// Rule says what a request needs. The zero Rule needs a signed-in user.
type Rule struct {
	// Match is a pattern in the syntax of [net/http.ServeMux].
	Match string `yaml:"match"`
	// Public lets anyone through. It is never inherited.
	Public bool `yaml:"public"`
	// Admin needs a system admin.
	Admin bool `yaml:"admin"`
	// Sensitive asks the provider, on every request, whether the caller's token still holds.
	Sensitive bool `yaml:"sensitive"`
	// RateLimit names a tier of rate_limits.tiers.
	RateLimit string `yaml:"rate_limit"`
	// Inherit, when false, drops the conditions of the wider rules that also match.
	Inherit *bool `yaml:"inherit"`
	// Upstream is where the reverse proxy sends these requests, instead of the default.
	Upstream string `yaml:"upstream"`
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
func (r Rule) Check() []Fault {
	var faults []Fault
	if r.Public && r.Admin {
		faults = append(faults, Fault{Key: "public", Message: "contradicts admin; remove one of the two"})
	}
	if r.Public && r.Sensitive {
		faults = append(faults, Fault{Key: "public", Message: "contradicts sensitive; remove one of the two"})
	}
	if r.Authorization != "" && r.Authorization != authorizationApp {
		faults = append(faults, Fault{Key: "authorization", Message: `can only be "app"; write that, or remove it`})
	}
	return faults
}

// Needs returns what r alone asks of a request.
func (r Rule) Needs() Needs {
	tiers := indexTiers([]Rule{r})
	return needsOf(r.conditions(tiers), r.route(), tiers)
}

// inherits reports whether r carries the conditions of the rules that rank below it.
func (r Rule) inherits() bool {
	return !r.Public && (r.Inherit == nil || *r.Inherit)
}
