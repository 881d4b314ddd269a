package policy

import (
	"net/http"
	"slices"
	"strings"
)

// node holds the patterns that start with the same segments.
type node struct {
	literals map[string]*node
	wildcard *node
	ends     [endings]entries
}

// entries are the patterns that have the same path.
type entries map[scope]*entry

// entry is a rule, or several whose patterns became one when letter case or a trailing slash was folded away.
type entry struct {
	conditions conditions
	groups     []groupSource
	route      route
	inherits   bool
	// ambiguous is set if the rules that became one have different destinations.
	ambiguous bool
}

// at returns e's conditions for a decoded path that it matches.
func (e *entry) at(path string) conditions {
	c := e.conditions
	for _, source := range e.groups {
		c.groups = append(c.groups, source.at(path))
	}
	return c
}

// insert files e under p, with p's literals folded.
func (n *node) insert(p pattern, fold func(string) string, e entry) {
	for _, segment := range p.segments {
		n = n.child(fold(segment))
	}
	n.add(p.end, p.scope, e)
	if p.end != endSubtree {
		n.add(endEither, p.scope, e)
	}
}

func (n *node) child(segment string) *node {
	if segment == anySegment {
		if n.wildcard == nil {
			n.wildcard = &node{}
		}
		return n.wildcard
	}
	if n.literals == nil {
		n.literals = map[string]*node{}
	}
	if n.literals[segment] == nil {
		n.literals[segment] = &node{}
	}
	return n.literals[segment]
}

// add files e. Rules that tie all hold: to such a backend they describe the same route.
func (n *node) add(end ending, s scope, e entry) {
	if n.ends[end] == nil {
		n.ends[end] = entries{}
	}
	if tie := n.ends[end][s]; tie != nil {
		e.conditions = e.conditions.and(tie.conditions)
		e.groups = slices.Concat(e.groups, tie.groups)
		e.inherits = e.inherits || tie.inherits
		e.ambiguous = tie.ambiguous || e.route.destination != tie.route.destination
	}
	n.ends[end][s] = &e
}

// appendMatches appends the entries that match r, best-ranked first.
func (n *node) appendMatches(ranked []*entry, r reading) []*entry {
	n.walk(r, func(e *entry) bool {
		ranked = append(ranked, e)
		return true
	})
	return ranked
}

// walk visits the entries that match r, best-ranked first. It stops, and returns false, once visit does.
func (n *node) walk(r reading, visit func(*entry) bool) bool {
	if n == nil {
		return true
	}
	var more bool
	switch {
	case len(r.path) > len("/"):
		segment, _, _ := strings.Cut(r.path[1:], "/")
		r.path = r.path[1+len(segment):]
		more = n.literals[segment].walk(r, visit) && n.wildcard.walk(r, visit)
	case r.ignoreTrailingSlash:
		more = n.ends[endEither].walk(r.scope, visit)
	case r.path == "/":
		more = n.ends[endSlash].walk(r.scope, visit)
	default:
		more = n.ends[endBare].walk(r.scope, visit)
	}
	return more && n.ends[endSubtree].walk(r.scope, visit)
}

// walk visits the entries that cover a request's scope: by host first, then by method, the specific before the general.
func (es entries) walk(s scope, visit func(*entry) bool) bool {
	if len(es) == 0 {
		return true
	}
	try := func(method string) bool {
		e := es[scope{s.host, method}]
		return e == nil || visit(e)
	}
	more := try(s.method) && (s.method != http.MethodHead || try(http.MethodGet)) && try("")
	return more && (s.host == "" || es.walk(scope{method: s.method}, visit))
}
