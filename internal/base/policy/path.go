package policy

import (
	"math/bits"
	"strconv"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

var (
	errNoLeadingSlash = badPath(`does not start with "/"`)
	errBadEscape      = badPath(`has a "%" without two hex digits after it`)
	errUnescaped      = badPath(`has a space, "?" or "#" that is not percent-encoded`)
	errControl        = badPath("has a control character")
	errBackslash      = badPath("has a backslash")
	errOverlong       = badPath("has an overlong UTF-8 sequence")
	errDotSegment     = badPath(`has a "." or ".." segment`)
	errEmptySegment   = badPath("has an empty segment, as from a doubled slash")
	errEncodedSlash   = badPath(`has an encoded slash (%2F). If the app needs those, give its rule "encoded_slashes: true"`)
)

func badPath(cause string) error { return identity.ErrBadPath.Saying("The path %s.", cause) }

// CheckPath refuses, with identity.ErrBadPath, a path that backends would not agree on.
// The path is still percent-encoded, and has no query.
func CheckPath(raw string) error {
	if err := checkBytes(raw); err != nil {
		return err
	}
	var room [maxSpellings]string
	return checkSegments(appendSpellings(room[:0], raw), false)
}

// checkBytes refuses the characters that no rule can allow.
func checkBytes(raw string) error {
	if !strings.HasPrefix(raw, "/") {
		return errNoLeadingSlash
	}
	for rest := raw; rest != ""; {
		b, size := firstByte(rest)
		switch {
		case size == 0:
			return errBadEscape
		case size == 1 && (b == ' ' || b == '?' || b == '#'):
			return errUnescaped
		case b < ' ' || b == 0x7f:
			return errControl
		case b == '\\':
			return errBackslash
		case b >= 0xc0 && spellsSeparator(b, rest[size:]):
			return errOverlong
		}
		rest = rest[size:]
	}
	return nil
}

// spellsSeparator reports whether a lax UTF-8 decoder would read lead and the bytes after it as ".", "/" or "\".
func spellsSeparator(lead byte, rest string) bool {
	length := bits.LeadingZeros8(^lead)
	char := uint64(lead) & (0x7f >> length)
	for range length - 1 {
		b, size := firstByte(rest)
		if b&0xc0 != 0x80 {
			return false
		}
		char, rest = char<<6|uint64(b&0x3f), rest[size:]
	}
	return char == '.' || char == '/' || char == '\\'
}

// checkSegments refuses a path that would lead elsewhere in any of its spellings.
func checkSegments(spellings []string, encodedSlashes bool) error {
	for _, raw := range spellings {
		switch {
		case hasDotSegment(raw):
			return errDotSegment
		case encodedSlashes:
		case strings.Contains(raw, "//"):
			return errEmptySegment
		case decodeSlashes(raw) != raw:
			return errEncodedSlash
		}
	}
	return nil
}

func hasDotSegment(raw string) bool {
	if !strings.Contains(raw, ".") && !strings.Contains(raw, "%") {
		return false
	}
	for segment := range strings.SplitSeq(raw, "/") {
		if len(segment) <= len("%2e%2e") {
			if s := decode(segment); s == "." || s == ".." {
				return true
			}
		}
	}
	return false
}

// innerSlash stands for %2F in a decoded path, where "/" only ever separates segments. No path can hold it itself.
const innerSlash = 0

// decode undoes the percent-encoding of a path that has passed checkBytes.
func decode(raw string) string {
	if !strings.Contains(raw, "%") {
		return raw
	}
	var decoded strings.Builder
	decoded.Grow(len(raw))
	for raw != "" {
		b, size := firstByte(raw)
		if b == '/' && size > 1 {
			b = innerSlash
		}
		decoded.WriteByte(b)
		raw = raw[max(size, 1):]
	}
	return decoded.String()
}

// firstByte decodes the first byte of raw, and says how much of raw spells it. Both are 0 if there is none.
func firstByte(raw string) (b byte, size int) {
	if raw != "" && raw[0] != '%' {
		return raw[0], 1
	}
	if len(raw) < len("%00") {
		return 0, 0
	}
	n, err := strconv.ParseUint(raw[1:3], 16, 8)
	if err != nil {
		return 0, 0
	}
	return byte(n), len("%00")
}
