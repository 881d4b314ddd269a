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
	// blank has what counts as nothing. Ctrl-Z ends a file that DOS tools have copied.
	blank = " \t\r\n\u00a0\x1a"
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

// findCSVHeader picks the line and the separator that give the most known columns.
func (r *reader) findCSVHeader(head string) (best header) {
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
			if known := r.knownColumns(h.names); known > mostKnown {
				best, mostKnown = h, known
			}
		}
		h.titled = h.titled || columnKey(text) != ""
	}
	return best
}

// firebaseHeadings are the columns of Firebase's CSV, which has no header. Those in the middle are about other providers.
var firebaseHeadings = slices.Concat(
	words("localId email emailVerified passwordHash salt displayName photoUrl"), slices.Repeat([]string{"providers"}, 16),
	words("createdAt lastSignedInAt phoneNumber disabled customAttributes"))

// firebaseCSV returns the header that the text would have if Firebase wrote one. It stands just before the first user.
func firebaseCSV(head string) (h header, found bool) {
	for text := range strings.Lines(head) {
		for _, h.separator = range separators {
			cells, _ := newCSVReader(strings.NewReader(text), h.separator).Read()
			if len(trimEmptyEnd(cells)) == 0 || len(cells) < len(firebaseHeadings)-1 { // Older exports end at disabled.
				continue
			}
			if _, isFlag := parseBool(strings.TrimSpace(cells[2])); isFlag {
				h.names = firebaseHeadings[:min(len(cells), len(firebaseHeadings))]
				return h, true
			}
		}
		// A line with an email is no title, but a user who must not be passed over.
		if h.line, h.end = h.line+1, h.end+len(text); h.line > maxHeaderLine || strings.Contains(text, "@") {
			break
		}
	}
	return h, false
}

// newCSVReader is strict about quotes: one that is left open would silently swallow the rows after it.
func newCSVReader(text io.Reader, separator rune) *csv.Reader {
	rows := csv.NewReader(text)
	rows.Comma, rows.FieldsPerRecord, rows.TrimLeadingSpace = separator, -1, separator != '\t'
	return rows
}

func (r *reader) readCSV(text *bufio.Reader, h header) error {
	l := r.tableLayout(h)
	_, _ = text.Discard(h.end) // These bytes are in the buffer.
	rows := newCSVReader(text, h.separator)
	rows.ReuseRecord = true
	for {
		cells, err := rows.Read()
		if bad, ok := errors.AsType[*csv.ParseError](err); ok {
			r.fault(h.line+bad.StartLine, `a quote is out of place or never closed; put the whole value in quotes, and write "" for a quote in it`)
			continue
		} else if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		line, _ := rows.FieldPos(0)
		r.addCells(h.line+line, l, cells)
	}
}

// tableLayout returns the layout of the rows under a header.
func (r *reader) tableLayout(h header) *layout {
	if h.titled {
		r.note("The header is on line %d, and what is above it was skipped.", h.line)
	}
	headings := slices.Clone(trimEmptyEnd(h.names))
	for i, heading := range headings {
		headings[i] = strings.TrimSpace(r.decode(h.line, heading))
	}
	return r.layoutOf(headings, nil)
}

func (r *reader) addCells(line int, l *layout, cells []string) {
	switch filled, columns := len(trimEmptyEnd(cells)), l.headings; {
	case filled == 0:
	case filled > len(columns):
		r.fault(line, "there are %d values for %d columns; put quotes around a value that has the separator in it, as an Argon2id hash does", filled, len(columns))
	case len(cells) < len(columns):
		// The file may have been cut off, and what is missing may be a lock.
		r.fault(line, "this has only %d of the %d columns; give every one, even if it is empty", len(cells), len(columns))
	default:
		for _, s := range l.steps { // What is not read has no say in the encoding.
			for _, i := range s.indexes {
				cells[i] = r.decode(line, cells[i])
			}
		}
		for i, cell := range cells {
			if cells[i] = unescape(strings.TrimSpace(cell)); l.shape == auth0Profiles {
				cells[i] = strings.TrimPrefix(cells[i], "'") // Auth0 puts one before every text.
			}
		}
		r.add(line, l, cells, nil)
	}
}

func trimEmptyEnd(cells []string) []string {
	for i, cell := range slices.Backward(cells) {
		if strings.Trim(cell, blank) != "" {
			return cells[:i+1]
		}
	}
	return nil
}
