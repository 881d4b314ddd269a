package config

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"regexp"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/parser"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
)

var hardIndent = regexp.MustCompile(`(?m)^[ -]*(\w+: *)?\x{a0}`)

// decodeYAML fills c from a settings file, and notes the line of each setting. It returns false if the file is not YAML.
func decodeYAML(name, text string, c *Config, r *report) (ok bool) {
	d := &decoder{
		report:  r,
		file:    name,
		anchors: map[string]ast.Node{},
		aliases: map[*ast.AliasNode]ast.Node{},
		merged:  map[*ast.MappingNode][]pair{},
	}
	// A page that the text was copied from may have indented it so. YAML would take them for part of the key.
	if at := hardIndent.FindStringIndex(text); at != nil {
		d.faultAt(fmt.Sprintf("%s:%d", name, 1+strings.Count(text[:at[1]], "\n")), "", "this line has a no-break space where YAML needs a plain one; retype its spaces")
		return false
	}
	file, err := parser.ParseBytes([]byte(text), 0, parser.AllowDuplicateMapKey())
	if err != nil {
		d.syntaxFault(text, err)
		return false
	}
	seen := false
	for _, doc := range file.Docs {
		switch {
		case doc.Body == nil || doc.Body.Type() == ast.DirectiveType:
		case seen:
			d.faultAt(d.place(doc.Body), "", `a second YAML document starts here; remove the "---" above it`)
		default:
			seen = true
			ast.Walk(d, doc.Body)
			d.decode("", doc.Body, reflect.ValueOf(c).Elem())
		}
	}
	return true
}

// decoder walks the syntax tree itself, so that it can report every fault with its line and quote no value.
type decoder struct {
	*report
	file    string
	anchors map[string]ast.Node
	aliases map[*ast.AliasNode]ast.Node
	merged  map[*ast.MappingNode][]pair
}

// syntaxFault takes only the line from the parser's error, whose text can quote the file.
func (d *decoder) syntaxFault(text string, err error) {
	where := d.file
	fix := `check the indentation, and put quotes around a value that starts with punctuation or has ": " in it`
	if syntax, ok := errors.AsType[yaml.Error](err); ok && syntax.GetToken() != nil {
		where = fmt.Sprintf("%s:%d", d.file, syntax.GetToken().Position.Line)
	}
	if strings.Contains(text, "\n\t") {
		fix = "indent with spaces, not tabs"
	} else if strings.Contains("\n"+text, "\n```") {
		fix = "remove the ``` lines that were copied with it"
	}
	d.faultAt(where, "", "this is not valid YAML; %s", fix)
}

func (d *decoder) place(node ast.Node) string {
	return fmt.Sprintf("%s:%d", d.file, node.GetToken().Position.Line)
}

// decode stores node in v, the setting named key.
func (d *decoder) decode(key string, node ast.Node, v reflect.Value) {
	value, err := d.follow(node)
	if err == nil {
		err = d.store(key, value, v)
	}
	if err != nil {
		d.faultAt(cmp.Or(d.places[key], d.place(node)), key, "%v", err)
	}
}

func (d *decoder) store(key string, node ast.Node, v reflect.Value) error {
	text, isScalar := scalarText(node)
	// A blank leaves the default, except where that says something: "admin:" must not pass for false, nor a limit for 0.
	if isScalar && text == "" && v.Kind() != reflect.Bool && v.Type() != reflect.TypeFor[Amount]() {
		return nil
	}
	if v.Kind() == reflect.Pointer && v.Type().Elem().Kind() == reflect.Struct {
		v.Set(reflect.New(v.Type().Elem()))
		v = v.Elem()
	}
	switch v.Kind() {
	case reflect.Struct, reflect.Map:
		mapping, ok := node.(*ast.MappingNode)
		if _, isList := node.(*ast.SequenceNode); isList && v.Type() == reflect.TypeFor[policy.GroupRule]() {
			return errors.New(`is not a set of keys; for a list of groups, write "groups"`)
		}
		if !ok {
			return errors.New(`is not a set of keys; write "key: value" lines, with a space after each colon`)
		}
		if v.Kind() == reflect.Map {
			d.storeMap(key, mapping, v)
		} else {
			d.storeStruct(key, mapping, v)
		}
	case reflect.Slice:
		list, ok := node.(*ast.SequenceNode)
		if !ok {
			return errors.New(`is not a list; write [a, b], or start each item's line with "- "`)
		}
		d.storeList(key, list, v)
	default:
		if !isScalar {
			return errors.New("is not a single value; give one, in quotes if it starts with [ or {")
		}
		if namesStripeVariable(key, text) {
			return nil
		}
		return setFromText(v, text)
	}
	return nil
}

func (d *decoder) storeStruct(key string, mapping *ast.MappingNode, v reflect.Value) {
	known := maps.Collect(fields(v))
	for _, p := range d.pairs(key, mapping) {
		child := childKey(key, p.name)
		if field, ok := known[p.name]; ok {
			d.places[child] = p.place
			d.decode(child, p.value, field)
			continue
		}
		// A key without a value may be the tail of a secret that has a comma, and one with a colon may run on into one.
		if mapping.IsFlowStyle && p.value.Type() == ast.NullType {
			d.faultAt(p.place, key, `has an entry without a value; put a space after each colon, and quotes around a value that has a comma`)
			continue
		}
		name := identity.LeadingRun(p.name, "_-.")
		d.faultAt(p.place, childKey(key, name), "is not a known key; the nearest is %s", nearest(name, sortedKeys(known)))
	}
}

func (d *decoder) storeMap(key string, mapping *ast.MappingNode, v reflect.Value) {
	v.Set(reflect.MakeMap(v.Type()))
	for _, p := range d.pairs(key, mapping) {
		child, value := childKey(key, p.name), reflect.New(v.Type().Elem()).Elem()
		d.places[child] = p.place
		d.decode(child, p.value, value)
		v.SetMapIndex(reflect.ValueOf(p.name), value)
	}
}

func (d *decoder) storeList(key string, list *ast.SequenceNode, v reflect.Value) {
	v.Set(reflect.MakeSlice(v.Type(), len(list.Values), len(list.Values)))
	for i, item := range list.Values {
		d.places[itemKey(key, i)] = d.place(item)
		d.decode(itemKey(key, i), item, v.Index(i))
	}
}

// scalarText returns a scalar as it was written, so that 007 or 1e3 can be a string. A null is "".
func scalarText(node ast.Node) (text string, ok bool) {
	switch n := node.(type) {
	case *ast.NullNode:
		return "", true
	case *ast.StringNode:
		return n.Value, true
	case *ast.LiteralNode:
		return strings.TrimRight(n.Value.Value, "\n"), true
	case *ast.IntegerNode, *ast.FloatNode, *ast.BoolNode, *ast.InfinityNode, *ast.NanNode:
		return n.GetToken().Value, true
	}
	return "", false
}
