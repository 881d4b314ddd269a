package policy

import "net/http"

// Inherited returns, for each rule, the other rules whose conditions it carries for every request that it ranks first
// for. It leaves out the rules whose patterns are at fault.
func Inherited(rules []Rule) [][]Rule {
	patterns := make([]*pattern, len(rules))
	for i, r := range rules {
		if p, err := parsePattern(r.Match); err == nil {
			patterns[i] = &p
		}
	}
	inherited := make([][]Rule, len(rules))
	for i, narrow := range patterns {
		if narrow == nil || !rules[i].inherits() {
			continue
		}
		for j, wide := range patterns {
			if j != i && wide != nil && wide.covers(narrow) {
				inherited[i] = append(inherited[i], rules[j])
			}
		}
	}
	return inherited
}

// covers reports whether p matches every request that q does.
func (p *pattern) covers(q *pattern) bool {
	if len(p.segments) > len(q.segments) {
		return false
	}
	for i, segment := range p.segments {
		if segment != anySegment && segment != q.segments[i] {
			return false
		}
	}
	return (p.end == endSubtree || p.end == q.end && len(p.segments) == len(q.segments)) &&
		(p.host == "" || p.host == q.host) &&
		(p.method == "" || p.method == q.method || p.method == http.MethodGet && q.method == http.MethodHead)
}
