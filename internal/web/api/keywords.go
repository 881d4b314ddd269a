package api

import (
	"fmt"
	"strings"

	"github.com/danielgtaylor/huma/v2"
)

// limit writes a limit into a field's schema, in the keywords of JSON Schema.
type limit func(*huma.Schema)

const (
	// spaces are what strings.TrimSpace removes. \s means something else in each dialect of patterns.
	spaces = "\\t-\\r \u0085\u00a0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000"
	padded = "^[" + spaces + "]|[" + spaces + "]$"
)

func all(limits ...limit) limit {
	return func(s *huma.Schema) {
		for _, apply := range limits {
			apply(s)
		}
	}
}

// unless is for a limit that the server applies after rewriting the value. It spares the values that would be rewritten.
func unless(rewritten string, apply limit) limit {
	return func(s *huma.Schema) {
		otherwise := new(huma.Schema)
		apply(otherwise)
		s.Extensions = map[string]any{"if": &huma.Schema{Pattern: rewritten}, "else": otherwise}
	}
}

// explained adds a sentence to the description, since few tools show a limit under a condition.
func explained(format string, args ...any) limit {
	return func(s *huma.Schema) {
		s.Description = strings.TrimSpace(s.Description + " " + fmt.Sprintf(format, args...))
	}
}

func length(shortest, longest int) limit {
	return func(s *huma.Schema) {
		if s.MaxLength = &longest; shortest > 0 {
			s.MinLength = &shortest
		}
	}
}

func trimmedLength(longest int) limit {
	return all(unless(padded, length(0, longest)), explained("At most %d characters, once trimmed.", longest))
}

func decodedLength(longest int) limit {
	return all(unless("%", length(0, longest)), explained("At most %d bytes, once percent-decoded.", longest))
}

// hostName spares a name that is padded, international or ends in a dot.
func hostName(longest int) limit {
	return all(
		unless(`[^!-~]|\.$`, all(length(0, longest), matching(`^[A-Za-z0-9_.-]*$`))),
		explained("A host name of at most %d characters in ASCII.", longest),
	)
}

func notBlank(s *huma.Schema) { s.MinLength, s.Pattern = new(1), "[^"+spaces+"]" }

func matching(pattern string) limit {
	return func(s *huma.Schema) { s.Pattern = pattern }
}

func notMatching(pattern string) limit {
	return func(s *huma.Schema) { s.Not = &huma.Schema{Pattern: pattern} }
}

// orEmpty widens the pattern before it.
func orEmpty(s *huma.Schema) { s.Pattern = "^$|" + s.Pattern }

func between(least, most float64) limit {
	return func(s *huma.Schema) { s.Minimum, s.Maximum = &least, &most }
}

func listOf(most int, item limit) limit {
	return func(s *huma.Schema) {
		s.MaxItems, s.Items = &most, new(*s.Items)
		item(s.Items)
	}
}

// oneOf says nothing if there are no choices: generators of clients fail on an empty enum.
func oneOf(choices []string) limit {
	return func(s *huma.Schema) {
		for _, choice := range choices {
			s.Enum = append(s.Enum, choice)
		}
	}
}

func oneOfOrEmpty(choices []string) limit {
	if len(choices) == 0 {
		return oneOf(nil)
	}
	return oneOf(append([]string{""}, choices...))
}
