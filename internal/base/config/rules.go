package config

import (
	"errors"
	"maps"
	"slices"

	"github.com/gatehouse/gatehouse/internal/base/policy"
)

func (r resolver) resolveRoutes() {
	r.Routes = slices.Clone(r.Routes)
	for i := range r.Routes {
		rule, key := &r.Routes[i], itemKey("routes", i)
		rule.Inherit = boolOr(rule.Inherit, true)
		rule.Roles, rule.Groups = slices.Clone(rule.Roles), slices.Clone(rule.Groups)
		rule.Users, rule.Networks = slices.Clone(rule.Users), slices.Clone(rule.Networks)
		if rule.Group != nil {
			rule.Group = new(*rule.Group)
		}
		r.normalize(key+".upstream", &rule.Upstream, parseUpstream)
		r.normalize(key+".upstream_host", &rule.UpstreamHost, parseUpstreamHost)
		r.checkBlanks(key, *rule)
		r.checkRuleNames(key, *rule)
		rule.Tools = maps.Clone(rule.Tools)
		for _, name := range sortedKeys(rule.Tools) {
			tool := rule.Tools[name]
			tool.Roles, tool.Groups = slices.Clone(tool.Roles), slices.Clone(tool.Groups)
			rule.Tools[name] = tool
			r.checkBlanks(toolKey(key, name), policy.RuleOf(tool))
			r.checkRuleNames(toolKey(key, name), policy.RuleOf(tool))
		}
	}
	var plans []policy.Plan
	for _, plan := range r.Plans {
		plans = append(plans, policy.Plan{ID: plan.ID, Features: plan.Features})
	}
	var faults []policy.Fault
	r.Rules, faults = policy.Compile(r.Routes, plans...)
	for _, f := range faults {
		r.fault(childKey(itemKey("routes", f.Rule), f.Key), "%s", f.Message)
	}
	if r.Rules != nil {
		r.Rules.SetServers(r.upstreamServers())
	}
	for i, inherited := range policy.Inherited(r.Routes) {
		rule, key := r.Routes[i], itemKey("routes", i)
		r.checkCanBeMet(key, rule, inherited)
		for _, name := range sortedKeys(rule.Tools) {
			r.checkCanBeMet(toolKey(key, name), policy.RuleOf(rule.Tools[name]), append(inherited, rule))
		}
	}
}

func toolKey(ruleKey, name string) string { return childKey(ruleKey+".tools", name) }

// AsksForMFA reports whether anything depends on a second factor: a rule, or admin_mfa.
func (s *Settings) AsksForMFA() bool { return s.AdminMFA || s.Rules.AsksForMFA() }

// CheckLoneRule says why a rule cannot guard a single handler, outside Routes.
// There, a group's path.NAME is a wildcard of the enclosing ServeMux, which cannot be checked in advance.
func (s *Settings) CheckLoneRule(r policy.Rule) error {
	if r.Match != "" || r.Upstream != "" || r.Inherit != nil || r.EncodedSlashes || r.Authorization != "" {
		return errors.New("only a rule in Routes can have Match, Upstream, Inherit, EncodedSlashes or Authorization")
	}
	if r.UpstreamHost != "" || r.StripPrefix != "" {
		return errors.New("only a rule in Routes can have UpstreamHost or StripPrefix")
	}
	if r.Basic || r.OAuth || r.Tools != nil {
		return errors.New("only a rule in Routes can have Basic, OAuth or Tools")
	}
	check := resolver{Settings: s, report: newReport()}
	check.checkRuleNames("rule", r)
	for _, f := range policy.Check(r) {
		check.fault(childKey("rule", f.Key), "%s", f.Message)
	}
	check.checkCanBeMet("rule", r, nil)
	return check.err()
}

// checkBlanks refuses a condition that the file names and gives no value: it would look like a guard, and be none.
func (r resolver) checkBlanks(key string, rule policy.Rule) {
	blank := map[string]bool{
		"group":      rule.Group == nil,
		"groups":     rule.Groups == nil,
		"users":      rule.Users == nil,
		"networks":   rule.Networks == nil,
		"roles":      rule.Roles == nil,
		"permission": rule.Permission == "",
		"feature":    rule.Feature == "",
		"consume":    rule.Consume == "",
		"tools":      rule.Tools == nil,
	}
	for _, name := range sortedKeys(blank) {
		if child := childKey(key, name); blank[name] && r.places[child] != "" {
			r.fault(child, "has no value; give one, or remove it")
		}
	}
}

// checkRuleNames finds the names in a rule that no other setting defines.
func (r resolver) checkRuleNames(key string, rule policy.Rule) {
	var roles, permissions, features []string
	for _, plan := range r.Plans {
		features = append(features, plan.Features...)
	}
	for _, role := range r.Roles {
		roles, permissions = append(roles, role.Name), append(permissions, role.Permissions...)
	}
	for i, role := range rule.Roles {
		if role == "" {
			r.fault(itemKey(key+".roles", i), "is empty; remove it")
		}
		r.checkKnown(itemKey(key+".roles", i), role, "role", roles, "roles")
	}
	r.checkKnown(key+".permission", rule.Permission, "permission", permissions, "a role's permissions")
	r.checkKnown(key+".feature", rule.Feature, "feature", features, "a plan's features")
	r.checkKnown(key+".consume", rule.Consume, "meter", sortedKeys(r.Meters), "meters")
	r.checkKnown(key+".rate_limit", rule.RateLimit, "tier", sortedKeys(r.Tiers), "rate_limits.tiers")
}

const inheritanceFix = "change one of the two rules, or say inherit: false"

// checkCanBeMet refuses a rule that shuts out those whom it is meant for, alone or with what it inherits.
func (r resolver) checkCanBeMet(key string, rule policy.Rule, inherited []policy.Rule) {
	for _, wider := range inherited {
		if bar := policy.BarsKeys(wider); rule.APIKeys && bar != "" {
			r.fault(key+".api_keys", "cannot be met, since no key passes the %s that is inherited from %q; %s", bar, wider.Match, inheritanceFix)
		}
		if bar := policy.BarsDelegation(wider); (rule.OAuth || rule.Basic) && bar != "" {
			r.fault(key, "cannot be met, since no key or OAuth token passes the %s that is inherited from %q; %s", bar, wider.Match, inheritanceFix)
		}
		if (rule.OAuth || rule.Basic) && wider.Authorization != "" {
			r.fault(key, "cannot be met, since %q leaves the Authorization header to the app; change one of the two rules", wider.Match)
		}
	}
	if rule.MFA && r.Method == MethodAPIKey {
		r.fault(key+".mfa", "cannot be met, since under method %s no one signs in; remove it", r.Method)
	}
	r.checkSomePlanPasses(key, rule, inherited)
	r.checkSomeRolePasses(key, rule, inherited)
}

func (r resolver) checkSomePlanPasses(key string, rule policy.Rule, inherited []policy.Rule) {
	if r.LowestPlanWith(rule.Feature) == nil {
		return // it names none, or that is a fault already
	}
	plans := plansWith(r.Plans, rule.Feature)
	for _, wider := range inherited {
		if r.LowestPlanWith(wider.Feature) != nil {
			if plans = plansWith(plans, wider.Feature); len(plans) == 0 {
				r.fault(key+".feature", "cannot be met, since no plan has both it and what is inherited from %q; %s", wider.Match, inheritanceFix)
			}
		}
	}
}

func plansWith(plans []Plan, feature string) []Plan {
	return slices.DeleteFunc(slices.Clone(plans), func(p Plan) bool { return !slices.Contains(p.Features, feature) })
}

func (r resolver) checkSomeRolePasses(key string, rule policy.Rule, inherited []policy.Rule) {
	if !r.definesRoleNames(rule) {
		return // that is a fault already
	}
	roles := rolesThatPass(r.Roles, rule)
	if len(roles) == 0 && len(rule.Roles) > 0 {
		r.fault(key+".permission", "cannot be met, since none of the rule's roles has it; give it to one, or change the rule")
	}
	if len(roles) == 0 || (rule.Roles == nil && rule.Permission == "") {
		return
	}
	for _, wider := range inherited {
		if r.definesRoleNames(wider) {
			if roles = rolesThatPass(roles, wider); len(roles) == 0 {
				r.fault(key, "cannot be met, since no role passes both it and what it inherits from %q; %s", wider.Match, inheritanceFix)
			}
		}
	}
}

// definesRoleNames reports whether the roles and the permission that a rule names exist.
func (r resolver) definesRoleNames(rule policy.Rule) bool {
	unknown := func(name string) bool { return r.RoleNamed(name) == nil }
	return !slices.ContainsFunc(rule.Roles, unknown) && len(rolesThatPass(r.Roles, policy.Rule{Permission: rule.Permission})) > 0
}

func rolesThatPass(roles []Role, rule policy.Rule) []Role {
	return slices.DeleteFunc(slices.Clone(roles), func(role Role) bool {
		return (len(rule.Roles) > 0 && !slices.Contains(rule.Roles, role.Name)) ||
			(rule.Permission != "" && !slices.Contains(role.Permissions, rule.Permission))
	})
}
