package identity

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// IsText reports whether s is valid UTF-8 without control characters.
func IsText(s string) bool {
	return utf8.ValidString(s) && !strings.ContainsFunc(s, unicode.IsControl)
}

// CleanText makes outside text that cannot be refused, such as a user agent, fit to store: IsText, and at most limit characters.
func CleanText(s string, limit int) string {
	return strings.TrimSpace(strings.Map(func(r rune) rune {
		if limit--; limit < 0 {
			return -1
		}
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, s))
}

// IsMadeOf reports whether s is one or more ASCII letters, digits and the given punctuation.
func IsMadeOf(s, punctuation string) bool {
	return s != "" && LeadingRun(s, punctuation) == s
}

// LeadingRun returns the start of s that is only ASCII letters, digits and the given punctuation.
func LeadingRun(s, punctuation string) string {
	for i, r := range s {
		alphanumeric := r <= unicode.MaxASCII && (unicode.IsLetter(r) || unicode.IsDigit(r))
		if !alphanumeric && !strings.ContainsRune(punctuation, r) {
			return s[:i]
		}
	}
	return s
}

// CamelCase joins the words of a field's or a meter's name.
func CamelCase(name string) string {
	words := strings.FieldsFunc(name, func(r rune) bool { return r == '_' || r == '-' })
	for i := 1; i < len(words); i++ {
		words[i] = strings.ToUpper(words[i][:1]) + words[i][1:]
	}
	return strings.Join(words, "")
}
