package policy

import (
	"fmt"
	"strings"
	"unicode"
)

// Table is a compiled list of rules. It is safe for concurrent use.
type Table struct {
	// tries holds the rules once for each of caseFolds.
	tries [len(caseFolds)]node
	// foldMatters says, for each of caseFolds, whether it changes a pattern that the one before it does not.
	foldMatters [len(caseFolds)]bool
	// slashMatters says whether a pattern ends in {$}.
	slashMatters bool
	// hostMatters says whether a pattern names a host.
	hostMatters bool
	// own is about the Table's rules, and lone about those that Needs has been given.
	own       notes
	lone      *notes
	unions    unions
	plans     []Plan
	resources []Resource
	entrances []entrance
	servers   map[string]string
}

// Plan is a plan as far as rules care.
type Plan struct {
	ID       string
	Features []string
}

// Request is the part of an HTTP request that rules see.
type Request struct {
	Method, Host string
	// Path is still percent-encoded, and has no query.
	Path string
	// Overrides are the values of the method-override headers, in any case.
	Overrides []string
}

// Compile builds a Table. If any rule is at fault, it returns every fault and no Table.
// The plans, lowest first, are for refusals to name.
func Compile(rules []Rule, plans ...Plan) (*Table, []Fault) {
	t := &Table{plans: plans, lone: new(notes)}
	var faults []Fault
	shapes := map[string]string{}
	for i, r := range rules {
		p, err := parsePattern(r.Match)
		if err != nil {
			faults = append(faults, Fault{i, "match", err.Error()})
		} else if earlier, taken := shapes[p.shape()]; taken {
			faults = append(faults, Fault{i, "match", fmt.Sprintf("matches the same requests as the earlier %q; merge the two rules", earlier)})
		} else {
			shapes[p.shape()] = r.Match
			if err := t.add(p, r); err != nil {
				faults = append(faults, Fault{i, "oauth", err.Error()})
			}
			if fault := checkStripPrefix(r, p); fault != "" {
				faults = append(faults, Fault{i, "strip_prefix", fault})
			}
		}
		for _, f := range Check(r) {
			faults = append(faults, Fault{i, f.Key, f.Message})
		}
		if r.Group != nil && err == nil && r.Group.check() == nil {
			need := r.Group.need()
			if _, found := p.wildcards[need.Name]; need.In == InPath && !found {
				faults = append(faults, Fault{i, "group.from", fmt.Sprintf("names no one-segment wildcard of this rule's pattern; put {%s} in match", need.Name)})
			}
		}
	}
	if faults != nil {
		return nil, faults
	}
	return t, nil
}

func (t *Table) add(p pattern, r Rule) (err error) {
	e := entry{conditions: r.conditions(&t.unions), route: r.route(), inherits: r.inherits()}
	if r.OAuth {
		if e.conditions.resource, err = resourceOf(p); err != nil {
			return err
		}
		t.addResource(e.conditions.resource)
	}
	if r.Group != nil {
		need := r.Group.need()
		e.groups = []groupSource{{need, p.wildcards[need.Name]}}
	}
	literals := strings.Join(p.segments, "/")
	for i, fold := range caseFolds {
		t.tries[i].insert(p, fold, e)
		if folded := fold(literals); folded != literals {
			literals, t.foldMatters[i] = folded, true
		}
	}
	t.slashMatters = t.slashMatters || p.end == endSlash
	t.own.add(r)
	t.hostMatters = t.hostMatters || p.host != ""
	if p.host != "" || r.StripPrefix != "" {
		t.entrances = append(t.entrances, entrance{p.host, r.destination()})
	}
	return nil
}

// Match returns what req needs: the conditions of every reading that a backend could make of it.
// The error is identity.ErrBadPath, or identity.ErrBadRequest for bad overrides.
func (t *Table) Match(req Request) (Needs, error) {
	if err := checkBytes(req.Path); err != nil {
		return Needs{}, err
	}
	var host string
	if t.hostMatters {
		host = BareHost(req.Host)
	}
	route := t.route(reading{scope: scope{host, req.Method}, path: decode(req.Path)})

	var spellingRoom [maxSpellings]string
	spellings := appendSpellings(spellingRoom[:0], req.Path)
	if err := checkSegments(spellings, route.encodedSlashes); err != nil {
		return Needs{}, err
	}
	var methodRoom [2 + maxOverrides]string
	methods, err := appendMethods(methodRoom[:0], req)
	if err != nil {
		return Needs{}, err
	}

	all := unconditional
	for _, raw := range spellings {
		all = all.and(t.conditions(host, methods, decode(raw)))
	}
	if all.resource != nil && req.Path == all.resource.Path+"/" && len(methods) == 1 {
		all.opens |= opensToOAuth // "/mcp/" is the resource "/mcp", though one reading takes it for another path.
	}
	var aliasRules []string
	if route.destination.StripPrefix != "" {
		var ofAliases conditions
		if ofAliases, aliasRules, err = t.aliasConditions(host, methods, req.Path, route.destination); err != nil {
			return Needs{}, err
		}
		all = all.and(ofAliases)
	}
	n := needsOf(all, route)
	n.plans, n.AliasRules = t.plans, aliasRules
	return n, nil
}

// Needs is r.Needs for a rule outside the Table, whose refusals can then name the Table's plans.
func (t *Table) Needs(r Rule) Needs {
	t.lone.add(r)
	n := NeedsOf(r)
	n.plans = t.plans
	return n
}

// route takes each way of reaching the app from the best-ranked rule that sets it.
func (t *Table) route(asWritten reading) route {
	var best route
	t.tries[0].walk(asWritten, func(e *entry) bool {
		best = best.or(e.route)
		return true
	})
	return best
}

// conditions merges the readings of one decoded path.
func (t *Table) conditions(host string, methods []string, decoded string) conditions {
	all := unconditional
	t.eachReading(host, methods, decoded, func(trie *node, r reading) {
		var room [8]*entry
		all = all.and(mergeRanked(trie.appendMatches(room[:0], r), decoded))
	})
	return all
}

// eachReading visits the readings of one decoded path. It skips those that cannot differ from one already made.
func (t *Table) eachReading(host string, methods []string, path string, visit func(*node, reading)) {
	slashMatters := t.slashMatters || strings.HasSuffix(path, "/")
	foldable := strings.ContainsFunc(path, func(r rune) bool { return r > unicode.MaxASCII || ('A' <= r && r <= 'Z') })
	for i, fold := range caseFolds {
		folded := path
		if foldable {
			folded = fold(path)
		}
		if i > 0 && folded == path && !t.foldMatters[i] {
			continue
		}
		path = folded
		for _, method := range methods {
			r := reading{scope: scope{host, method}, path: path}
			visit(&t.tries[i], r)
			if slashMatters {
				r.ignoreTrailingSlash = true
				visit(&t.tries[i], r)
			}
		}
	}
}

// mergeRanked merges the rules that match one reading, best-ranked first: all of them, unless the first does not inherit.
// decoded is the reading's path before it was folded.
func mergeRanked(ranked []*entry, decoded string) conditions {
	if len(ranked) == 0 {
		return conditions{}
	}
	all := ranked[0].at(decoded)
	if ranked[0].inherits {
		for _, e := range ranked[1:] {
			all = all.inherit(e.at(decoded))
		}
	}
	return all
}
