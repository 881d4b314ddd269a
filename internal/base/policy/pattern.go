package policy

import (
	"errors"
	"fmt"
	"net/url"
	"strings"
	"unicode"

	"golang.org/x/net/http/httpguts"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// pattern is a parsed Rule.Match.
type pattern struct {
	scope
	// segments are decoded literals, or anySegment.
	segments []string
	end      ending
	// wildcards holds the index in segments of each {name}.
	wildcards map[string]int
}

// anySegment stands for {name}. No literal is empty.
const anySegment = ""

// scope is the host and method of a pattern, where "" means any, or those of a request.
type scope struct{ host, method string }

// ending is what a pattern allows after its last segment.
type ending int

const (
	endBare    ending = iota // "/a"
	endSlash                 // "/a/{$}"
	endSubtree               // "/a/" and "/a/{name...}"
	endEither                // endBare and endSlash as one, for a backend that ignores a trailing slash
	endings
)

// shape is the same for two patterns only if they differ in nothing but spelling and wildcard names.
func (p pattern) shape() string {
	return fmt.Sprintf("%q %q %q %d", p.method, p.host, p.segments, p.end)
}

// parsePattern reads the syntax of net/http.ServeMux. It also refuses what ServeMux would take and then never
// match as its author meant, because such a rule would protect nothing.
func parsePattern(text string) (pattern, error) {
	var p pattern
	if text == "" {
		return p, errors.New(`is missing; give a pattern such as "GET /assets/"`)
	}
	target := text
	if i := strings.IndexAny(text, " \t"); i >= 0 {
		p.method, target = text[:i], strings.TrimLeft(text[i:], " \t")
	}
	host, path, hasPath := strings.Cut(target, "/")
	p.host = BareHost(host)

	switch upper := strings.ToUpper(p.method); {
	case p.method != "" && !isToken(p.method):
		return p, errors.New(`does not start with one method; write "[METHOD ][HOST]/PATH", one method to a rule`)
	case p.method != upper:
		return p, fmt.Errorf("has a method that is not upper-case; write %s", upper)
	case !hasPath:
		return p, errors.New(`has no path; start the path with "/"`)
	case host != "" && !isHost(p.host):
		return p, errors.New(`has something before its first "/" that is not one host name; write "[METHOD ][HOST]/PATH"`)
	}
	err := p.parsePath(path)
	return p, err
}

// parsePath reads what follows the first slash.
func (p *pattern) parsePath(path string) error {
	segments := strings.Split(path, "/")
	names := map[string]bool{}
	p.wildcards = map[string]int{}
	for i, segment := range segments {
		last := i == len(segments)-1
		if segment == "" && last {
			p.end = endSubtree
			break
		}
		if !strings.Contains(segment, "{") {
			literal, err := parseLiteral(segment)
			if err != nil {
				return err
			}
			p.segments = append(p.segments, literal)
			continue
		}

		name, end, err := parseWildcard(segment)
		switch {
		case err != nil:
			return err
		case names[name]:
			return fmt.Errorf("has two wildcards named %s; rename one", name)
		case end == endBare:
			p.wildcards[name] = len(p.segments)
			p.segments = append(p.segments, anySegment)
		case !last:
			return fmt.Errorf("goes on after %s; end the pattern there", segment)
		}
		names[name], p.end = true, end
	}
	return nil
}

// parseWildcard reads {name}, {name...} or {$}.
func parseWildcard(segment string) (name string, end ending, err error) {
	name, opens := strings.CutPrefix(segment, "{")
	name, closes := strings.CutSuffix(name, "}")
	if !opens || !closes {
		return "", 0, errors.New("has a wildcard that is only part of a segment; put {name} alone between slashes")
	}
	if name == "$" {
		return name, endSlash, nil
	}
	if short, ok := strings.CutSuffix(name, "..."); ok {
		name, end = short, endSubtree
	}
	if !isIdentifier(name) {
		return "", 0, errors.New("has a wildcard without a valid name; use letters, digits and _, as in {team_id}")
	}
	return name, end, nil
}

func parseLiteral(segment string) (string, error) {
	switch {
	case strings.Contains(segment, "*"):
		return "", errors.New(`has a "*", which is not a wildcard; end the path with "/" to cover all below it, or write {name} for one segment`)
	case strings.HasPrefix(segment, ":"):
		return "", errors.New(`has a ":name", which is not a wildcard; write {name}`)
	case strings.ContainsAny(segment, "?#"):
		return "", errors.New("has a query or fragment, which rules never see; remove it")
	case strings.TrimSpace(segment) != segment:
		return "", errors.New("has a space at the edge of a segment; remove it, or write %20")
	case segment == "":
		return "", errors.New("has a doubled slash; remove one")
	}
	if _, err := url.PathUnescape(segment); err != nil {
		segment = strings.ReplaceAll(segment, "%", "%25") // as in ServeMux, the "%" then stands for itself
	}
	segment = strings.ReplaceAll(segment, " ", "%20")
	if checkBytes("/"+segment) != nil || hasDotSegment("/"+segment) {
		return "", errors.New("has a dot segment, backslash or control character, which no request may have; remove it")
	}
	return decode(segment), nil
}

// BareHost drops what does not tell hosts apart: letter case, the port, a trailing dot, and the spelling of an
// international name, which comes out in ASCII.
func BareHost(host string) string {
	afterIPv6 := strings.IndexByte(host, ']') + 1
	if colon := strings.IndexByte(host[afterIPv6:], ':'); colon >= 0 {
		host = host[:afterIPv6+colon]
	}
	for i := range len(host) {
		if c := host[i]; c > unicode.MaxASCII || ('A' <= c && c <= 'Z') {
			host = strings.ToLower(identity.ASCIIHost(host))
			break
		}
	}
	return strings.TrimRight(host, ".")
}

func isHost(s string) bool { return identity.IsMadeOf(s, "-._[:]") }

// isToken reports whether s is a token of RFC 9110, as a method is.
func isToken(s string) bool { return httpguts.ValidHeaderFieldName(s) }

func isIdentifier(s string) bool {
	for i, r := range s {
		if r != '_' && !unicode.IsLetter(r) && (i == 0 || !unicode.IsDigit(r)) {
			return false
		}
	}
	return s != ""
}
