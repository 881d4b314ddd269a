package userfile

import (
	"encoding/json"
	"errors"
	"io"
	"regexp"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/parser"
)

var autheliaStart = regexp.MustCompile(`(?m)^["']?users["']?:[ \t]*(#.*)?\r?\n(\s*(#.*)?\n)*[ \t]+\S`)

// maxYAMLBytes bounds a file that must be held whole, at many times its size.
const maxYAMLBytes = 2 << 20

// readAuthelia reads users.NAME.FIELD. It walks the syntax tree, which has the line numbers, and in which a name such as
// 007 is still text.
func (r *reader) readAuthelia(text io.Reader) error {
	data, err := io.ReadAll(io.LimitReader(text, maxYAMLBytes+1))
	if err != nil {
		return err
	} else if len(data) > maxYAMLBytes {
		r.fault(1, "a YAML file may have up to %d MiB; split it", maxYAMLBytes>>20)
		return nil
	}
	file, err := parser.ParseBytes([]byte(r.decode(1, string(data))), 0)
	if err != nil {
		line := 1
		if bad, ok := errors.AsType[yaml.Error](err); ok && bad.GetToken() != nil {
			line = bad.GetToken().Position.Line
		}
		r.fault(line, "the YAML is not valid") // The parser's own words quote the file.
		return nil
	}
	for _, document := range file.Docs {
		for _, top := range yamlEntries(document.Body) {
			if top.Key.GetToken().Value != "users" {
				continue
			}
			if yamlEntries(top.Value) == nil {
				r.fault(top.Key.GetToken().Position.Line, "under users, expected each user's name with their fields, as Authelia has them")
			}
			for _, user := range yamlEntries(top.Value) {
				r.addAutheliaUser(user)
			}
		}
	}
	return nil
}

func (r *reader) addAutheliaUser(user *ast.MappingValueNode) {
	name := user.Key.GetToken()
	o := object{headings: []string{"username"}, values: []string{name.Value}}
	if !o.addYAML("", user.Value) {
		r.fault(name.Position.Line, "write each of the user's fields out, without anchors, tags or lists in lists")
		return
	}
	r.add(name.Position.Line, r.layoutOf(o.headings, authelia), o.values, o.lists)
}

func yamlEntries(node ast.Node) []*ast.MappingValueNode {
	if mapping, ok := node.(*ast.MappingNode); ok {
		return mapping.Values
	}
	return nil
}

// addYAML reports false for what it cannot read, which might be a lock.
func (o *object) addYAML(heading string, node ast.Node) bool {
	switch node := node.(type) {
	case *ast.MappingNode:
		for _, entry := range node.Values {
			if !o.addYAML(nest(heading, entry.Key.GetToken().Value), entry.Value) {
				return false
			}
		}
		return true
	case *ast.SequenceNode:
		items := make([]string, len(node.Values))
		for i, item := range node.Values {
			var ok bool
			if items[i], ok = yamlScalar(item); !ok {
				return false
			}
		}
		list, _ := json.Marshal(items) // Strings cannot fail.
		o.addJSON(heading, list, 0)
		return true
	}
	value, ok := yamlScalar(node)
	o.headings, o.values = append(o.headings, heading), append(o.values, value)
	return ok
}

func yamlScalar(node ast.Node) (string, bool) {
	switch node := node.(type) {
	case *ast.NullNode:
		return "", true
	case *ast.LiteralNode:
		return node.Value.Value, true
	case *ast.StringNode, *ast.BoolNode, *ast.IntegerNode, *ast.FloatNode:
		return node.GetToken().Value, true
	}
	return "", false
}
