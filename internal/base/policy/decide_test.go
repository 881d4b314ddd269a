package policy

import (
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

func status(err error) int {
	if err == nil {
		return 200
	}
	return identity.Public(err).Status
}

// naming does the gate's part: it fills in the groups that come from the query or the body.
func naming(n Needs, group string) Needs {
	n.Groups = slices.Clone(n.Groups)
	for i := range n.Groups {
		if n.Groups[i].In != InPath {
			n.Groups[i].Value = group
		}
	}
	return n
}

var (
	inMine  = []identity.Membership{{ID: "1", Slug: "mine", Role: identity.GroupMember}}
	teacher = &identity.Identity{Groups: inMine, Role: "teacher", Permissions: []string{"grade"}, Features: []string{"export"}}
)

func TestDecide(t *testing.T) {
	callers := [...]*identity.Identity{
		nil,
		{},
		teacher,
		{Groups: []identity.Membership{{Slug: "mine", Role: identity.GroupAdmin}}},
		{Admin: true},
		{Credential: identity.GroupKey, Groups: inMine},
		{Credential: identity.InternalKey},
		{Credential: identity.StaticKey, Admin: true},
	}
	member, groupAdmin := &GroupRule{From: "query.g"}, &GroupRule{From: "query.g", Role: identity.GroupAdmin}
	for _, tt := range []struct {
		name  string
		rule  Rule
		group string
		// anonymous, user, teacher, group admin, system admin, group key, internal key, static key
		want [len(callers)]int
	}{
		{"public", Rule{Public: true}, "", [...]int{200, 200, 200, 200, 200, 200, 200, 200}},
		{"the zero rule", Rule{}, "", [...]int{401, 200, 200, 200, 200, 403, 200, 200}},
		{"keys", Rule{APIKeys: true}, "", [...]int{401, 200, 200, 200, 200, 200, 200, 200}},
		{"admin", Rule{Admin: true}, "", [...]int{401, 403, 403, 403, 200, 403, 403, 200}},
		{"a contradiction fails closed", Rule{Public: true, Admin: true}, "", [...]int{401, 403, 403, 403, 200, 403, 403, 200}},
		{"member", Rule{Group: member, APIKeys: true}, "mine", [...]int{401, 403, 200, 200, 200, 200, 200, 200}},
		{"another group", Rule{Group: member, APIKeys: true}, "other", [...]int{401, 403, 403, 403, 200, 403, 200, 200}},
		{"no group named", Rule{Group: member}, "", [...]int{401, 400, 400, 400, 400, 400, 400, 400}},
		{"group admin", Rule{Group: groupAdmin}, "mine", [...]int{401, 403, 403, 200, 200, 403, 200, 200}},
		{"a feature binds admins too", Rule{Feature: "export", APIKeys: true}, "", [...]int{401, 403, 200, 403, 403, 403, 200, 200}},
		{"a meter needs someone to charge", Rule{Public: true, Consume: "ai"}, "", [...]int{401, 200, 200, 200, 200, 403, 200, 200}},
		{"roles", Rule{Roles: []string{"head", "teacher"}}, "", [...]int{401, 403, 200, 403, 200, 403, 200, 200}},
		{"permission", Rule{Permission: "grade"}, "", [...]int{401, 403, 200, 403, 200, 403, 200, 200}},
	} {
		var got [len(callers)]int
		for i, id := range callers {
			got[i] = status(Decide(naming(NeedsOf(tt.rule), tt.group), id))
		}
		if got != tt.want {
			t.Errorf("%s: got %v, want %v", tt.name, got, tt.want)
		}
	}
}

func TestAMissingGroupsRefusalSaysWhereToGiveIt(t *testing.T) {
	err := Decide(NeedsOf(Rule{Group: &GroupRule{From: "body.team.id"}}), teacher)
	if want := "The request names no group. Give its id or slug in the JSON body's field team.id."; fmt.Sprint(err) != want {
		t.Errorf("got %v", err)
	}
}

func TestNoSpellingOfAPathReachesAnotherGroup(t *testing.T) {
	table := compile(t, Rule{Match: "/teams/{team}/", Group: &GroupRule{From: "path.team"}, EncodedSlashes: true}, plain("/{a}/{b}/{team}"))
	for want, paths := range map[int][]string{
		200: {"/teams/mine/settings", "/teams/1", "/teams/m%69ne/x", "/TEAMS/mine/x", "/teams;x/mine/x", "/teams/mine/other", "/teams/mine/a%2Fb"},
		400: {"/teams//mine/x", "/teams/;x/mine"},
		403: {
			"/teams/other/mine", "/teams/MINE/settings", "/TEAMS/MINE/x", "/teams/mine;x=../settings", "/teams/other;mine/x",
			"/teams/mine%3Bx/x", "/teams/mine%2Fx/y", "/teams/m%C4%B1ne/x", "/teams/mine%20/x",
		},
	} {
		for _, path := range paths {
			n, err := table.Match(request(path))
			if got := status(Decide(n, teacher)); got != want || err != nil {
				t.Errorf("%s: got %d, %v for %+v; want %d", path, got, err, n.Groups, want)
			}
		}
	}
}

func TestWhatOpensARouteIsNotInheritedAndHoldsInEveryReading(t *testing.T) {
	table := compile(t, plain("/"), Rule{Match: "POST /a/", APIKeys: true, QueryToken: true}, plain("POST /a/b"))
	for line, want := range map[string]bool{"POST /a/x": true, "POST /a/b": false, "POST /a/B": false, "POST /A/x": false, "POST /a/x DELETE": false} {
		if n, _ := table.Match(request(line)); n.APIKeys != want || n.QueryToken != want {
			t.Errorf("%s: got %+v", line, n)
		}
	}
}

func TestAMeterIsSpentOnceHoweverManyRulesAndReadingsNameIt(t *testing.T) {
	table := compile(t, Rule{Match: "/", Consume: "ai"}, Rule{Match: "/a/", Consume: "calls"}, Rule{Match: "/a/b", Consume: "ai"})
	if n, _ := table.Match(request("POST /A/b;x PUT")); !slices.Equal(n.Meters, []string{"ai", "calls"}) {
		t.Errorf("got %q", n.Meters)
	}
}

func TestExplainListsTheChecksUpToTheFirstThatFails(t *testing.T) {
	rule := Rule{Group: &GroupRule{From: "query.team"}, Roles: []string{"head", "dean"}, Permission: "grade"}
	want := []Step{
		{"The caller is signed in", true},
		{"A group is named in the query parameter team", true},
		{`The caller is member of the group "mine"`, true},
		{"The caller has the role head or dean", false},
	}
	if got := Explain(naming(NeedsOf(rule), "mine"), teacher); !slices.Equal(got, want) {
		t.Errorf("got %+v", got)
	}
}

func TestAllowingAllocatesNothing(t *testing.T) {
	n := naming(NeedsOf(Rule{Group: &GroupRule{From: "query.g"}, Roles: []string{"teacher"}, Permission: "grade", Feature: "export"}), "mine")
	var err error
	if allocs := testing.AllocsPerRun(100, func() { err = Decide(n, teacher) }); allocs != 0 || err != nil {
		t.Errorf("%v allocations, %v", allocs, err)
	}
}

func TestMoreOverlapsThanAreRememberedStayRight(t *testing.T) {
	const side = 150 // its square is over maxUnions
	var rules []Rule
	for i := range side {
		rules = append(rules,
			Rule{Match: fmt.Sprintf("/%d/", i), Permission: fmt.Sprint("a", i)},
			Rule{Match: fmt.Sprintf("/{x}/%d", i), Permission: fmt.Sprint("b", i)})
	}
	table := compile(t, rules...)
	var all sync.WaitGroup
	for i := range side {
		all.Go(func() {
			for j := range side {
				n, _ := table.Match(request(fmt.Sprintf("/%d/%d", i, j)))
				if !slices.Equal(n.Permissions, []string{fmt.Sprint("a", i), fmt.Sprint("b", j)}) {
					t.Errorf("/%d/%d: got %q", i, j, n.Permissions)
				}
			}
		})
	}
	all.Wait()
	remembered := 0
	for range table.unions.byPair.Range {
		remembered++
	}
	if remembered >= side*side {
		t.Errorf("all %d overlaps are remembered", remembered)
	}
}
