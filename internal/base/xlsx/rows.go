package xlsx

import (
	"encoding/xml"
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// Row is one row of a sheet. A date is its number of days, and a truth value is 1 or 0.
type Row struct {
	// Number counts from 1.
	Number int
	Cells  []string
	// Failed has the indexes of the cells whose formula has an error, or was never calculated.
	Failed []int
}

var errStop = errors.New("stop")

// Rows calls yield for each row that has cells, until it returns false.
func (b *Book) Rows(s Sheet, yield func(Row) bool) error {
	var row Row
	var c cell
	err := b.walk(s.part, func(t xml.Token) error {
		c.text.take(t)
		switch t := t.(type) {
		case xml.StartElement:
			switch t.Name.Local {
			case "row":
				number, _ := strconv.Atoi(attribute(t, "r"))
				row, c.column = Row{Number: max(number, row.Number+1)}, 0
			case "c":
				c = cell{column: max(columnNumber(attribute(t, "r")), c.column+1), kind: attribute(t, "t")}
			case "f":
				c.hasFormula = true
			}
		case xml.EndElement:
			if t.Name.Local == "c" {
				return b.addCell(&row, &c)
			} else if t.Name.Local == "row" && len(row.Cells) > 0 && !yield(row) {
				return errStop
			}
		}
		return nil
	})
	if errors.Is(err, errStop) {
		return nil
	}
	return err
}

type cell struct {
	// column counts from 1.
	column     int
	kind       string
	hasFormula bool
	text       textCollector
}

// columnNumber returns 3 for C7.
func columnNumber(reference string) (n int) {
	for _, letter := range strings.TrimRight(reference, "0123456789") {
		n = min(n*26+int(letter-'A')+1, maxColumns+1)
	}
	return n
}

// exactDigits is how many digits of a number a spreadsheet keeps.
const exactDigits = 15

func (b *Book) addCell(row *Row, c *cell) error {
	value := c.text.String()
	failed := c.kind == "e" || (c.hasFormula && value == "" && c.kind != "str")
	if value == "" && !failed {
		return nil
	}
	switch n, err := strconv.Atoi(value); {
	case c.kind == "s" && (err != nil || n < 0 || n >= len(b.ends)), c.column <= len(row.Cells):
		return errDamaged
	case c.kind == "s":
		if value = b.shared[:b.ends[n]]; n > 0 {
			value = value[b.ends[n-1]:]
		}
		b.unread -= len(value)
	case (c.kind == "" || c.kind == "n") && len(value) > exactDigits && strings.Trim(value, "0123456789") == "":
		// Its last digits may be lost, so it is given as a spreadsheet shows it.
		rounded, _ := strconv.ParseFloat(value, 64)
		value = strconv.FormatFloat(rounded, 'E', 5, 64)
	}
	if c.column > maxColumns {
		return fmt.Errorf("row %d has more than the limit of %d columns", row.Number, maxColumns)
	}
	gap := c.column - 1 - len(row.Cells)
	if b.unread -= gap; b.unread < 0 {
		return errTooLarge
	}
	if failed {
		row.Failed = append(row.Failed, c.column-1)
	}
	row.Cells = append(append(row.Cells, make([]string, gap)...), strings.ReplaceAll(value, "_x000D_", ""))
	return nil
}
