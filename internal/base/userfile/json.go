package userfile

import (
	"encoding/json"
	"errors"
	"io"
	"maps"
	"regexp"
	"slices"
	"strings"
)

// jsonStart does not match a title such as "[Export]".
var jsonStart = regexp.MustCompile(`^\s*(\{\s*["'}]|\[\s*[{\]"\[])`)

var errNotUser = errors.New(`expected a user, such as {"email": "ada@example.com"}`)

// jsonReader reads a run of values. Each is a user, an array of users, or an object with such an array under "users".
type jsonReader struct {
	*reader
	tokens *json.Decoder
	input  *lineCounter
}

func (r *reader) readJSON(text io.Reader, head string) error {
	j := jsonReader{reader: r, input: &lineCounter{text: text}}
	j.tokens = json.NewDecoder(j.input)
	for {
		first, err := j.tokens.Token()
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case first == json.Delim('['):
			err = j.readArray()
		case err == nil:
			err = j.readObject(first, true)
		}
		switch {
		case err == nil:
			continue
		case j.input.err != nil:
			return j.input.err
		case !isUTF8(head): // In some code pages, a letter's second byte may be a backslash.
			r.fault(j.line(), "the JSON is not valid, and is not UTF-8; name its encoding with --encoding")
		case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
			r.fault(j.line(), "the JSON stops short here; the file may have been cut off")
		case errors.Is(err, errNotUser):
			r.fault(j.line(), "%v", err)
		default:
			r.fault(j.line(), "the JSON is not valid (%v), so nothing after it was checked", err)
		}
		return nil
	}
}

func (j jsonReader) line() int { return j.input.lineAt(j.tokens.InputOffset()) }

// readArray starts after the opening bracket.
func (j jsonReader) readArray() error {
	for {
		first, err := j.tokens.Token()
		if err != nil || first == json.Delim(']') {
			return err
		}
		if err := j.readObject(first, false); err != nil {
			return err
		}
	}
}

// readObject starts after the token first, which must open the object.
func (j jsonReader) readObject(first json.Token, mayWrap bool) error {
	if first != json.Delim('{') {
		return errNotUser
	}
	line, wraps := j.line(), false
	var names []string
	var values []json.RawMessage
	for {
		key, err := j.tokens.Token()
		if err != nil {
			return err
		}
		name, isKey := key.(string)
		if !isKey {
			break
		}
		if mayWrap && columnKey(name) == "users" {
			wraps, err = true, j.readWrapped()
		} else {
			names, values = append(names, name), append(values, nil)
			err = j.tokens.Decode(&values[len(values)-1])
		}
		if err != nil {
			return err
		}
	}
	if !wraps {
		j.addObject(line, names, values)
	} else if j.knownColumns(names) > 0 {
		j.fault(line, `this has both an email and "users"; remove one`)
	}
	return nil
}

func (j jsonReader) readWrapped() error {
	first, err := j.tokens.Token()
	if err != nil {
		return err
	} else if first != json.Delim('[') {
		return errNotUser
	}
	return j.readArray()
}

func (j jsonReader) addObject(line int, names []string, raw []json.RawMessage) {
	var o object
	for i, name := range names {
		// To parse a value would replace the bytes that are not UTF-8, so it is decoded first.
		o.addJSON(name, json.RawMessage(j.decode(line, string(raw[i]))), 0)
	}
	j.add(line, j.layoutOf(o.headings, nil), o.values, o.lists)
}

// object is a JSON or YAML object as a record. A value inside another object has a heading such as metadata.plan.
type object struct {
	headings, values []string
	lists            []int
}

// maxDepth is how deep objects are opened. One that lies deeper stays JSON text.
const maxDepth = 4

func nest(outer, inner string) string { return strings.TrimPrefix(outer+"."+inner, ".") }

func (o *object) addJSON(heading string, raw json.RawMessage, depth int) {
	var fields map[string]json.RawMessage
	if raw[0] == '{' && depth < maxDepth && json.Unmarshal(raw, &fields) == nil {
		for _, name := range slices.Sorted(maps.Keys(fields)) {
			if len(fields) == 1 && strings.HasPrefix(name, "$") { // MongoDB wraps ids and dates, as in {"$oid": "…"}.
				o.addJSON(heading, fields[name], depth+1)
			} else {
				o.addJSON(nest(heading, name), fields[name], depth+1)
			}
		}
		return
	}
	// Keycloak keeps each attribute as a list of one value.
	value, isList := jsonValue(raw, strings.HasPrefix(heading, "attributes."))
	if isList {
		o.lists = append(o.lists, len(o.values))
	}
	o.headings, o.values = append(o.headings, heading), append(o.values, value)
}

// jsonValue returns valid JSON as text. A number keeps every digit, and null and the empty list give "".
// With unwrap, a list of one value gives that value.
func jsonValue(raw json.RawMessage, unwrap bool) (text string, isList bool) {
	switch raw[0] {
	case '"', 'n':
		_ = json.Unmarshal(raw, &text)
		return text, false
	case '[':
		var items []json.RawMessage
		if _ = json.Unmarshal(raw, &items); len(items) == 0 {
			return "", false
		} else if len(items) == 1 && unwrap {
			return jsonValue(items[0], false)
		}
		return string(raw), true
	}
	return string(raw), false
}

// lineCounter turns offsets into line numbers, for a reader that reads ahead.
type lineCounter struct {
	text   io.Reader
	err    error
	offset int64
	// breaks are the offsets of the line ends that lineAt has not passed yet.
	breaks []int64
	passed int
}

func (c *lineCounter) Read(p []byte) (int, error) {
	n, err := c.text.Read(p)
	for i, b := range p[:n] {
		if b == '\n' {
			c.breaks = append(c.breaks, c.offset+int64(i))
		}
	}
	c.offset += int64(n)
	if !errors.Is(err, io.EOF) {
		c.err = err
	}
	return n, err
}

// lineAt must be asked in the order of the file.
func (c *lineCounter) lineAt(offset int64) int {
	n, _ := slices.BinarySearch(c.breaks, offset)
	c.breaks, c.passed = c.breaks[n:], c.passed+n
	return c.passed + 1
}
