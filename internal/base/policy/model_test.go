package policy

import (
	"flag"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/gatehouse/gatehouse/internal/base/identity"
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
	// inherited and group say how the rule applies to one reading.
	inherited bool
	group     string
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
func modelCarried(rules []modelRule, method, host, path string, foldCase, dropSlash bool) (carried []modelRule) {
	byRank, ranks := map[string][]modelRule{}, []string{}
	for _, m := range rules {
		if rank, ok := m.rank(method, host, path, foldCase, dropSlash); ok {
			byRank[rank], ranks = append(byRank[rank], m), append(ranks, rank)
		}
	}
	if len(ranks) == 0 {
		return []modelRule{{}}
	}
	slices.Sort(ranks)
	for i, rank := range ranks {
		for _, m := range byRank[rank] {
			m.inherited = rank != ranks[0]
			carried = append(carried, m)
		}
		if i == 0 && !slices.ContainsFunc(byRank[rank], func(r modelRule) bool { return !r.Public && r.Inherit == nil }) {
			break
		}
	}
	return carried
}

// modelApplied returns every rule that holds in any reading. A request's query and body both name the group given.
func modelApplied(rules []modelRule, req Request, given string) (applied []modelRule) {
	for _, method := range append([]string{req.Method, strings.ToUpper(req.Method)}, req.Overrides...) {
		for _, path := range []string{req.Path, strings.ReplaceAll(req.Path, ";p", "")} {
			for folds := range 4 {
				for _, m := range modelCarried(rules, method, req.Host, path, folds&1 != 0, folds&2 != 0) {
					m.group = given
					if m.Group != nil && strings.HasPrefix(m.Group.From, "path.") {
						m.group = strings.Split(path, "/")[1+slices.Index(m.segments, "{"+m.Group.From[len("path."):]+"}")]
					}
					applied = append(applied, m)
				}
			}
		}
	}
	return applied
}

// modelNeeds has only what the gate reads for itself. The rest shows in the decision.
func modelNeeds(rules []modelRule, req Request) Needs {
	n := Needs{Public: true, QueryToken: true}
	for _, m := range modelApplied(rules, req, "") {
		n.Public, n.Admin, n.Sensitive = n.Public && m.Public, n.Admin || m.Admin, n.Sensitive || m.Sensitive
		n.MFA = n.MFA || m.MFA
		n.QueryToken = n.QueryToken && (m.QueryToken || m.inherited)
		n.Meters = append(n.Meters, strings.Fields(m.Consume)...)
		n.RateLimits = append(n.RateLimits, strings.Fields(m.RateLimit)...)
	}
	return n
}

// modelStatus is the whole decision.
func modelStatus(applied []modelRule, id *identity.Identity, client string) int {
	some := func(test func(modelRule) bool) bool { return slices.ContainsFunc(applied, test) }
	switch {
	case some(func(m modelRule) bool { return m.Networks != nil && !overlap(m.Networks, modelClients[client]) }):
		return 403
	case !some(func(m modelRule) bool { return !m.Public }):
		return 200
	case id == nil:
		return 401
	case some(func(m modelRule) bool { return m.Group != nil && m.group == "" }):
		return 400
	case some(func(m modelRule) bool { return !m.admits(id) }):
		return 403
	}
	return 200
}

func (m modelRule) admits(id *identity.Identity) bool {
	switch {
	case m.MFA && (!id.MFA || strings.HasSuffix(string(id.Credential), "-key")):
		return false
	case id.Credential == identity.StaticKey:
		return true
	case id.Credential == identity.InternalKey:
		return !m.Admin
	case id.Credential == identity.GroupKey && !m.APIKeys && !m.inherited:
		return false
	case m.Feature != "" && !slices.Contains(id.Features, m.Feature):
		return false
	case id.Admin:
		return true
	}
	inGroup := m.Group == nil || slices.ContainsFunc(id.Groups, func(g identity.Membership) bool {
		return (g.ID == m.group || g.Slug == m.group) && (g.Role == "admin" || m.Group.Role != "admin")
	})
	return !m.Admin && inGroup &&
		(m.Groups == nil || slices.ContainsFunc(id.Groups, func(g identity.Membership) bool { return slices.Contains(m.Groups, g.Slug) })) &&
		(m.Users == nil || overlap(m.Users, modelEmails[id.Email])) &&
		(m.Roles == nil || slices.Contains(m.Roles, id.Role)) &&
		(m.Permission == "" || slices.Contains(id.Permissions, m.Permission))
}

// The model parses no address. These tables say which entries of a rule admit each.
var (
	modelNetworks = []string{"10.0.0.0/8", "10.1.0.0/16", "::ffff:10.2.0.0/112", "2001:db8::/32", "::/0", "192.0.2.1"}
	modelClients  = map[string][]string{
		"":                nil,
		"10.1.2.3":        {"10.0.0.0/8", "10.1.0.0/16"},
		"10.2.0.1":        {"10.0.0.0/8", "::ffff:10.2.0.0/112"},
		"::ffff:10.1.0.1": {"10.0.0.0/8", "10.1.0.0/16"},
		"2001:db8::1":     {"2001:db8::/32", "::/0"},
		"fe80::1%eth0":    {"::/0"},
		"192.0.2.1":       {"192.0.2.1"},
		"192.0.2.2":       nil,
	}
	modelUsers  = []string{"Ada@X.example", "@x.EXAMPLE", "@sub.x.example", "a%b@x.example"}
	modelEmails = map[string][]string{
		"":                  nil,
		"ada@x.example":     {"Ada@X.example", "@x.EXAMPLE"},
		"bob@x.example":     {"@x.EXAMPLE"},
		"ada@sub.x.example": {"@sub.x.example"},
		"ada@notx.example":  nil,
		"a%b@x.example":     {"a%b@x.example"},
		"b!a@x.example":     nil,
		"=?a?=@x.example":   nil,
	}
)

func overlap(a, b []string) bool {
	return slices.ContainsFunc(a, func(s string) bool { return slices.Contains(b, s) })
}

// modelCallers has every kind of caller. Their groups have the ids and slugs that requests are made of.
func modelCallers() []*identity.Identity {
	inA, inB := identity.Membership{ID: "1", Slug: "a", Role: "member"}, identity.Membership{ID: "b", Slug: "2", Role: "admin"}
	callers := []*identity.Identity{
		nil,
		{Credential: identity.StaticKey, Admin: true},
		{Credential: identity.InternalKey},
		{Credential: identity.Cookie, Admin: true},
		{Credential: identity.Cookie, Admin: true, MFA: true},
		{Credential: identity.Cookie, AdminAwaitsMFA: true, Groups: []identity.Membership{inA}},
		{Credential: identity.InternalKey, MFA: true},
		{Credential: identity.Cookie, Admin: true, Features: []string{"f"}},
		{Credential: identity.GroupKey, Groups: []identity.Membership{inA}, Features: []string{"f", "g"}},
		{Credential: identity.GroupKey, Groups: []identity.Membership{inA}},
	}
	for _, groups := range [][]identity.Membership{nil, {inA}, {inB}, {inA, inB}} {
		callers = append(callers,
			&identity.Identity{Credential: identity.Cookie, Groups: groups},
			&identity.Identity{Credential: identity.Token, Groups: groups, Role: "r", Permissions: []string{"p"}, Features: []string{"f"}},
			&identity.Identity{Credential: identity.LaunchToken, Groups: groups, Role: "s", Permissions: []string{"p", "q"}, Features: []string{"f", "g"}},
		)
	}
	for i, email := range slices.Sorted(maps.Keys(modelEmails)) {
		callers = append(callers, &identity.Identity{
			Credential: identity.Cookie, Email: email, MFA: i%3 != 0, Groups: []identity.Membership{inA, inB},
			Role: "s", Permissions: []string{"p", "q"}, Features: []string{"f", "g"},
		})
	}
	return callers
}

func protection(n Needs) string {
	set := func(names []string) []string { return slices.Compact(slices.Sorted(slices.Values(names))) }
	return fmt.Sprint(n.Public, n.Admin, n.MFA, n.Sensitive, n.QueryToken, set(n.RateLimits), set(n.Meters))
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
	m.Public, m.Networks = sometimes(t, "public"), someOf(t, "networks", modelNetworks...)
	if !m.Public {
		m.drawConditions(t)
	}
	if oneOf(t, "inherit", "yes", "yes", "no") == "no" {
		m.Inherit = new(false)
	}
	return m
}

func sometimes(t *rapid.T, label string) bool {
	return oneOf(t, label, "no", "no", "yes", "no") == "yes"
}

// someOf draws a list, or more often none.
func someOf(t *rapid.T, label string, choices ...string) []string {
	if !sometimes(t, label) {
		return nil
	}
	return rapid.SliceOfN(rapid.SampledFrom(choices), 1, 4).Draw(t, label)
}

func (m *modelRule) drawConditions(t *rapid.T) {
	m.Sensitive, m.QueryToken, m.APIKeys = sometimes(t, "sensitive"), sometimes(t, "query token"), sometimes(t, "keys")
	m.Feature, m.Consume = oneOf(t, "feature", "", "", "f", "g"), oneOf(t, "meter", "", "m", "n")
	sources := []string{"", "query.g", "body.g"}
	for _, segment := range m.segments {
		if segment[0] == '{' {
			sources = slices.Insert(sources, 0, "path."+strings.Trim(segment, "{}"))
		}
	}
	if from := oneOf(t, "group", sources...); from != "" {
		m.Group = &GroupRule{From: from}
	}
	m.Groups = someOf(t, "groups", "a", "2", "b") // The last is a group's id, which does not count.
	if m.APIKeys {
		return
	}
	m.Users, m.MFA = someOf(t, "users", modelUsers...), sometimes(t, "mfa")
	m.Admin, m.Permission = sometimes(t, "admin"), oneOf(t, "permission", "", "", "p", "q")
	m.Roles = rapid.SampledFrom([][]string{nil, nil, {"r"}, {"s"}, {"r", "s"}}).Draw(t, "roles")
	if m.Group != nil && sometimes(t, "group admin") {
		m.Group.Role = "admin"
	}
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

func TestTheDecisionAgreesWithAPlainModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rules, req, given := drawRules(t, 3), drawRequest(t), oneOf(t, "group", "a", "b", "1", "other", "")
		n, applied := naming(tableNeeds(t, rules, req), given), modelApplied(rules, req, given)
		client := oneOf(t, "client", slices.Sorted(maps.Keys(modelClients))...)
		n.Client, _ = netip.ParseAddr(client)
		for _, id := range modelCallers() {
			want := modelStatus(applied, id, client)
			if got := status(Decide(n, id)); got != want {
				t.Fatalf("%+v with %+v: got %d, want %d", id, n, got, want)
			}
			steps := Explain(n, id)
			for i, step := range steps {
				if step.Passed != (want == 200 || i < len(steps)-1) {
					t.Fatalf("%+v got %d, explained as %+v", id, want, steps)
				}
			}
		}
	})
}

func TestWhatARuleIsSaidToInheritItDoesCarry(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		models, req := drawRules(t, 3), drawRequest(t)
		rules := make([]Rule, len(models))
		for i := range models {
			models[i].RateLimit = fmt.Sprint(i)
			rules[i] = models[i].Rule
		}
		n := tableNeeds(t, models, req)
		for i, inherited := range Inherited(rules) {
			for _, wider := range inherited {
				if rules[i].Match == n.Rule && !slices.Contains(n.RateLimits, wider.RateLimit) {
					t.Fatalf("%q does not carry %q", n.Rule, wider.Match)
				}
			}
		}
	})
}

func TestAddingARuleThatInheritsNeverLoosensARequest(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rules, req := drawRules(t, 1), drawRequest(t)
		rules[0].Public, rules[0].Inherit = false, nil
		before, after := tableNeeds(t, rules[1:], req), tableNeeds(t, rules, req)
		lostTier := slices.ContainsFunc(before.RateLimits, func(tier string) bool { return !slices.Contains(after.RateLimits, tier) })
		if (after.Public && !before.Public) || (before.Admin && !after.Admin) || lostTier || (before.MFA && !after.MFA) ||
			len(after.MemberOf) < len(before.MemberOf) || len(after.Users) < len(before.Users) || len(after.Networks) < len(before.Networks) {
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
