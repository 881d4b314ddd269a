package policy

import (
	"maps"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// ToolRule says what a call of one MCP tool needs, besides what its route does. Each field is as in Rule.
type ToolRule struct {
	Groups     []string `yaml:"groups"`
	Roles      []string `yaml:"roles"`
	Permission string   `yaml:"permission"`
	Feature    string   `yaml:"feature"`
	Consume    string   `yaml:"consume"`
	RateLimit  string   `yaml:"rate_limit"`
}

// RuleOf returns a Rule with the same conditions as a tool.
func RuleOf(t ToolRule) Rule {
	return Rule{Groups: t.Groups, Roles: t.Roles, Permission: t.Permission, Feature: t.Feature, Consume: t.Consume, RateLimit: t.RateLimit}
}

func checkTools(tools map[string]ToolRule) (faults []Fault) {
	if tools != nil && len(tools) == 0 {
		return []Fault{{Key: "tools", Message: "is empty; name some tools, or remove it"}}
	}
	for _, name := range slices.Sorted(maps.Keys(tools)) {
		key, rule := "tools."+name, RuleOf(tools[name])
		switch {
		case name == "" || !identity.IsText(name) || strings.ContainsAny(name, "* "):
			faults = append(faults, Fault{Key: key, Message: "is not a tool's name; write each name as the MCP server lists it, without wildcards"})
		case rule.names(nil) == nil:
			faults = append(faults, Fault{Key: key, Message: "has no condition; give one such as feature or consume, or remove the tool"})
		}
		for _, f := range Check(rule) {
			faults = append(faults, Fault{Key: key + "." + f.Key, Message: f.Message})
		}
	}
	return faults
}

// toolSet is the Tools of one rule.
type toolSet struct {
	// rule is the rule's Match, which no other rule has.
	rule string
	// folded is for a name that exact lacks, since a server may be lax about how one is spelled.
	exact, folded map[string]*names
}

func compileTools(r Rule, u *unions) []*toolSet {
	if r.Tools == nil {
		return nil
	}
	set := &toolSet{rule: r.Match, exact: map[string]*names{}, folded: map[string]*names{}}
	for name, tool := range r.Tools {
		set.exact[name] = RuleOf(tool).names(u)
		set.folded[foldToolName(name)] = set.folded[foldToolName(name)].and(set.exact[name])
	}
	return []*toolSet{set}
}

// foldToolName drops letter case, the spaces around a name, and the difference between "-" and "_".
func foldToolName(name string) string {
	return strings.ReplaceAll(strings.Map(foldUnicode, strings.TrimSpace(name)), "-", "_")
}

func compareToolSets(a, b *toolSet) int { return strings.Compare(a.rule, b.rule) }

// HasTools reports whether the request's body must be read, to learn which tool it calls.
func (n *Needs) HasTools() bool { return len(n.tools) > 0 }

// OfTool returns what a call of a tool needs besides n. It reports false if no rule names the tool.
func (n *Needs) OfTool(name string) (Needs, bool) {
	var all *names
	for _, set := range n.tools {
		found, ok := set.exact[name]
		if !ok {
			found = set.folded[foldToolName(name)]
		}
		all = all.and(found)
	}
	tool := needsOf(conditions{names: all}, route{rule: n.Rule})
	tool.APIKeys, tool.plans = n.APIKeys, n.plans
	return tool, all != nil
}
