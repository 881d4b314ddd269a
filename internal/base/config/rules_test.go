package config

import (
	"testing"

	"github.com/gatehouse/gatehouse/internal/base/policy"
)

// catalog is one line that defines the names for rules to use.
const catalog = "roles: [{name: teacher, from: [staff], permissions: [grade]}, {name: pupil, permissions: [read]}, {name: head, from: [boss, staff]}]\n"

func TestAProvidersRolesGiveTheFirstRoleThatMatches(t *testing.T) {
	s := mustLoad(t, catalog)
	expect(t, "teacher head pupil pupil", s.RoleFor([]string{"boss", "staff"}).Name, s.RoleFor([]string{"boss"}).Name, s.RoleFor([]string{"Staff"}).Name, s.RoleFor(nil).Name)
	expect(t, "[grade] <nil>", s.RoleNamed("teacher").Permissions, s.RoleNamed("staff"))
	expect(t, "<nil>", mustLoad(t, "roles: [{name: a, from: [b]}]").RoleFor([]string{"a"}))
}

func TestARuleThatCannotWorkIsAFault(t *testing.T) {
	const fix = "; change one of the two rules, or say inherit: false"
	for rules, want := range map[string]string{
		"{match: /, roles: [techer]}":                   "[0].roles[0]: names no role; the nearest is teacher, or add yours to roles",
		"{match: /, roles: ['']}":                       "[0].roles[0]: is empty; remove it",
		"{match: /, roles: []}":                         "[0].roles: is empty, so that no role would pass; list some, or remove it",
		"{match: /, roles: ~}":                          "[0].roles: has no value; give one, or remove it",
		"{match: /, permission: ''}":                    "[0].permission: has no value; give one, or remove it",
		"{match: /, group: ~}":                          "[0].group: has no value; give one, or remove it",
		"{match: /, permission: grad, roles: [pupil]}":  "[0].permission: names no permission; the nearest is grade, or add yours to a role's permissions",
		"{match: /, permission: grade, roles: [pupil]}": "[0].permission: cannot be met, since none of the rule's roles has it; give it to one, or change the rule",

		"{match: /, group: [data]}":                                    `[0].group: is not a set of keys; for a list of groups, write "groups"`,
		"{match: /, group: path.team}":                                 `[0].group: is not a set of keys; write "key: value" lines, with a space after each colon`,
		"{match: /, group: {}}":                                        "[0].group.from: does not say where the group is named; write path.NAME, query.NAME or body.NAME",
		"{match: /, group: {from: header.a}}":                          "[0].group.from: does not say where the group is named; write path.NAME, query.NAME or body.NAME",
		"{match: /, group: {from: body.a..b}}":                         "[0].group.from: does not say where the group is named; write path.NAME, query.NAME or body.NAME",
		"{match: /, group: {from: query.a, role: owner}}":              "[0].group.role: is not a known value; write member or admin",
		"{match: '/{a}', group: {from: path.b}}":                       "[0].group.from: names no one-segment wildcard of this rule's pattern; put {b} in match",
		"{match: '/{rest...}', group: {from: path.rest}}":              "[0].group.from: names no one-segment wildcard of this rule's pattern; put {rest} in match",
		"{match: /, public: true, group: {from: query.a}}":             "[0].public: contradicts group; remove one of the two",
		"{match: /, public: true, roles: [pupil]}":                     "[0].public: contradicts roles; remove one of the two",
		"{match: /, public: true, permission: read}":                   "[0].public: contradicts permission; remove one of the two",
		"{match: /, public: true, api_keys: true}":                     "[0].public: contradicts api_keys; remove one of the two",
		"{match: /, public: true, query_token: true}":                  "[0].public: contradicts query_token; remove one of the two",
		"{match: /, api_keys: true, admin: true}":                      "[0].api_keys: contradicts admin, which no key passes; remove one of the two",
		"{match: /, api_keys: true, roles: [pupil]}":                   "[0].api_keys: contradicts roles, which no key passes; remove one of the two",
		"{match: /, api_keys: true, permission: read}":                 "[0].api_keys: contradicts permission, which no key passes; remove one of the two",
		"{match: /, api_keys: 1, group: {from: query.a, role: admin}}": "[0].api_keys: contradicts group.role, which no key passes; remove one of the two",

		"{match: /a/, admin: true}, {match: POST /a/b, api_keys: true}":  `[1].api_keys: cannot be met, since no key passes the admin that is inherited from "/a/"` + fix,
		"{match: /a/, roles: [pupil]}, {match: /a/b, permission: grade}": `[1]: cannot be met, since no role passes both it and what it inherits from "/a/"` + fix,
	} {
		_, err := load(t, catalog+"routes: ["+rules+"]")
		expect(t, "gatehouse.yaml:2: routes"+want, err)
	}
}

func TestRulesThatSomeoneCanMeetAreAccepted(t *testing.T) {
	s := mustLoad(t, catalog+`routes:
  - {match: /a/, roles: [pupil, teacher]}
  - {match: /a/b, permission: grade, query_token: true}
  - {match: /a/c, api_keys: true, inherit: false}
  - {match: '/{team}/d', api_keys: true, group: {from: path.team}}
  - {match: /e, group: {from: body.team.id, role: admin}}
`)
	n, err := s.Rules.Match(policy.Request{Method: "GET", Path: "/a/b"})
	expect(t, "[[pupil teacher]] [grade] true <nil>", n.Roles, n.Permissions, n.QueryToken, err)
	expect(t, "&{body.team.id admin}", s.Routes[4].Group)
}

func TestALoneRuleIsCheckedLikeAnyOther(t *testing.T) {
	s := mustLoad(t, catalog)
	expect(t, "<nil>", s.CheckLoneRule(policy.Rule{Group: &policy.GroupRule{From: "path.team"}, Permission: "grade"}))
	for _, rule := range []policy.Rule{
		{Match: "/"},
		{Roles: []string{"nobody"}},
		{Roles: []string{"pupil"}, Permission: "grade"},
		{APIKeys: true, Admin: true},
		{Group: &policy.GroupRule{From: "team"}},
	} {
		if s.CheckLoneRule(rule) == nil {
			t.Errorf("%+v passed", rule)
		}
	}
	expect(t, "rule.permission: names no permission; add it to a role's permissions", mustLoad(t, "").CheckLoneRule(policy.Rule{Permission: "a"}))
}
