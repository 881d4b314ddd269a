// Package promises holds each release to what the earlier ones gave their users: names, and a database that still
// opens. "make freeze" records a release in testdata.
package promises

import (
	"fmt"
	"go/types"
	"strings"
	"testing"

	"golang.org/x/tools/go/packages"

	"github.com/gatehouse/gatehouse/internal/testenv"
)

const module = "github.com/gatehouse/gatehouse"

func load(t *testing.T, paths ...string) map[string]*types.Package {
	t.Helper()
	loaded, err := packages.Load(&packages.Config{Mode: packages.NeedName | packages.NeedTypes, Context: t.Context()}, paths...)
	if check(t, err); packages.PrintErrors(loaded) > 0 {
		t.Fatal("the packages do not compile")
	}
	byPath := map[string]*types.Package{}
	for _, p := range loaded {
		byPath[p.PkgPath] = p.Types
	}
	return byPath
}

func TestPromisedGoAPIAndAuditEventsRemain(t *testing.T) {
	t.Parallel()
	loaded := load(t, module, module+"/gatehousetest", module+"/internal/feature/audit")

	d := describer{t: t, public: map[string]string{}}
	root := loaded[module].Scope()
	for _, name := range root.Names() {
		if o, ok := root.Lookup(name).(*types.TypeName); ok && o.Exported() {
			d.public[types.Unalias(o.Type()).String()] = "gatehouse." + name
		}
	}
	for _, p := range []*types.Package{loaded[module], loaded[module+"/gatehousetest"]} {
		for _, name := range p.Scope().Names() {
			if o := p.Scope().Lookup(name); o.Exported() {
				d.object(p.Name()+"."+name, o)
			}
		}
	}
	testenv.Promised(t, "testdata/go.txt", d.lines)

	var events []string
	audit := loaded[module+"/internal/feature/audit"].Scope()
	for _, name := range audit.Names() {
		if c, ok := audit.Lookup(name).(*types.Const); ok && c.Type() == audit.Lookup("Type").Type() {
			events = append(events, strings.Trim(c.Val().String(), `"`))
		}
	}
	testenv.Promised(t, "testdata/audit.txt", events)
}

// describer writes a line for each thing that an importer can use. The public types are aliases of internal ones,
// which it calls by their public names, so that they are free to move.
type describer struct {
	t      *testing.T
	public map[string]string
	lines  []string
}

func (d *describer) add(format string, args ...any) {
	line := fmt.Sprintf(format, args...)
	if strings.Contains(line, "/internal/") {
		d.t.Errorf("the public API shows a type that no importer can name: %s", line)
	}
	d.lines = append(d.lines, line)
}

func (d *describer) object(name string, o types.Object) {
	switch o := o.(type) {
	case *types.Const:
		d.add("%s: const %s = %s", name, d.name(o.Type()), o.Val())
	case *types.TypeName:
		d.members(name, o.Type())
	default:
		d.add("%s: %s", name, d.name(o.Type()))
	}
}

func (d *describer) members(name string, of types.Type) {
	if s, ok := of.Underlying().(*types.Struct); ok {
		d.add("%s: type struct", name)
		for i := range s.NumFields() {
			if f := s.Field(i); f.Exported() {
				d.add("%s", strings.TrimSpace(fmt.Sprintf("%s.%s: %s %s", name, f.Name(), d.name(f.Type()), wireName(s.Tag(i)))))
			}
		}
	} else {
		d.add("%s: type %s", name, d.name(of.Underlying()))
	}
	for receiver, t := range map[string]types.Type{"value": of, "pointer": types.NewPointer(of)} {
		for m := range types.NewMethodSet(t).Methods() {
			if m.Obj().Exported() {
				d.add("%s.%s: of a %s, %s", name, m.Obj().Name(), receiver, d.name(m.Type()))
			}
		}
	}
}

// wireName keeps the part of a tag that names a field in the settings file or in JSON.
func wireName(tag string) string {
	if name, _, _ := strings.Cut(tag, " "); strings.HasPrefix(name, "yaml:") || strings.HasPrefix(name, "json:") {
		return name
	}
	return ""
}

// name leaves out the names of parameters, which no caller depends on.
func (d *describer) name(t types.Type) string {
	switch t := types.Unalias(t).(type) {
	case *types.Pointer:
		return "*" + d.name(t.Elem())
	case *types.Slice:
		return "[]" + d.name(t.Elem())
	case *types.Map:
		return "map[" + d.name(t.Key()) + "]" + d.name(t.Elem())
	case *types.Signature:
		text := "func(" + d.list(t.Params())
		if t.Variadic() {
			text += "..."
		}
		return text + ") (" + d.list(t.Results()) + ")"
	default:
		if public, ok := d.public[t.String()]; ok {
			return public
		}
		return t.String()
	}
}

func (d *describer) list(tuple *types.Tuple) string {
	var names []string
	for v := range tuple.Variables() {
		names = append(names, d.name(v.Type()))
	}
	return strings.Join(names, ", ")
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
