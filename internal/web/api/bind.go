package api

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"maps"
	"net/http"
	"net/url"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/danielgtaylor/huma/v2"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// Huma makes the schemas and validates against them. Its router is not used: giving its errors our form
// would mean changing a variable that the whole process shares.

// shape is what an endpoint takes and returns.
type shape struct {
	params []param
	// body is nil for a route that takes none.
	body, reply *huma.Schema
	status      int
}

// param is a field of the input that comes from the path or the query.
type param struct {
	huma.Param
	index []int
}

func (a *API) shapeOf(e endpoint) shape {
	s := shape{status: e.status, reply: a.schemas.Schema(e.out, true, "")}
	for _, field := range reflect.VisibleFields(e.in) {
		path, query := field.Tag.Get("path"), field.Tag.Get("query")
		if path == "" && query == "" {
			if !field.Anonymous && field.IsExported() {
				s.body = a.schemas.Schema(e.in, true, "")
			}
			continue
		}
		p := param{index: field.Index}
		p.Name, p.In, p.Required, p.Schema = cmp.Or(path, query), "query", path != "", huma.SchemaFromField(a.schemas, field, "")
		if p.Required {
			p.In = "path"
		}
		s.params = append(s.params, p)
	}
	return s
}

// bind fills in, a pointer to the endpoint's input.
func (a *API) bind(r *http.Request, body []byte, s shape, in reflect.Value) error {
	if s.body != nil {
		if err := a.decode(body, s.body, in.Interface()); err != nil {
			return err
		}
	}
	query, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil && len(s.params) > 0 {
		return identity.ErrBadRequest.Saying("The query is malformed: %v.", err)
	}
	for _, p := range s.params {
		text := r.PathValue(p.Name)
		if p.In == "query" {
			text = cmp.Or(query.Get(p.Name), query.Get(identity.CamelCase(p.Name)))
		}
		if err := a.setParam(p, text, in.Elem().FieldByIndex(p.index)); err != nil {
			return err
		}
	}
	return nil
}

func (a *API) setParam(p param, text string, field reflect.Value) error {
	switch {
	case text == "":
		return nil
	case !identity.IsText(text):
		return identity.Invalid(p.Name, "%s must be UTF-8 text without control characters.", p.Name)
	}
	var value any = text
	switch field.Interface().(type) {
	case int:
		n, err := strconv.Atoi(text)
		if err != nil {
			return identity.Invalid(p.Name, "%s must be a whole number.", p.Name)
		}
		value = n
	case time.Time:
		at, err := time.Parse(time.RFC3339, strings.ReplaceAll(text, " ", "+")) // An unescaped + arrives as a space.
		if err != nil {
			if at, err = time.Parse(time.DateOnly, text); err != nil {
				return identity.Invalid(p.Name, "%s must be a time such as 2026-01-31T09:00:00Z, or a date.", p.Name)
			}
		}
		field.Set(reflect.ValueOf(at))
		return nil
	}
	field.Set(reflect.ValueOf(value))
	return a.validate(p.Schema, p.Name, value)
}

// maxValues is far more than any route takes. Decoded, a small value takes up to a hundred times its length.
const maxValues = 500

// countValues returns at least the number of values in a JSON text, without decoding any.
func countValues(data []byte) int {
	count, inString := 1, false
	for i := 0; i < len(data); i++ {
		switch c := data[i]; {
		case c == '"':
			inString = !inString
		case inString && c == '\\':
			i++
		case !inString && (c == ',' || c == '[' || c == '{'):
			count++
		}
	}
	return count
}

// decode reads a JSON object into in. An empty body is an empty object.
func (a *API) decode(data []byte, schema *huma.Schema, in any) error {
	var object map[string]any
	if !utf8.Valid(data) {
		return identity.ErrBadRequest.Saying("The body is not valid UTF-8.")
	}
	if countValues(data) > maxValues {
		return identity.ErrBadRequest.Saying("The body has over %d JSON values.", maxValues)
	}
	if data = bytes.TrimSpace(bytes.TrimPrefix(data, []byte("\ufeff"))); len(data) > 0 {
		var value any
		if err := json.Unmarshal(data, &value); err != nil {
			// The parser's own message would quote the body, which may be a password.
			syntax, _ := errors.AsType[*json.SyntaxError](err)
			return identity.ErrBadRequest.Saying("The body is not valid JSON (at byte %d).", cmp.Or(syntax, new(json.SyntaxError)).Offset)
		}
		if object, _ = value.(map[string]any); object == nil {
			return identity.ErrBadRequest.Saying("The body must be a JSON object.")
		}
	}

	known := a.schemas.SchemaFromRef(schema.Ref)
	fields := map[string]any{}
	for _, name := range slices.Sorted(maps.Keys(object)) {
		field := fieldNamed(known, name)
		if _, twice := fields[field]; twice {
			return identity.Invalid(field, "%s is given twice, in two spellings.", field)
		}
		if known.Properties[field] == nil {
			name = identity.CleanText(name, 40)
			return identity.Invalid(name, "%q is not a field of this request. It takes %s.", name, strings.Join(slices.Sorted(maps.Keys(known.Properties)), ", "))
		}
		fields[field] = object[name]
	}
	for _, field := range known.Required {
		if fields[field] == nil {
			return identity.Invalid(field, "%s is required.", field)
		}
	}
	if err := a.validate(schema, "", fields); err != nil {
		return err
	}
	var tidied bytes.Buffer
	encoder := json.NewEncoder(&tidied)
	encoder.SetEscapeHTML(false) // Escaped, a body of "<" would grow sixfold.
	if encoder.Encode(fields) != nil || json.Unmarshal(tidied.Bytes(), in) != nil {
		return identity.ErrBadRequest.Saying("A number or a time in the body is out of range.")
	}
	return nil
}

func (a *API) validate(schema *huma.Schema, name string, value any) error {
	var result huma.ValidateResult
	huma.Validate(a.schemas, schema, huma.NewPathBuffer([]byte(name), len(name)), huma.ModeWriteToServer, value, &result)
	for _, err := range result.Errors {
		if detail, ok := errors.AsType[*huma.ErrorDetail](err); ok {
			return identity.Invalid(detail.Location, "%s: %s.", detail.Location, detail.Message)
		}
	}
	return errors.Join(result.Errors...)
}

// fieldNamed returns the schema's own spelling of a name. That is snake_case, but for WebAuthn's fields.
func fieldNamed(schema *huma.Schema, name string) string {
	name = snakeCase(name)
	for field := range schema.Properties {
		if snakeCase(field) == name {
			return field
		}
	}
	return name
}

func snakeCase(name string) string {
	var b strings.Builder
	for _, r := range name {
		if unicode.IsUpper(r) {
			b.WriteByte('_')
		}
		b.WriteRune(unicode.ToLower(r))
	}
	return b.String()
}
