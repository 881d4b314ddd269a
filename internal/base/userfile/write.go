package userfile

import (
	"encoding/csv"
	"io"
	"regexp"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// Writer writes CSV that Read gives back unchanged.
type Writer struct {
	out     *csv.Writer
	columns []*column
}

// NewWriter writes the header. Without its byte-order mark, Excel would not read the file as UTF-8.
func NewWriter(out io.Writer, withHashes bool) (*Writer, error) {
	w := &Writer{out: csv.NewWriter(out)}
	var names []string
	for _, c := range columns {
		if c.write != nil && (withHashes || c.name != hashColumn) {
			w.columns, names = append(w.columns, c), append(names, c.name)
		}
	}
	names[0] = bom + names[0]
	return w, w.out.Write(names)
}

// Write adds a user. Give TenantID as the slug, which another installation can have too.
func (w *Writer) Write(u *identity.User) error {
	cells := make([]string, len(w.columns))
	for i, c := range w.columns {
		cells[i] = escape(c.write(u))
	}
	return w.out.Write(cells)
}

// Flush must follow the last Write.
func (w *Writer) Flush() error {
	w.out.Flush()
	return w.out.Error()
}

// An apostrophe goes before what a spreadsheet would run as a formula, and before what Read would take for a database's
// NULL. A semicolon counts as a start, since in much of the world Excel splits cells there. Apostrophes that are in such
// a place already get one more, so taking one off is exact, and "'t Hooft" needs none.
const risky = `('*(?:[\s"]*[-=+@－＝＋＠]|(?:NULL|null|\\N)$))`

var (
	toEscape = regexp.MustCompile(`(^|;)` + risky)
	escaped  = regexp.MustCompile(`(^|;)'` + risky)
)

func escape(value string) string { return toEscape.ReplaceAllString(value, "$1'$2") }

func unescape(cell string) string {
	switch {
	case cell == "NULL", cell == "null", cell == `\N`:
		return ""
	case strings.Contains(cell, "'"):
		return escaped.ReplaceAllString(cell, "$1$2")
	}
	return cell
}
