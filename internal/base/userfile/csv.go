package userfile

import (
	"bufio"
	"encoding/csv"
	"errors"
	"io"
	"regexp"
	"slices"
	"strings"
)

const (
	separators = ",;\t|"
	// maxHeaderLine is how far down a title and empty rows may push the header.
	maxHeaderLine = 50
)

// separatorLine is Excel's way to name the separator.
var separatorLine = regexp.MustCompile(`(?i)^"?sep=([[:punct:]\t])"?\s*$`)

// header is the line of a CSV file that names its columns.
type header struct {
	// line counts from 1, and is 0 if there is no header. end is the offset of the line after it.
	line, end int
	separator rune
	names     []string
	// titled says that there is text above it.
	titled bool
}

// findHeader picks the line and the separator that give the most known columns, with email among them.
func findHeader(head string) (best header) {
	candidates, mostKnown := separators, 0
	var h header
	for text := range strings.Lines(head) {
		h.line, h.end = h.line+1, h.end+len(text)
		if h.line > maxHeaderLine || (best.line > 0 && strings.Contains(text, "@")) {
			break
		}
		if m := separatorLine.FindStringSubmatch(text); m != nil {
			candidates = m[1]
			continue
		}
		for _, h.separator = range candidates {
			h.names, _ = newCSVReader(strings.NewReader(text), h.separator).Read()
			if known := knownColumns(h.names); known > mostKnown {
				best, mostKnown = h, known
			}
		}
		h.titled = h.titled || columnKey(text) != ""
	}
	return best
}

// knownColumns is 0 unless email is one of them.
func knownColumns(names []string) (known int) {
	hasEmail := false
	for _, name := range names {
		if c := columnsByKey[columnKey(name)]; c != nil {
			known++
			hasEmail = hasEmail || c.name == "email"
		}
	}
	if !hasEmail {
		return 0
	}
	return known
}

// newCSVReader is strict about quotes: one that is left open would silently swallow the rows after it.
func newCSVReader(text io.Reader, separator rune) *csv.Reader {
	rows := csv.NewReader(text)
	rows.Comma, rows.FieldsPerRecord, rows.TrimLeadingSpace = separator, -1, separator != '\t'
	return rows
}

func (r *reader) readCSV(text *bufio.Reader, head string) error {
	h := findHeader(head)
	if h.line == 0 {
		r.Faults.Add(1, "there is no header row with an email column; start CSV with a line such as email,password_hash, and JSON with [ or {")
		return nil
	}
	if h.titled {
		r.note("The header is on line %d, and what is above it was skipped.", h.line)
	}
	columns, err := r.columnsOf(trimEmptyEnd(h.names))
	if err != nil {
		r.Faults.Add(h.line, "%v", err)
		return nil
	}
	_, _ = text.Discard(h.end) // These bytes are in the buffer.
	rows := newCSVReader(text, h.separator)
	rows.ReuseRecord = true
	for {
		cells, err := rows.Read()
		if bad, ok := errors.AsType[*csv.ParseError](err); ok {
			r.Faults.Add(h.line+bad.StartLine, `a quote is out of place or never closed; put the whole value in quotes, and write "" for a quote in it`)
			continue
		} else if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		line, _ := rows.FieldPos(0)
		r.addCells(h.line+line, columns, cells)
	}
}

func (r *reader) addCells(line int, columns []*column, cells []string) {
	switch filled := len(trimEmptyEnd(cells)); {
	case filled == 0:
	case filled > len(columns):
		r.Faults.Add(line, "there are %d values for %d columns; put quotes around a value that has the separator in it, as an Argon2id hash does", filled, len(columns))
	case len(cells) < len(columns):
		// The file may have been cut off, and what is missing may be a lock.
		r.Faults.Add(line, "this has only %d of the %d columns; give every one, even if it is empty", len(cells), len(columns))
	default:
		for i, c := range columns {
			if c != nil {
				cells[i] = unescape(strings.TrimSpace(r.charset.decode(line, cells[i])))
			}
		}
		r.add(line, columns, cells)
	}
}

func trimEmptyEnd(cells []string) []string {
	for i, cell := range slices.Backward(cells) {
		if strings.Trim(cell, " \t\r\u00a0\x1a") != "" { // Ctrl-Z ends a file that DOS tools have copied.
			return cells[:i+1]
		}
	}
	return nil
}
