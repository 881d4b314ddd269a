package userfile

import (
	"fmt"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// layout is how to read the records that have certain headings.
type layout struct {
	shape    *shape
	headings []string
	// labels are the headings as a fault names them.
	labels []string
	// index finds a heading by its key.
	index map[string]int
	// steps are in the order of reading: the id, then the rest, then the late columns.
	steps   []step
	idSteps int
	// unknown are the headings that no column reads, and that neither the options nor the shape have dismissed.
	unknown []unknownHeading
}

// step reads one column from the values at some indexes.
type step struct {
	*column
	indexes []int
}

type unknownHeading struct {
	index  int
	isName bool
	// doubt is nil if the heading alone raises none.
	doubt *doubt
}

// layoutID is what layoutOf is asked.
type layoutID struct {
	headings string
	shape    *shape
}

// maxLayouts bounds what is remembered of JSON whose objects all differ.
const maxLayouts = 1000

// layoutOf takes a shape if the format decides it, and nil otherwise.
func (r *reader) layoutOf(headings []string, s *shape) *layout {
	id := layoutID{strings.Join(headings, "\x00"), s}
	if l := r.layouts[id]; l != nil {
		return l
	}
	l := &layout{shape: s, headings: headings, labels: make([]string, len(headings)), index: map[string]int{}}
	for i, heading := range slices.Backward(headings) {
		l.index[columnKey(topLevel(heading))], l.index[columnKey(heading)] = i, i
		if l.labels[i] = identity.CleanText(strings.TrimPrefix(heading, djangoPrefix), 80); columnKey(heading) == "" {
			l.labels[i] = fmt.Sprintf("number %d (no name)", i+1)
		}
	}
	if s == nil {
		l.shape = r.shapeOf(l)
	}
	if len(r.layouts) < maxLayouts {
		r.layouts[id] = l
	}
	if l.shape.other == nil {
		r.planSteps(l)
	}
	return l
}

// topLevel returns the heading of the JSON object that a value is in.
func topLevel(heading string) string {
	top, _, _ := strings.Cut(heading, ".")
	return top
}

func (l *layout) has(heading string) bool {
	_, found := l.index[columnKey(heading)]
	return found
}

func (l *layout) reads(name string) bool {
	return slices.ContainsFunc(l.steps, func(s step) bool { return s.name == name })
}

func (r *reader) shapeOf(l *layout) *shape {
	named := plainTable
	for _, s := range shapes {
		if r.from != "" && s.name != r.from {
			continue
		}
		if r.from != "" && named == plainTable {
			named = s
		}
		for _, mark := range s.marks {
			if !slices.ContainsFunc(words(mark), func(heading string) bool { return !l.has(heading) }) {
				return s
			}
		}
	}
	return named
}

// columnFor returns no column for a heading that is unknown, or that is dismissed.
func (r *reader) columnFor(l *layout, heading string) (c ranked, dismissed bool) {
	bare := strings.TrimPrefix(heading, djangoPrefix)
	key := columnKey(bare)
	for i, key := range []string{key, columnKey(heading), columnKey(topLevel(bare))} {
		// To ignore an object is to ignore all that is in it.
		if chosen, found := r.chosen[key]; found && (i < 2 || chosen == nil) {
			delete(r.unmet, key)
			return ranked{chosen, rankChosen}, chosen == nil
		}
	}
	for name, c := range l.shape.columns {
		if columnKey(name) == key {
			return ranked{c, rankOfShape}, false
		}
	}
	// Beside granted_plan, plan is what the API works out, and may be paid for.
	if l.shape.ignore == "*" || slices.ContainsFunc(words(l.shape.ignore), func(name string) bool { return columnKey(name) == key }) ||
		(key == "plan" && l.has(grantedPlanHeading)) {
		return ranked{}, true
	}
	return columnsByKey[key], false
}

func (r *reader) planSteps(l *layout) {
	found, best := make([]ranked, len(l.headings)), map[string]int{}
	for i, heading := range l.headings {
		c, dismissed := r.columnFor(l, heading)
		if found[i] = c; c.column == nil && !dismissed {
			l.unknown = append(l.unknown, unknownHeading{index: i, isName: r.traitsOf(heading).name})
		} else if c.column != nil {
			if rank, seen := best[c.name]; !seen || c.rank < rank {
				best[c.name] = c.rank
			}
		}
	}
	for i, c := range found {
		twin := slices.IndexFunc(l.steps, func(s step) bool { return s.column == c.column })
		switch {
		case c.column == nil, c.rank > best[c.name] && c.twins != allCount:
			r.noteIgnored(l, i)
		case twin >= 0 && c.twins != allCount:
			l.steps[twin].indexes = append(l.steps[twin].indexes, i)
		default:
			l.steps = append(l.steps, step{c.column, []int{i}})
		}
	}
	slices.SortStableFunc(l.steps, func(a, b step) int { return a.readOrder() - b.readOrder() })
	for _, s := range l.steps {
		if s.name == idColumn {
			l.idSteps++
		}
	}
	for i, u := range l.unknown {
		l.unknown[i].doubt = doubtAbout(l, r.traitsOf(l.headings[u.index]))
	}
	r.saysVerified = r.saysVerified || l.reads(verifiedColumn)
}

func (s step) readOrder() int {
	switch {
	case s.name == idColumn:
		return 0
	case s.late:
		return 2
	}
	return 1
}

// maxIgnored bounds the list of ignored columns.
const maxIgnored = 200

func (r *reader) noteIgnored(l *layout, i int) {
	if l.shape.ignore != "*" && len(r.ignored) < maxIgnored {
		r.ignored[topLevel(l.labels[i])] = true
	}
}

// maxHeaderLine is how far down a title and empty rows may push the header of a table.
const maxHeaderLine = 50

// knownColumns says how much a row looks like a header. It is 0 without an email, or else a password and whose it is.
func (r *reader) knownColumns(headings []string) int {
	names := map[string]bool{}
	for _, heading := range headings {
		c, isChosen := r.chosen[columnKey(heading)]
		if !isChosen {
			c = columnsByKey[columnKey(heading)].column
		}
		if c != nil {
			names[c.name] = true
		}
	}
	if names[emailColumn] || (names[hashColumn] && (names[usernameColumn] || names[idColumn])) || (names[usernameColumn] && r.EmailDomain != "") {
		return len(names)
	}
	return 0
}
