// Package xlsx reads the cells of an Excel workbook as text, a row at a time. It is here because the libraries that do so
// hold a sheet in memory or in temporary files, and would be a large part of the binary.
package xlsx

import (
	"archive/zip"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"strings"
)

const (
	// MaxBytes is the most that a workbook may unpack to. A text that cells share counts for each of them.
	MaxBytes = 128 << 20
	// maxTokenBytes bounds one tag or one text, and with it the memory that parsing takes.
	maxTokenBytes = 1 << 20
	maxColumns    = 1000
	maxSheets     = 255
)

var (
	errTooLarge = fmt.Errorf("the workbook unpacks to more than the limit of %d MiB; save the users as CSV UTF-8", MaxBytes>>20)
	errDamaged  = errors.New("this is an archive, but not a whole .xlsx workbook; save the users as .xlsx again, or as CSV UTF-8")
)

// Book is an open workbook.
type Book struct {
	Sheets []Sheet
	// Date1904 says that a date is the number of days since 1904, and not since the end of 1899.
	Date1904 bool

	parts map[string]*zip.File
	// shared has the texts that cells refer to by number, one after another. ends has where each of them ends.
	shared string
	ends   []int
	// unread is how many more bytes may be read from shared.
	unread int
}

// Sheet is one of a workbook's.
type Sheet struct {
	Name   string
	Hidden bool
	part   string
}

// Open reads all of a workbook but its sheets. Its errors are whole messages for whoever gave the file.
func Open(data []byte) (*Book, error) {
	if len(data) > MaxBytes {
		return nil, errTooLarge
	}
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, errDamaged
	}
	b := &Book{parts: map[string]*zip.File{}, unread: MaxBytes}
	for _, f := range archive.File {
		// The zip package refuses a part that turns out larger than it says.
		if f.UncompressedSize64 > uint64(b.unread) { //nolint:gosec // It is not negative.
			return nil, errTooLarge
		}
		b.unread -= int(f.UncompressedSize64) //nolint:gosec // It has just been bounded.
		b.parts[strings.ToLower(f.Name)] = f
	}
	sharedPart, err := b.readIndex()
	if err == nil && sharedPart != "" {
		err = b.readShared(sharedPart)
	}
	return b, err
}

// readIndex finds the sheets, and returns the name of the part that has the shared texts.
func (b *Book) readIndex() (sharedPart string, err error) {
	targets := map[string]string{}
	err = b.walk("xl/_rels/workbook.xml.rels", func(t xml.Token) error {
		if e, ok := t.(xml.StartElement); ok && e.Name.Local == "Relationship" {
			target, isAbsolute := strings.CutPrefix(attribute(e, "Target"), "/")
			if !isAbsolute {
				target = path.Join("xl", target)
			}
			switch path.Base(attribute(e, "Type")) {
			case "sharedStrings":
				sharedPart = target
			case "worksheet":
				if targets[attribute(e, "Id")] = target; len(targets) > maxSheets {
					return fmt.Errorf("the workbook has more than the limit of %d sheets", maxSheets)
				}
			}
		}
		return nil
	})
	if err != nil {
		return "", err
	}
	seen := map[string]bool{"": true}
	return sharedPart, b.walk("xl/workbook.xml", func(t xml.Token) error {
		switch e, _ := t.(xml.StartElement); e.Name.Local {
		case "workbookPr":
			b.Date1904 = b.Date1904 || attribute(e, "date1904") == "1" || attribute(e, "date1904") == "true"
		case "sheet":
			if part := strings.ToLower(targets[attribute(e, "id")]); !seen[part] {
				seen[part] = true
				b.Sheets = append(b.Sheets, Sheet{attribute(e, "name"), strings.HasSuffix(attribute(e, "state"), "idden"), part})
			}
		}
		return nil
	})
}

func (b *Book) readShared(part string) error {
	var text textCollector
	err := b.walk(part, func(t xml.Token) error {
		if e, ok := t.(xml.EndElement); ok && e.Name.Local == "si" {
			if b.ends, b.unread = append(b.ends, text.Len()), b.unread-32; b.unread < 0 { // An empty text takes memory too.
				return errTooLarge
			}
		}
		text.take(t)
		return nil
	})
	b.shared = text.String()
	return err
}

// textCollector gathers the text of <t> and <v> elements, without the reading aids of Japanese.
type textCollector struct {
	strings.Builder
	inText, inPhonetic bool
}

func (c *textCollector) take(t xml.Token) {
	switch t := t.(type) {
	case xml.StartElement:
		c.inText, c.inPhonetic = t.Name.Local == "t" || t.Name.Local == "v", c.inPhonetic || t.Name.Local == "rPh"
	case xml.EndElement:
		c.inText, c.inPhonetic = false, c.inPhonetic && t.Name.Local != "rPh"
	case xml.CharData:
		if c.inText && !c.inPhonetic {
			c.Write(t)
		}
	}
}

// walk calls visit for each token of a part, until it returns an error.
func (b *Book) walk(part string, visit func(xml.Token) error) error {
	f := b.parts[strings.ToLower(part)]
	if f == nil {
		return errDamaged
	}
	content, err := f.Open()
	if err != nil {
		return errDamaged
	}
	defer content.Close()
	limited := &io.LimitedReader{R: content}
	tokens := xml.NewDecoder(limited)
	// RawToken keeps no stack of elements, which a file could make as deep as it likes.
	for depth := 0; ; {
		limited.N = maxTokenBytes
		t, err := tokens.RawToken()
		if errors.Is(err, io.EOF) && depth == 0 && limited.N > 0 {
			return nil
		} else if err != nil {
			return errDamaged
		}
		switch t.(type) {
		case xml.StartElement:
			depth++
		case xml.EndElement:
			depth--
		}
		if err := visit(t); err != nil {
			return err
		}
	}
}

func attribute(e xml.StartElement, name string) string {
	for _, a := range e.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}
