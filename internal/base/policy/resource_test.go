package policy

import (
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func drawTable(t *rapid.T, fill func(*Rule)) (*Table, []Rule) {
	patterns := []string{"/", "/a", "/a/", "/a/b", "/a/b/", "/b/", "POST /a", "GET /a/", "host.example/a/"}
	var rules []Rule
	for _, match := range rapid.SliceOfDistinct(rapid.SampledFrom(patterns), rapid.ID).Draw(t, "patterns") {
		rule := Rule{Match: match, Inherit: new(rapid.Bool().Draw(t, "inherit"))}
		fill(&rule)
		rules = append(rules, rule)
	}
	table, faults := Compile(rules)
	if faults != nil {
		t.Fatal(faults)
	}
	return table, rules
}

// drawSpellings returns a request, and the plain one that some backend would take it for.
func drawSpellings(t *rapid.T) (odd, plain Request) {
	plain = Request{
		Method: rapid.SampledFrom([]string{"GET", "POST"}).Draw(t, "method"), Host: rapid.SampledFrom([]string{"", "host.example"}).Draw(t, "host"),
		Path: rapid.SampledFrom([]string{"/", "/a", "/a/", "/a/b", "/a/b/", "/a/b/c", "/b", "/c"}).Draw(t, "path"),
	}
	odd = plain
	switch rapid.IntRange(0, 3).Draw(t, "spelling") {
	case 1:
		odd.Path = strings.ToUpper(plain.Path)
	case 2:
		odd.Path = strings.Replace(plain.Path, "a", "%61;x", 1)
	case 3:
		odd.Method, odd.Overrides = "PUT", []string{plain.Method}
	}
	return odd, plain
}

func TestATokenCountsOnlyInsideItsResourceInEverySpelling(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		table, _ := drawTable(t, func(r *Rule) { r.OAuth = rapid.Bool().Draw(t, "oauth") })
		odd, plain := drawSpellings(t)
		got, _ := table.Match(odd)
		want, _ := table.Match(plain)
		if want.Resource != nil && got.Resource == nil {
			t.Fatalf("%+v has left the resource %v", odd, want.Resource)
		}
		if got.OAuth && (!want.OAuth || !want.Resource.HasPath(got.Resource.Path) || !IsUnder(plain.Path, got.Resource.Path)) {
			t.Fatalf("%+v takes the tokens of %v, but %+v is in %v", odd, got.Resource, plain, want.Resource)
		}
	})
}

func TestNoSpellingOfARequestOrAToolDropsAToolsConditions(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		table, rules := drawTable(t, func(r *Rule) {
			if rapid.Bool().Draw(t, "tools") {
				r.Tools = map[string]ToolRule{"make_it": {Consume: r.Match}}
			}
		})
		odd, plain := drawSpellings(t)
		oddNeeds, _ := table.Match(odd)
		plainNeeds, _ := table.Match(plain)
		got, _ := oddNeeds.OfTool(rapid.SampledFrom([]string{"make_it", "Make-It", " MAKE_IT "}).Draw(t, "tool"))
		want, _ := plainNeeds.OfTool("make_it")
		for _, rule := range rules {
			applies := slices.Contains(want.Meters, rule.Match) || (rule.Tools != nil && rule.Match == plainNeeds.Rule)
			if applies && !slices.Contains(got.Meters, rule.Match) {
				t.Fatalf("%+v lacks the condition of %s", odd, rule.Match)
			}
		}
		if _, named := oddNeeds.OfTool("other"); named {
			t.Fatal("a tool that no rule names has conditions")
		}
	})
}

func TestToolsThatDifferOnlyInCaseKeepTheirOwnConditions(t *testing.T) {
	table, _ := Compile([]Rule{{Match: "/", Tools: map[string]ToolRule{"get": {Consume: "small"}, "GET": {Consume: "large"}}}})
	needs, _ := table.Match(Request{Method: "POST", Path: "/"})
	for name, want := range map[string][]string{"get": {"small"}, "GET": {"large"}, "Get": {"large", "small"}} {
		if got, _ := needs.OfTool(name); !slices.Equal(got.Meters, want) {
			t.Errorf("%s spends %v", name, got.Meters)
		}
	}
}

func TestNarrowerRulesTakeBasicUnlessTheAppHasTheHeader(t *testing.T) {
	table, _ := Compile([]Rule{{Match: "/git/", Basic: true}, {Match: "/git/team/", Groups: []string{"team"}}, {Match: "/git/lfs/", Authorization: "app"}})
	for path, want := range map[string]bool{"/git/a": true, "/git/team/a": true, "/git/lfs/a": false, "/a": false} {
		if needs, _ := table.Match(Request{Method: "GET", Path: path}); needs.Basic != want {
			t.Errorf("%s: Basic is %t", path, needs.Basic)
		}
	}
}
