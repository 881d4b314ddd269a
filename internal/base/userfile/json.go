package userfile

import (
	"encoding/json"
	"errors"
	"io"
	"regexp"
	"slices"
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

func (r *reader) readJSON(text io.Reader) error {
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
		case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
			r.Faults.Add(j.line(), "the JSON stops short here; the file may have been cut off")
		case errors.Is(err, errNotUser):
			r.Faults.Add(j.line(), "%v", err)
		default:
			r.Faults.Add(j.line(), "the JSON is not valid (%v), so nothing after it was checked", err)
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
	} else if knownColumns(names) > 0 {
		j.Faults.Add(line, `this has both an email and "users"; remove one`)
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
	columns, err := j.columnsOf(names)
	if err != nil {
		j.Faults.Add(line, "%v", err)
		return
	}
	values := make([]string, len(raw))
	for i, c := range columns {
		if c == nil {
			continue
		}
		switch text := j.charset.decode(line, string(raw[i])); text[0] {
		case '{', '[':
			j.Faults.Add(line, "%s: it must be one value, not a list or an object", c.name)
			return
		case '"', 'n':
			_ = json.Unmarshal([]byte(text), &values[i]) // The decoder has checked it. null leaves it empty.
		default:
			values[i] = text // A number keeps every digit.
		}
	}
	j.add(line, columns, values)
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
