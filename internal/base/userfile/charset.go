package userfile

import (
	"errors"
	"regexp"
	"strings"
	"sync"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
)

// codePages has the names that Windows and Python use, where no registry has them.
var codePages = map[string]string{"cp932": "shift_jis", "cp936": "gbk", "cp949": "euc-kr", "cp950": "big5", "cp874": "windows-874", "macroman": "macintosh"}

// encodingNamed returns nil for the empty name.
func encodingNamed(name string) (encoding.Encoding, error) {
	if name == "" {
		return nil, nil
	}
	for _, name := range []string{name, strings.ReplaceAll(name, "_", "-"), columnKey(name), codePages[columnKey(name)]} {
		if e, err := htmlindex.Get(name); err == nil && e != encoding.Replacement {
			return e, nil
		}
		if e, _ := ianaindex.IANA.Encoding(name); e != nil {
			return e, nil
		}
	}
	return nil, errors.New("--encoding takes a name such as utf-8, windows-1251 or shift_jis")
}

// isUTF8 allows for a head that ends in the middle of a character.
func isUTF8(head string) bool {
	if len(head) > headBytes/2 {
		head = strings.TrimRightFunc(head, func(r rune) bool { return r >= utf8.RuneSelf })
	}
	return utf8.ValidString(head)
}

// charset tells UTF-8 from Windows-1252 value by value, so that the file need not be held in memory.
type charset struct {
	// named says that the options gave the encoding, so that the text is UTF-8 by now.
	named bool
	// The first line that is beyond ASCII in each, and the first that makes no sense as it was read, or 0.
	utf8Line, legacyLine, garbledLine int
	legacySample                      string
}

var charsetPatterns = sync.OnceValue(func() (p struct{ sample, garbled *regexp.Regexp }) {
	// sample finds a word that shows whether the guess was right.
	p.sample = regexp.MustCompile(`\pL{0,12}[^[:ascii:]]\pL{0,12}`)
	// garbled finds what no western name has, and what other code pages give when they are read as Windows-1252:
	// a run of accented letters, a word of nothing else, a rare sign, or a sign inside a word.
	p.garbled = regexp.MustCompile(`[À-ÿ]{4}|(^|\PL)[À-ÿ]{2,}($|\PL)|[\x{80}-\x{9f}\x{fffd}‚ƒ†‡ˆ‰‹›˜¢¤¥¦¨¬¯±³¶¸¹¼¾×÷]|\pL[“”„•…™©®§°²€«»]\pL|[£¡¿]\p{Ll}|[‘“”•–—™][^[:ascii:]]|(^|")[”•–—]\S`)
	return p
})

// decode returns a value as UTF-8.
func (r *reader) decode(line int, value string) string {
	c := &r.charset
	if utf8.ValidString(value) {
		if c.utf8Line == 0 && utf8.RuneCountInString(value) < len(value) {
			c.utf8Line = line
		}
		if c.named && c.garbledLine == 0 && strings.ContainsRune(value, utf8.RuneError) {
			c.garbledLine = line
		}
		return value
	}
	value, _ = charmap.Windows1252.NewDecoder().String(value) // Every byte has a reading.
	if c.legacyLine == 0 {
		c.legacyLine, c.legacySample = line, charsetPatterns().sample.FindString(value)
	}
	if c.garbledLine == 0 && charsetPatterns().garbled.MatchString(value) {
		c.garbledLine = line
	}
	return value
}

// reportCharset says what the whole of a file has shown about its encoding.
func (r *reader) reportCharset() {
	switch c := r.charset; {
	case c.garbledLine > 0 && c.named:
		r.fault(c.garbledLine, "a value is not in the encoding that --encoding names")
	case c.garbledLine > 0:
		r.fault(c.garbledLine, "the file is not UTF-8, and does not seem to be Windows-1252; name its encoding, as in --encoding windows-1251 or --encoding shift_jis")
	case c.legacyLine > 0 && c.utf8Line > 0:
		r.fault(c.legacyLine, "a value is not UTF-8, though one on line %d is; retype it, or give --encoding if the file has one encoding", c.utf8Line)
	case c.legacyLine > 0:
		r.note("The file is not UTF-8, and was read as Windows-1252: %s has %q. If that is wrong, give --encoding.", r.at(c.legacyLine), c.legacySample)
	}
}
