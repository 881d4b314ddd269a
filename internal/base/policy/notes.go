package policy

import (
	"slices"
	"sync"
	"sync/atomic"
)

// notes is what other packages need to know about a set of rules as a whole.
type notes struct {
	asksForMFA, listsUsers atomic.Bool
	// groups has the slugs that the rules name.
	groups sync.Map
}

func (n *notes) add(r Rule) {
	if r.MFA {
		n.asksForMFA.Store(true)
	}
	if r.Users != nil {
		n.listsUsers.Store(true)
	}
	for _, slug := range r.Groups {
		n.groups.Store(slug, true)
	}
	for _, tool := range r.Tools {
		n.add(RuleOf(tool))
	}
}

// AsksForMFA reports whether any rule has MFA, be it the Table's or one that Needs was given.
func (t *Table) AsksForMFA() bool { return t.own.asksForMFA.Load() || t.lone.asksForMFA.Load() }

// ListsUsers reports, in the same way, whether any rule has Users.
func (t *Table) ListsUsers() bool { return t.own.listsUsers.Load() || t.lone.listsUsers.Load() }

// NamesGroup reports, in the same way, whether any rule has a slug in Groups.
func (t *Table) NamesGroup(slug string) bool {
	_, byOwn := t.own.groups.Load(slug)
	_, byLone := t.lone.groups.Load(slug)
	return byOwn || byLone
}

// Groups returns the slugs that the Table's own rules and their tools have in Groups, sorted.
func (t *Table) Groups() (slugs []string) {
	for slug := range t.own.groups.Range {
		slugs = append(slugs, slug.(string))
	}
	slices.Sort(slugs)
	return slugs
}

// InheritFrom has a Table that is not in use yet go on from an earlier one, as to the rules that Needs is given.
func (t *Table) InheritFrom(earlier *Table) { t.lone = earlier.lone }
