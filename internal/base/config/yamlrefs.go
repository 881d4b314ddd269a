package config

import (
	"errors"

	"github.com/goccy/go-yaml/ast"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// Visit ties each alias to its anchor. An anchor counts only after its own value, so there can be no cycle.
func (d *decoder) Visit(node ast.Node) ast.Visitor {
	switch n := node.(type) {
	case *ast.AnchorNode:
		ast.Walk(d, n.Value)
		d.anchors[n.Name.GetToken().Value] = n.Value
		return nil
	case *ast.AliasNode:
		d.aliases[n] = d.anchors[n.Value.GetToken().Value]
	}
	return d
}

// follow returns the value behind anchors and aliases.
func (d *decoder) follow(node ast.Node) (ast.Node, error) {
	switch n := node.(type) {
	case *ast.AnchorNode:
		return d.follow(n.Value)
	case *ast.AliasNode:
		if d.aliases[n] == nil {
			return nil, errors.New(`is an alias without an anchor above it; add the anchor, or put quotes around a value that starts with "*"`)
		}
		return d.follow(d.aliases[n])
	case *ast.TagNode:
		if n.Start.Value != "!!str" {
			return nil, errors.New(`has a YAML tag; remove it, or put quotes around a value that starts with "!"`)
		}
		return d.follow(n.Value)
	}
	return node, nil
}

// pair is one key of a mapping.
type pair struct {
	name, place string
	value       ast.Node
}

// pairs returns the keys of a mapping, each once: its own, then those that it merges in with "<<".
func (d *decoder) pairs(key string, mapping *ast.MappingNode) []pair {
	// Without the memo, merges of merges could take exponential time.
	if pairs, ok := d.merged[mapping]; ok {
		return pairs
	}
	var pairs, inherited []pair
	places := map[string]string{}
	for _, entry := range mapping.Values {
		place := d.place(entry.Key)
		name, isScalar := scalarText(entry.Key)
		switch {
		case entry.Key.IsMergeKey():
			inherited = append(inherited, d.mergedPairs(key, entry.Value)...)
		case !isScalar || name == "":
			d.faultAt(place, key, `has a key that is not a plain name; write "key: value"`)
		case places[name] != "":
			d.faultAt(place, childKey(key, identity.LeadingRun(name, "_-.")), "is given twice, first at %s; keep one", places[name])
		default:
			pairs, places[name] = append(pairs, pair{name, place, entry.Value}), place
		}
	}
	for _, p := range inherited {
		if places[p.name] == "" {
			pairs, places[p.name] = append(pairs, p), p.place
		}
	}
	d.merged[mapping] = pairs
	return pairs
}

// mergedPairs reads the value of "<<": a mapping, or a list of them.
func (d *decoder) mergedPairs(key string, node ast.Node) (pairs []pair) {
	sources := []ast.Node{node}
	if list, ok := node.(*ast.SequenceNode); ok {
		sources = list.Values
	}
	for _, source := range sources {
		value, err := d.follow(source)
		if mapping, ok := value.(*ast.MappingNode); ok && err == nil {
			pairs = append(pairs, d.pairs(key, mapping)...)
		} else {
			d.faultAt(d.place(source), key, `merges something that is not a set of keys; give "<<" the alias of one`)
		}
	}
	return pairs
}
