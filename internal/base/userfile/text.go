package userfile

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const (
	bom = "\ufeff"
	// headBytes is how much of a file decides its encoding, its format and its header.
	headBytes = 64 << 10
)

// openText returns the input in an encoding that contains ASCII, with no byte-order mark and with lines that end in LF.
// head is how that text starts.
func (r *reader) openText(text *bufio.Reader, head string) (_ *bufio.Reader, _ string, err error) {
	from := wideEncoding(head)
	if from == nil && r.encoding != nil {
		if from = r.encoding; isUTF8(head) && utf8.RuneCountInString(head) < len(head) {
			if from != unicode.UTF8 {
				r.note("%s is UTF-8, so --encoding was not used for it.", cmp.Or(r.file, "The file"))
			}
			from = unicode.UTF8
		}
		r.charset.named = true
	}
	if from != nil {
		if text, head, err = peek(from.NewDecoder().Reader(text)); err != nil {
			return nil, "", err
		}
	}
	_, _ = text.Discard(len(head) - len(strings.TrimLeft(head, bom))) // These bytes are in the buffer.
	if !strings.Contains(head, "\n") {
		return peek(macLines{text})
	}
	return peek(text)
}

func peek(input io.Reader) (*bufio.Reader, string, error) {
	buffered := bufio.NewReaderSize(input, headBytes)
	head, err := buffered.Peek(headBytes)
	if errors.Is(err, io.EOF) {
		// Reading on would make a terminal wait for a second end of input.
		return bufio.NewReaderSize(bytes.NewReader(head), headBytes), string(head), nil
	}
	return buffered, string(head), err
}

// wideEncoding recognises UTF-16 and UTF-32 by the byte-order mark, or else by where the zero bytes of ASCII letters fall.
func wideEncoding(head string) encoding.Encoding {
	var zeros [2]int
	for i := range len(head) {
		if head[i] == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case strings.HasPrefix(head, "\xff\xfe\x00\x00"), strings.HasPrefix(head, "\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM)
	case strings.HasPrefix(head, "\xff\xfe"), strings.HasPrefix(head, "\xfe\xff"), zeros[0] > 2*zeros[1]+1:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	case zeros[1] > 2*zeros[0]+1:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	}
	return nil
}

// macLines reads text whose lines end in CR alone, as Excel's "CSV (Macintosh)" has them.
type macLines struct{ io.Reader }

func (m macLines) Read(p []byte) (int, error) {
	n, err := m.Reader.Read(p)
	for i, b := range p[:n] {
		if b == '\r' {
			p[i] = '\n'
		}
	}
	return n, err
}
