package kit

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account/passwords"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// This file has the controls that more than one set of pages shows.

// EmailField is of type text, since browsers' own check refuses addresses that are not ASCII.
func EmailField(label, value, autocomplete string) Field {
	return Field{Name: "email", Label: label, Type: "text", InputMode: "email", Autocomplete: autocomplete, Value: value}
}

// NewPasswordField asks for a password that is being chosen.
func NewPasswordField(label string) Field {
	return Field{
		Name: "password", Label: label, Type: "password", Autocomplete: "new-password",
		MinLength: passwords.MinLength, Hint: fmt.Sprintf("At least %d characters. A few words work well.", passwords.MinLength),
	}
}

const (
	// maxChoices is the most that a select has. A longer list is easier to type into.
	maxChoices = 100
	// MaxSuggestions bounds the size of a page. What is not suggested can still be typed.
	MaxSuggestions = 5000
)

// Picker chooses one of a list that may be long: by a select, or by typing with suggestions. none labels the empty value.
func Picker(name, label, value, none string, choices []Choice) Field {
	slices.SortStableFunc(choices, func(a, b Choice) int { return strings.Compare(strings.ToLower(a.Label), strings.ToLower(b.Label)) })
	if len(choices) > maxChoices {
		f := Optional(name, label, value).Verbatim()
		f.Suggestions, f.Placeholder = choices, none
		return f
	}
	// A select that lacked its value would show, and then save, another.
	if value != "" && !slices.ContainsFunc(choices, func(c Choice) bool { return c.Value == value }) {
		choices = append(choices, Choice{value, value})
	}
	return OneOf(name, label, value, append([]Choice{{"", none}}, choices...)...)
}

// TenantChoices lists the tenants by name, with their slugs as values.
func (k *Kit) TenantChoices(v *gate.Visit) ([]Choice, error) {
	names, err := k.tenants.OldestNames(v, MaxSuggestions)
	return ChoicesOf(names), err
}

// ChoicesOf makes choices of names by slug. Names that are alike are told apart by their slugs.
func ChoicesOf(names map[string]string) (choices []Choice) {
	uses := map[string]int{}
	for _, name := range names {
		uses[name]++
	}
	for _, slug := range slices.Sorted(maps.Keys(names)) {
		c := Choice{slug, names[slug]}
		if uses[c.Label] > 1 {
			c.Label += " (" + slug + ")"
		}
		choices = append(choices, c)
	}
	return choices
}

// TenantField is a picker that posts a tenant's slug as "tenant", or "" for the default tenant. It is nil while the
// site has no tenants. It names every tenant, so it is for system admins only.
func (k *Kit) TenantField(v *gate.Visit, slug string) (*Field, error) {
	choices, err := k.TenantChoices(v)
	if err != nil || len(choices) == 0 {
		return nil, err
	}
	return new(Picker("tenant", "Tenant", slug, "None", choices)), nil
}

// PasskeyButton holds what the script needs. Ceremony is "login" or "register"; Fresh is where a recent sign-in is had.
type PasskeyButton struct{ Ceremony, Label, Script, Options, Finish, Next, Fresh, CSRFToken, CSRFCookie string }

// NewPasskeyButton returns a button that runs a ceremony, and then goes on to next.
func (k *Kit) NewPasskeyButton(v *gate.Visit, ceremony, label, next string) *PasskeyButton {
	route := "/api/auth/passkeys/" + ceremony
	return &PasskeyButton{
		Ceremony: ceremony, Label: label, Script: k.Settings.Path(scriptPath) + "?v=" + scriptVersion,
		Options: k.Settings.Path(route + "/options"), Finish: k.Href(v, route), Next: next, Fresh: k.FreshSignIn(v, OwnPath(v)),
		CSRFToken: v.CSRFToken(), CSRFCookie: k.Settings.CSRFCookie,
	}
}
