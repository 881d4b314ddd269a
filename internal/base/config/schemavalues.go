package config

import (
	"reflect"
	"strings"
	"time"
	"unicode"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// The loader reads every single value as text, so it takes "5" for 5, and 5 for "5". Hence the lists of types.
// A pattern binds only the strings among them, and a minimum only the numbers.

const durationPattern = `(\d+d|((\d+\.?\d*|\.\d+)(ns|us|µs|ms|s|m|h))+)`

// scalarSchema describes what setFromText takes for v, and what the key's own check takes of that.
func scalarSchema(key string, v reflect.Value) *schema {
	switch v.Interface().(type) {
	case bool:
		return &schema{
			Type: []string{"boolean", "string", "integer"}, Minimum: new(0), Maximum: new(1),
			Pattern: "^" + inAnyCase("true", "false", "yes", "no", "on", "off", "1", "0") + "$", PatternError: "Write true or false.",
		}
	case int:
		return &schema{Type: []string{"integer", "string"}, Minimum: new(1), Pattern: `^0*[1-9]\d*$`, PatternError: "Write a whole number above zero."}
	case float64:
		return &schema{Type: []string{"number", "string"}, Minimum: new(0), Pattern: `^(\d+\.?\d*|\.\d+)$`, PatternError: "Write a number, like 9.99."}
	case Amount:
		return &schema{
			Type: []string{"integer", "string"}, Minimum: new(0),
			Pattern: `^\d+ *` + inAnyCase(sortedKeys(amountUnits)...) + "$", PatternError: "Write a whole amount, like 5, 100MiB or 5GB.",
		}
	case time.Duration:
		return &schema{Type: []string{"string"}, Pattern: "^" + durationPattern + "$", PatternError: "Write a duration, like 90s, 15m, 12h or 30d."}
	}
	return textSchema(key)
}

func textSchema(key string) *schema {
	if choices := choicesOf(key); choices != nil {
		s := &schema{Type: []string{"string"}}
		for _, choice := range choices {
			s.Enum = append(s.Enum, choice)
		}
		return s
	}
	s := &schema{Type: []string{"string", "number"}, Not: &schema{Type: []string{"string"}, Pattern: placeholder.String()}}
	switch key {
	case tiersKey + ".*":
		return rateSchema()
	case "brand.color":
		return &schema{Type: []string{"string"}, Pattern: ColorPattern, PatternError: `Write a colour, like "#1f6feb".`}
	case "stripe.secret_key", "stripe.webhook_secret":
		s.Not = nil // See namesStripeVariable.
	case "sso.params.*", "providers[].params.*":
		s.Type = append(s.Type, "boolean", "null")
	}
	return s
}

func rateSchema() *schema {
	return &schema{Type: []string{"string"}, Pattern: `^0*[1-9]\d* */ *([smhd]|` + durationPattern + ")$", PatternError: "Write a rate, like 10/1m."}
}

// choicesOf returns the values of an enumerated setting, or nil for any other.
func choicesOf(key string) []string {
	return map[string][]string{
		"api_style":              apiStyles,
		"first_admin":            firstAdminModes,
		"group_creation":         groupCreators,
		"headers.*":              headerValues,
		"meters.*":               meterKinds,
		"method":                 methods,
		"plans[].interval":       planIntervals,
		"providers[].type":       providerTypes,
		"routes[].authorization": {"app"},
		"routes[].group.role":    {string(identity.GroupMember), string(identity.GroupAdmin)},
		"signup.invited_by":      inviters,
		"signup.mode":            signupModes,
		"sso.introspect":         introspectModes,
		"webhooks[].events[]":    webhookEvents,
	}[key]
}

// inAnyCase returns a pattern for one of the words. A schema's patterns have no flag for ignoring the case.
func inAnyCase(words ...string) string {
	var pattern strings.Builder
	for _, r := range strings.Join(words, "|") {
		if unicode.IsLetter(r) {
			pattern.WriteString("[" + string(r) + string(unicode.ToUpper(r)) + "]")
		} else {
			pattern.WriteRune(r)
		}
	}
	return "(" + pattern.String() + ")"
}
