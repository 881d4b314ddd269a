package userfile

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/xlsx"
)

// readWorkbook reads the one sheet that has a header. A line is a row of it.
func (r *reader) readWorkbook(input io.Reader) error {
	data, err := io.ReadAll(io.LimitReader(input, xlsx.MaxBytes+1))
	if err != nil {
		return err
	}
	book, err := xlsx.Open(data)
	if err == nil {
		if book.Date1904 {
			r.serialEpoch = epoch1904
		}
		err = r.readSheets(book)
	}
	if err != nil {
		r.fault(1, "%v", err)
	}
	return nil
}

func (r *reader) readSheets(book *xlsx.Book) error {
	var names []string
	var sheet xlsx.Sheet
	var h header
	for _, s := range book.Sheets {
		if (r.Sheet == "" && s.Hidden) || (r.Sheet != "" && !strings.EqualFold(s.Name, r.Sheet)) {
			continue
		}
		found, err := r.findSheetHeader(book, s)
		if err != nil {
			return err
		} else if found.line > 0 {
			sheet, h, names = s, found, append(names, fmt.Sprintf("%q", identity.CleanText(s.Name, 40)))
		}
	}
	switch {
	case len(names) > 1:
		return fmt.Errorf("the sheets %s each have users; choose one with --sheet", strings.Join(names, " and "))
	case len(names) == 0 && r.Sheet != "":
		return errors.New("no sheet has both the name in --sheet and a header row with an email column. " + nameTheEmail)
	case len(names) == 0:
		return errors.New("no sheet has a header row with an email column. " + nameTheEmail)
	case len(book.Sheets) > 1:
		r.note("Read the sheet %s, and no other.", names[0])
	}
	l := r.tableLayout(h)
	return book.Rows(sheet, func(row xlsx.Row) bool {
		if row.Number <= h.line {
			return true
		}
		// A sheet leaves out the empty cells at the end of a row, and of its header.
		cells := trimEmptyEnd(row.Cells)
		if extra := len(cells) - len(l.headings); extra > 0 {
			l = r.layoutOf(slices.Concat(l.headings, make([]string, extra)), nil)
		}
		for _, s := range l.steps {
			if i := s.indexes[0]; slices.Contains(row.Failed, i) {
				r.fault(row.Number, "%s: its formula has no result; mend it, and save the workbook in a spreadsheet program", l.labels[i])
				return true
			}
		}
		r.addCells(row.Number, l, append(cells, make([]string, len(l.headings)-len(cells))...))
		return true
	})
}

func (r *reader) findSheetHeader(book *xlsx.Book, s xlsx.Sheet) (best header, err error) {
	mostKnown, titled := 0, false
	err = book.Rows(s, func(row xlsx.Row) bool {
		text := strings.Join(row.Cells, "")
		if row.Number > maxHeaderLine || (best.line > 0 && strings.Contains(text, "@")) {
			return false
		}
		if known := r.knownColumns(row.Cells); known > mostKnown {
			best, mostKnown = header{line: row.Number, names: row.Cells, titled: titled}, known
		}
		titled = titled || columnKey(text) != ""
		return true
	})
	return best, err
}
