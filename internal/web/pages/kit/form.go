package kit

import (
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// Form is a set of fields with one button.
type Form struct {
	// Action is where the form goes: by default, the screen that it is on. Does names one of that screen's actions.
	Action, Does string
	Fields       []Field
	Submit       string
	// Of tells a button from its like in other rows, for those who cannot see the row.
	Of string
	// Other is a second, lesser button. It sends "other" and skips the browser's checks.
	Other string
	// Fold is the text that opens the folded fields.
	Fold string
	// Get marks a form that only asks something.
	Get bool
}

// Field is one input of a form.
type Field struct {
	Name, Label, Autocomplete string
	// Type is that of an input, or "select", or "owner": the account that a password manager should file the form under.
	Type                                         string
	Value, Placeholder, Hint, Problem, InputMode string
	// Choices are those of a select. Suggestions are offered for a line of text, which may be anything else too.
	Choices, Suggestions []Choice
	MinLength            int
	// Half lets two fields share a line where there is room.
	Optional, Focus, Half bool
	// Folded puts the field behind its form's Fold.
	Folded bool
}

// Choice is one option of a select.
type Choice struct{ Value, Label string }

// Hidden is a field that is sent without being shown.
func Hidden(name, value string) Field { return Field{Name: name, Type: "hidden", Value: value} }

// Optional is a line of text that may stay empty, and that no browser should fill in.
func Optional(name, label, value string) Field {
	return Field{Name: name, Label: label, Value: value, Type: "text", Autocomplete: "off", Optional: true}
}

// Checkbox is a field that Ticked reads.
func Checkbox(name, label string, on bool) Field {
	f := Field{Name: name, Label: label, Type: "checkbox", Optional: true}
	if on {
		f.Value = "on"
	}
	return f
}

// OneOf is a select.
func OneOf(name, label, value string, choices ...Choice) Field {
	return Field{Name: name, Label: label, Value: value, Type: "select", Choices: choices}
}

// WithHint puts a line of help under the field.
func (f Field) WithHint(text string) Field { f.Hint = text; return f }

// HalfWidth lets the field share a line.
func (f Field) HalfWidth() Field { f.Half = true; return f }

// Required has the browser insist on a value.
func (f Field) Required() Field { f.Optional = false; return f }

// Verbatim keeps a phone from capitalising or correcting what is typed.
func (f Field) Verbatim() Field { f.InputMode = "text"; return f }

// Button is a form that asks nothing.
func Button(does, label string, fields ...Field) *Form {
	return &Form{Does: does, Submit: label, Fields: fields}
}

// Irreversible is a section whose button needs a tick first.
func Irreversible(does, title, consequence string) *Section {
	sure := Checkbox("sure", "I understand that this cannot be undone", false).Required()
	return &Section{Title: title, Intro: consequence, Danger: true, Form: Button(does, title, sure)}
}

// ID returns a field's id, which is unique on the page.
func (f *Form) ID(of Field) string {
	if f.Does == "" {
		return of.Name
	}
	return f.Does + "-" + of.Name
}

// Demands reports whether any text must be entered. Only then is it worth saying which need not.
func (f *Form) Demands() bool {
	return slices.ContainsFunc(f.Fields, func(f Field) bool { return f.Label != "" && f.Type != "select" && !f.Optional })
}

// Unfolded reports whether a folded field has a value or a problem, and so must be seen.
func (f *Form) Unfolded() bool {
	return slices.ContainsFunc(f.Fields, func(f Field) bool { return f.Folded && (f.Value != "" || f.Problem != "") })
}

// Input is a field as the templates draw it.
type Input struct {
	Field
	ID string
	// SaysOptional has the label say that the field may stay empty.
	SaysOptional bool
}

// Inputs returns the fields that are folded, or the others.
func (f *Form) Inputs(folded bool) (inputs []Input) {
	for _, field := range f.Fields {
		if field.Folded == folded {
			inputs = append(inputs, Input{field, f.ID(field), field.Optional && field.Type != "checkbox" && f.Demands()})
		}
	}
	return inputs
}

// Uploads reports whether the form takes a file.
func (f *Form) Uploads() bool {
	return slices.ContainsFunc(f.Fields, func(f Field) bool { return f.Type == "file" })
}

// Refill puts back what was typed, passwords apart, and the refusal beside its field. It reports whether there is one.
func (f *Form) Refill(typed url.Values, e *identity.Error) (placed bool) {
	for i := range f.Fields {
		field := &f.Fields[i]
		if field.Type == "checkbox" || (typed.Has(field.Name) && field.Type != "password") {
			field.Value = typed.Get(field.Name)
		}
		if field.Name == e.Field && field.Label != "" {
			field.Problem, field.Focus, placed = e.Message, true, true
			if rest, byName := strings.CutPrefix(e.Message, field.Name+" "); byName {
				field.Problem = "“" + field.Label + "” " + rest
			}
		}
	}
	return placed
}

// focus puts the cursor into the first field that is still empty, unless one at fault has it.
func (f *Form) focus() {
	i := slices.IndexFunc(f.Fields, func(f Field) bool { return f.Label != "" && f.Value == "" })
	if i >= 0 && !slices.ContainsFunc(f.Fields, func(f Field) bool { return f.Focus }) {
		f.Fields[i].Focus = true
	}
}

// Posted reads one field of the form that was sent.
func Posted(v *gate.Visit, name string) string { return v.R.PostFormValue(name) }

// Given is Posted for a change that leaves alone what the form does not have.
func Given(v *gate.Visit, name string) *string {
	if !v.R.PostForm.Has(name) {
		return nil
	}
	return new(Posted(v, name))
}

// Ticked reports whether a checkbox was sent.
func Ticked(v *gate.Visit, name string) bool { return Posted(v, name) != "" }

// PostedID is Posted for a value that is looked up in the database, which takes only text.
func PostedID(v *gate.Visit, name string) string { return identity.CleanText(Posted(v, name), 255) }

// ParseDay reads a date field as the start of that day in UTC. An empty one gives the zero time.
func ParseDay(name, value string) (time.Time, error) {
	day, err := time.Parse(time.DateOnly, value)
	if err != nil && value != "" {
		return day, identity.Invalid(name, "Write the date as year-month-day, such as 2030-01-31.")
	}
	return day, nil
}
