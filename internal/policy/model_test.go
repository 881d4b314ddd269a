package policy

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// TestMain makes the property tests repeatable. Pass -rapid.seed=0 for a random seed.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "2000", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

// modelRule is a rule with its pattern in pieces, so that the model shares no code with the Table.
type modelRule struct {
	Rule
	method, host, end string
	segments          []string
}

// rank returns a key that sorts better-ranked rules first, or false if the rule does not match.
func (m modelRule) rank(method, host, path string, foldCase, dropSlash bool) (string, bool) {
	segments := strings.Split(strings.TrimSuffix(path, "/"), "/")[1:]
	if len(segments) < len(m.segments) {
		return "", false
	}
	var key string
	for i, s := range m.segments {
		switch {
		case s[0] == '{':
			key += "1"
		case s == segments[i] || (foldCase && strings.EqualFold(s, segments[i])):
			key += "0"
		default:
			return "", false
		}
	}
	if m.end == "/" {
		key += "2"
	} else if len(segments) > len(m.segments) || (!dropSlash && strings.HasSuffix(path, "/") != (m.end == "/{$}")) {
		return "", false
	}
	methods := []string{method, ""}
	if method == "HEAD" {
		methods = []string{method, "GET", ""}
	}
	byHost, byMethod := slices.Index([]string{host, ""}, m.host), slices.Index(methods, m.method)
	return fmt.Sprint(key, " ", byHost, byMethod), byHost >= 0 && byMethod >= 0
}

// modelCarried returns the rules that hold for one reading.
func modelCarried(rules []modelRule, method, host, path string, foldCase, dropSlash bool) (carried []Rule) {
	byRank, ranks := map[string][]Rule{}, []string{}
	for _, m := range rules {
		if rank, ok := m.rank(method, host, path, foldCase, dropSlash); ok {
			byRank[rank], ranks = append(byRank[rank], m.Rule), append(ranks, rank)
		}
	}
	if len(ranks) == 0 {
		return []Rule{{}}
	}
	slices.Sort(ranks)
	for i, rank := range ranks {
		carried = append(carried, byRank[rank]...)
		if i == 0 && !slices.ContainsFunc(byRank[rank], func(r Rule) bool { return !r.Public && r.Inherit == nil }) {
			break
		}
	}
	return carried
}

func modelNeeds(rules []modelRule, req Request) Needs {
	n := Needs{Public: true}
	for _, method := range append([]string{req.Method, strings.ToUpper(req.Method)}, req.Overrides...) {
		for _, path := range []string{req.Path, strings.ReplaceAll(req.Path, ";p", "")} {
			for folds := range 4 {
				for _, r := range modelCarried(rules, method, req.Host, path, folds&1 != 0, folds&2 != 0) {
					n.Public, n.Admin = n.Public && r.Public, n.Admin || r.Admin
					n.RateLimits = append(n.RateLimits, strings.Fields(r.RateLimit)...)
				}
			}
		}
	}
	return n
}

func protection(n Needs) string {
	return fmt.Sprint(outcome(n, nil), slices.Compact(slices.Sorted(slices.Values(n.RateLimits))))
}

func oneOf(t *rapid.T, label string, choices ...string) string {
	return rapid.SampledFrom(choices).Draw(t, label)
}

func drawRule(t *rapid.T) modelRule {
	m := modelRule{
		method: oneOf(t, "method", "", "", "GET", "HEAD", "POST"),
		host:   oneOf(t, "host", "", "", "h"),
		end:    oneOf(t, "end", "/", "/", "", "/{$}"),
	}
	path := ""
	for i := range rapid.IntRange(0, 2).Draw(t, "depth") {
		m.segments = append(m.segments, oneOf(t, "segment", "a", "A", "b", fmt.Sprintf("{w%d}", i)))
		path += "/" + m.segments[i]
	}
	if path == "" && m.end == "" {
		m.end = "/"
	}
	m.Match = m.method + " " + m.host + path + m.end
	m.RateLimit = oneOf(t, "tier", "", "x", "y", "z")
	m.Public = rapid.Bool().Draw(t, "public")
	m.Admin = !m.Public && rapid.Bool().Draw(t, "admin")
	if oneOf(t, "inherit", "yes", "yes", "no") == "no" {
		m.Inherit = new(false)
	}
	return m
}

func drawRules(t *rapid.T, least int) []modelRule {
	return rapid.SliceOfNDistinct(rapid.Custom(drawRule), least, 10, func(m modelRule) string { return m.Match }).Draw(t, "rules")
}

func drawRequest(t *rapid.T) Request {
	segments := rapid.SliceOfN(rapid.SampledFrom([]string{"/a", "/A", "/b", "/a;p", "/B;p"}), 0, 3).Draw(t, "segments")
	end := "/"
	if len(segments) > 0 {
		end = oneOf(t, "end", "", "/", "/;p")
	}
	return Request{
		Method:    oneOf(t, "method", "GET", "HEAD", "POST", "post"),
		Host:      oneOf(t, "host", "h", "other"),
		Path:      strings.Join(segments, "") + end,
		Overrides: strings.Fields(oneOf(t, "override", "", "", "POST")),
	}
}

func tableNeeds(t *rapid.T, models []modelRule, req Request) Needs {
	var rules []Rule
	for _, m := range models {
		rules = append(rules, m.Rule)
	}
	table, faults := Compile(rules)
	if faults != nil {
		t.Fatalf("Compile: %v", faults)
	}
	n, err := table.Match(req)
	if err != nil {
		t.Fatalf("Match: %v", err)
	}
	return n
}

func TestTheTableAgreesWithAPlainModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rules, req := drawRules(t, 0), drawRequest(t)
		if got, want := protection(tableNeeds(t, rules, req)), protection(modelNeeds(rules, req)); got != want {
			t.Fatalf("got %s, want %s", got, want)
		}
	})
}

func TestAddingARuleThatInheritsNeverLoosensARequest(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rules, req := drawRules(t, 1), drawRequest(t)
		rules[0].Public, rules[0].Inherit = false, nil
		before, after := tableNeeds(t, rules[1:], req), tableNeeds(t, rules, req)
		lostTier := slices.ContainsFunc(before.RateLimits, func(tier string) bool { return !slices.Contains(after.RateLimits, tier) })
		if (after.Public && !before.Public) || (before.Admin && !after.Admin) || lostTier {
			t.Fatalf("went from %s to %s", protection(before), protection(after))
		}
	})
}

func TestTheOrderOfRulesDoesNotMatter(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rules, req := drawRules(t, 2), drawRequest(t)
		a, b := tableNeeds(t, rules, req), tableNeeds(t, rapid.Permutation(rules).Draw(t, "shuffled"), req)
		if a.Rule != b.Rule || protection(a) != protection(b) {
			t.Fatalf("got %+v, then %+v", a, b)
		}
	})
}
