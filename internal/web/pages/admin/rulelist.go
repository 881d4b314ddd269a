package admin

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

// This file puts the rules of the settings into words.

// ruleSections lists the rules and, if they name any, their groups.
func (p *Pages) ruleSections(v *gate.Visit) ([]*kit.Section, error) {
	namedBy := map[string][]string{}
	for _, rule := range p.Settings.Routes {
		for _, slug := range rule.Groups {
			namedBy[slug] = append(namedBy[slug], rule.Match)
		}
		for _, name := range slices.Sorted(maps.Keys(rule.Tools)) {
			for _, slug := range rule.Tools[name].Groups {
				namedBy[slug] = append(namedBy[slug], "the tool "+name)
			}
		}
	}
	groups, missing := &kit.Table{Columns: []string{"Group", "Named by"}}, map[string]bool{}
	for _, slug := range slices.Sorted(maps.Keys(namedBy)) {
		cell, exists, err := p.namedGroup(v, slug)
		if err != nil {
			return nil, err
		}
		missing[slug] = !exists
		groups.Add(cell, kit.Text(strings.Join(namedBy[slug], ", ")))
	}
	sections := []*kit.Section{{Table: p.ruleTable(missing)}}
	if len(namedBy) > 0 {
		sections = append(sections, &kit.Section{Title: "Groups in these rules", Table: groups})
	}
	return sections, nil
}

// namedGroup describes a group that a rule names. One that a user made may have taken the slug before the rule did.
func (p *Pages) namedGroup(v *gate.Visit, slug string) (cell kit.Cell, exists bool, err error) {
	g, err := store.OrNil(p.DB.Group(v, slug))
	if g == nil {
		return kit.Cell{Text: slug, Badges: []kit.Badge{{Text: "Does not exist", Tone: kit.Bad}}, Note: "Create it on the Groups tab, or correct the rule."}, false, err
	}
	cell = kit.Cell{Text: g.Name, URL: p.ItemPath(kit.GroupsPath, g.ID), Note: slug}
	maker, err := p.DB.GroupMaker(v, g.ID)
	if maker != "" {
		cell.Badges, cell.Note = []kit.Badge{{Text: "Made by a user", Tone: kit.Bad}}, slug+". Check that it is the group that the rule means."
	}
	return cell, true, err
}

func (p *Pages) ruleTable(missingGroups map[string]bool) *kit.Table {
	rules, t := p.Settings.Routes, &kit.Table{Columns: []string{"Match", "Needs", "Upstream"}}
	for i, inherited := range policy.Inherited(rules) {
		needs := kit.Cell{Text: p.describeNeeds(rules[i]), Note: p.describeRest(rules[i], inherited)}
		for _, slug := range rules[i].Groups {
			if missingGroups[slug] {
				needs.Badges = append(needs.Badges, kit.Badge{Text: "No group " + slug, Tone: kit.Bad})
			}
		}
		t.Add(kit.Text(rules[i].Match), needs, kit.Text(p.Settings.AppAt(p.Settings.Rules.DestinationOf(rules[i])).Upstream))
	}
	t.Add(kit.Text("Where no rule matches"), kit.Text(p.describeNeeds(policy.Rule{})), kit.Text(p.Settings.Upstream))
	return t
}

// phrases collects the parts of a description.
type phrases []string

func (list *phrases) addIf(applies bool, parts ...string) {
	if applies {
		*list = append(*list, strings.Join(parts, ""))
	}
}

func anyOf(names []string) string { return strings.Join(names, " or ") }

// describeNeeds says who passes a rule's own conditions.
func (p *Pages) describeNeeds(r policy.Rule) string {
	var who phrases
	who.addIf(r.Public, "anyone")
	who.addIf(r.Admin, "a system admin")
	who.addIf(r.Groups != nil, "a member of ", anyOf(r.Groups))
	if g := r.Group; g != nil {
		who = append(who, "the "+cmp.Or(string(g.Role), "member")+" role in the group that "+g.From+" names")
	}
	who.addIf(r.Users != nil, "the confirmed email ", anyOf(r.Users))
	who.addIf(r.Roles != nil, "the role ", anyOf(r.Roles))
	who.addIf(r.Permission != "", "the permission ", r.Permission)
	who.addIf(len(who) == 0, "a signed-in user")
	who.addIf(r.Feature != "", "a plan with ", p.Settings.Label(r.Feature))
	who.addIf(r.MFA, "a second factor")
	who.addIf(r.Networks != nil, "from the network ", anyOf(r.Networks))
	text := strings.Join(who, "; ")
	return strings.ToUpper(text[:1]) + text[1:]
}

// describeRest says what else a rule does, and which wider rules hold with it.
func (p *Pages) describeRest(r policy.Rule, inherited []policy.Rule) string {
	var wider []string
	for _, rule := range inherited {
		if !rule.Public || rule.Networks != nil || rule.RateLimit != "" {
			wider = append(wider, rule.Match)
		}
	}
	var rest phrases
	rest.addIf(wider != nil, "Also what is needed at ", strings.Join(wider, " and "), ".")
	rest.addIf(!*r.Inherit, "Wider rules do not apply.")
	rest.addIf(r.StripPrefix != "", "The app gets the path without ", r.StripPrefix, ".")
	rest.addIf(r.UpstreamHost != "", "The app sees the host ", r.UpstreamHost, ".")
	rest.addIf(r.APIKeys, "Takes groups' API keys.")
	rest.addIf(r.Basic, "Takes a key as the Basic password.")
	rest.addIf(r.OAuth, "Is an OAuth resource.")
	rest.addIf(r.OtherTokens, "Takes sessions' tokens too.")
	for _, name := range slices.Sorted(maps.Keys(r.Tools)) {
		tool := policy.RuleOf(r.Tools[name])
		tool.Inherit = new(true)
		rest = append(rest, strings.TrimSpace("The tool "+name+": "+p.describeNeeds(tool)+". "+p.describeRest(tool, nil)))
	}
	rest.addIf(r.QueryToken, "Takes a token in the query.")
	rest.addIf(r.Consume != "", "Spends one of ", p.Settings.Label(r.Consume), ".")
	rest.addIf(r.RateLimit != "", "Counts against the rate limit ", r.RateLimit, ".")
	rest.addIf(r.Sensitive, "Asks the provider each time.")
	rest.addIf(r.EncodedSlashes, "Passes encoded slashes on.")
	rest.addIf(r.Authorization != "", "Leaves the Authorization header to the app.")
	return strings.Join(rest, " ")
}
