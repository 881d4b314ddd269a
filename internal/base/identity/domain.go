package identity

import (
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/idna"
	"golang.org/x/text/unicode/norm"
)

// An international domain has two spellings: bücher.example in Unicode, and xn--bcher-kva.example in ASCII.
// Gatehouse keeps and compares the ASCII one.

const (
	punycodePrefix = "xn--"
	maxLabel       = 63
	// maxHostBytes is what the longest host name can take in UTF-8. Punycode is slow on much more.
	maxHostBytes = 1024
)

// asBrowsers reads a domain as the URL Standard does, where ß is not ss.
var asBrowsers = idna.New(idna.MapForLookup(), idna.BidiRule(), idna.StrictDomainName(false), idna.CheckHyphens(false))

// ASCIIHost returns a host, with or without a port, as a browser sends it. A host that is ASCII already, or that
// has no such spelling, comes back as it is, for the caller to check.
func ASCIIHost(host string) string {
	if isASCII(host) || len(host) > maxHostBytes || !utf8.ValidString(host) {
		return host
	}
	name, _, _ := strings.Cut(host, ":")
	// The tables of Unicode 15 turn a capital ẞ into ss. Browsers have since made it ß.
	ascii, err := asBrowsers.ToASCII(strings.ReplaceAll(name, "ẞ", "ß"))
	// Full-width signs become "/", "@" and ":", which would move the host's end.
	if err != nil || ascii == "" || strings.Trim(ascii, "abcdefghijklmnopqrstuvwxyz0123456789-_.") != "" {
		return host
	}
	return ascii + host[len(name):]
}

// ASCIIURL applies ASCIIHost to the host of an http or https URL, and changes nothing else.
func ASCIIURL(address string) string {
	scheme, rest, _ := strings.Cut(address, "://")
	if !strings.EqualFold(scheme, "http") && !strings.EqualFold(scheme, "https") || rest == "" {
		return address
	}
	host := rest
	if end := strings.IndexAny(rest, `/\?#`); end >= 0 {
		host = rest[:end]
	}
	if strings.Contains(host, "@") {
		return address
	}
	return scheme + "://" + ASCIIHost(host) + rest[len(host):]
}

// DomainSpellings returns a lower-case domain, and then its other spellings.
// Unlike ASCIIHost it maps no character to another, so each of them is exactly the same domain.
func DomainSpellings(domain string) []string {
	spellings := []string{domain}
	ascii := asciiDomain(domain)
	if !isASCII(ascii) || !strings.Contains(ascii, punycodePrefix) {
		return spellings
	}
	for _, other := range []string{ascii, mapLabels(ascii, unicodeLabel)} {
		if !slices.Contains(spellings, other) {
			spellings = append(spellings, other)
		}
	}
	return spellings
}

// asciiDomain returns a domain as it is unless every label has an exact ASCII spelling.
func asciiDomain(domain string) string {
	if isASCII(domain) {
		return domain
	}
	if ascii := mapLabels(domain, asciiLabel); isASCII(ascii) {
		return ascii
	}
	return domain
}

// asciiLabel converts only a label that the result converts back to. So the Kelvin sign never becomes a k.
// An accent may be a character of its own.
func asciiLabel(label string) string {
	ascii := ASCIIHost(label)
	back, err := asBrowsers.ToUnicode(ascii)
	if err != nil || len(ascii) > maxLabel || isASCII(label) || (label != back && label != norm.NFD.String(back)) {
		return label
	}
	return ascii
}

func unicodeLabel(label string) string {
	if decoded, err := asBrowsers.ToUnicode(label); err == nil && asciiLabel(decoded) == label {
		return decoded
	}
	return label
}

func mapLabels(domain string, convert func(string) string) string {
	labels := strings.Split(domain, ".")
	for i, label := range labels {
		labels[i] = convert(label)
	}
	return strings.Join(labels, ".")
}

func isASCII(s string) bool {
	for i := range len(s) {
		if s[i] >= utf8.RuneSelf {
			return false
		}
	}
	return true
}
