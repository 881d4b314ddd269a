package policy

import (
	"cmp"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// GroupRule needs a member of the group that the request names, by id or slug.
type GroupRule struct {
	// From is "path.NAME" for a wildcard of the pattern, "query.NAME", or "body.NAME" for a field of a JSON body.
	// In the body, more dots lead into nested objects.
	From string `yaml:"from"`
	// Role is the least that the caller must be there. The default is a member.
	Role identity.GroupRole `yaml:"role"`
}

// The parts of a request that can name a group.
const (
	InPath  = "path"
	InQuery = "query"
	InBody  = "body"
)

// GroupNeed is a group condition as it applies to one request.
type GroupNeed struct {
	// In is InPath, InQuery or InBody.
	In   string
	Name string
	Role identity.GroupRole
	// Value is the id or slug that the request gives. Table.Match fills it in for InPath, and its caller for the
	// rest. Decide refuses an empty one.
	Value string
}

func (g GroupRule) need() GroupNeed {
	in, name, _ := strings.Cut(g.From, ".")
	return GroupNeed{In: in, Name: name, Role: cmp.Or(g.Role, identity.GroupMember)}
}

func (g GroupRule) check() (faults []Fault) {
	need := g.need()
	var valid bool
	switch need.In {
	case InPath:
		valid = isIdentifier(need.Name)
	case InQuery:
		valid = need.Name != ""
	case InBody:
		valid = !slices.Contains(strings.Split(need.Name, "."), "")
	}
	if !valid || strings.TrimSpace(need.Name) != need.Name || !identity.IsText(need.Name) {
		faults = append(faults, Fault{Key: "group.from", Message: "does not say where the group is named; write path.NAME, query.NAME or body.NAME"})
	}
	if need.Role != identity.GroupMember && need.Role != identity.GroupAdmin {
		faults = append(faults, Fault{Key: "group.role", Message: "is not a known value; write member or admin"})
	}
	return faults
}

// source names the place of the value for a person.
func (g GroupNeed) source() string {
	switch g.In {
	case InPath:
		return "the path's {" + g.Name + "}"
	case InQuery:
		return "the query parameter " + g.Name
	default:
		return "the JSON body's field " + g.Name
	}
}

func compareGroups(a, b GroupNeed) int {
	return cmp.Or(cmp.Compare(a.In, b.In), cmp.Compare(a.Name, b.Name), cmp.Compare(a.Value, b.Value), cmp.Compare(a.Role, b.Role))
}

// groupSource is the group condition of a rule in a Table.
type groupSource struct {
	need GroupNeed
	// segment is the index of the wildcard, for InPath.
	segment int
}

// at reads the group from a decoded path that the rule matches. The path keeps its letter case even if the rule
// matched without: to a backend, "MINE" may well be another group than "mine".
func (s groupSource) at(path string) GroupNeed {
	if s.need.In == InPath {
		segment := strings.SplitN(path[1:], "/", s.segment+2)[s.segment]
		s.need.Value = strings.ReplaceAll(segment, string(rune(innerSlash)), "/")
	}
	return s.need
}
