package policy

import (
	"slices"
	"strings"
	"unicode"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// reading is one way in which a backend could understand a request.
type reading struct {
	scope
	// path is decoded, and folded like the trie that it is looked up in.
	path                string
	ignoreTrailingSlash bool
}

// rewrites are what a backend may do to a raw path before it routes, in the order in which it would.
var rewrites = [...]func(string) string{dropParameters, decodeSlashes, dropEncodedParameters, mergeSlashes}

const maxSpellings = 1 << len(rewrites)

// appendSpellings appends raw, and then what each choice of rewrites makes of it.
func appendSpellings(spellings []string, raw string) []string {
	spellings = append(spellings, raw)
	if !strings.Contains(raw, ";") && !strings.Contains(raw, "%") && !strings.Contains(raw, "//") {
		return spellings
	}
	for _, rewrite := range rewrites {
		for _, before := range spellings {
			spellings = appendNew(spellings, rewrite(before))
		}
	}
	return spellings
}

// dropParameters cuts each segment at its first ";".
func dropParameters(raw string) string {
	if !strings.Contains(raw, ";") {
		return raw
	}
	segments := strings.Split(raw, "/")
	for i, segment := range segments {
		segments[i], _, _ = strings.Cut(segment, ";")
	}
	return strings.Join(segments, "/")
}

// dropEncodedParameters is dropParameters behind a proxy that decodes the path first.
func dropEncodedParameters(raw string) string {
	return dropParameters(replaceEscape(raw, "%3B", "%3b", ";"))
}

func decodeSlashes(raw string) string { return replaceEscape(raw, "%2F", "%2f", "/") }

func replaceEscape(raw, upper, lower, plain string) string {
	if !strings.Contains(raw, "%") {
		return raw
	}
	return strings.ReplaceAll(strings.ReplaceAll(raw, upper, plain), lower, plain)
}

func mergeSlashes(raw string) string {
	for strings.Contains(raw, "//") {
		raw = strings.ReplaceAll(raw, "//", "/")
	}
	return raw
}

// caseFolds are how backends compare letters: exactly, without ASCII case, and without any case.
// Each folds all that the one before it does.
var caseFolds = [...]func(string) string{
	func(s string) string { return s },
	func(s string) string { return strings.Map(foldASCII, s) },
	func(s string) string { return strings.Map(foldUnicode, s) },
}

func foldASCII(r rune) rune {
	if r > unicode.MaxASCII {
		return r
	}
	return unicode.ToLower(r)
}

// foldUnicode goes by way of upper case, so that the long s and the dotless i meet their ASCII twins too.
func foldUnicode(r rune) rune { return unicode.ToLower(unicode.ToUpper(r)) }

const maxOverrides = 4

var (
	errTooManyOverrides = identity.ErrBadRequest.Saying("The request has more than %d method overrides.", maxOverrides)
	errGarbledOverride  = identity.ErrBadRequest.Saying("A method-override header does not name a method.")
)

// appendMethods appends each method that a backend could take req to have.
func appendMethods(methods []string, req Request) ([]string, error) {
	methods = appendNew(append(methods, req.Method), strings.ToUpper(req.Method))
	count := 0
	for _, header := range req.Overrides {
		for override := range strings.SplitSeq(header, ",") {
			if override = strings.Trim(override, " \t"); override == "" {
				continue
			}
			if count++; count > maxOverrides {
				return nil, errTooManyOverrides
			}
			if !isToken(override) {
				return nil, errGarbledOverride
			}
			methods = appendNew(methods, strings.ToUpper(override))
		}
	}
	return methods, nil
}

func appendNew(list []string, s string) []string {
	if slices.Contains(list, s) {
		return list
	}
	return append(list, s)
}
