package pages

import (
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

type form struct {
	// Action is where the form goes: by default, the screen that it is on. Does names one of that screen's actions.
	Action, Does string
	Fields       []field
	Submit       string
	// Of tells a button from its like in other rows, for those who cannot see the row.
	Of string
	// Other is a second, lesser button. It sends "other" and skips the browser's checks.
	Other string
	// Get marks a form that only asks something.
	Get bool
}

type field struct {
	Name, Label, Autocomplete string
	// Type is that of an input, or "select", or "owner": the account that a password manager should file the form under.
	Type                            string
	Value, Hint, Problem, InputMode string
	Choices                         []choice
	MinLength                       int
	// Half lets two fields share a line where there is room.
	Optional, Focus, Half bool
}

type choice struct{ Value, Label string }

func hidden(name, value string) field { return field{Name: name, Type: "hidden", Value: value} }

// optional is a line of text that may stay empty, and that no browser should fill in.
func optional(name, label, value string) field {
	return field{Name: name, Label: label, Value: value, Type: "text", Autocomplete: "off", Optional: true}
}

func checkbox(name, label string, on bool) field {
	f := field{Name: name, Label: label, Type: "checkbox", Optional: true}
	if on {
		f.Value = "on"
	}
	return f
}

func oneOf(name, label, value string, choices ...choice) field {
	return field{Name: name, Label: label, Value: value, Type: "select", Choices: choices}
}

func (f field) hint(text string) field { f.Hint = text; return f }
func (f field) half() field            { f.Half = true; return f }
func (f field) required() field        { f.Optional = false; return f }

// verbatim keeps a phone from capitalising or correcting what is typed.
func (f field) verbatim() field { f.InputMode = "text"; return f }

// button is a form that asks nothing.
func button(does, label string, fields ...field) *form {
	return &form{Does: does, Submit: label, Fields: fields}
}

// irreversible is a section whose button needs a tick first.
func irreversible(does, title, consequence string) *section {
	sure := checkbox("sure", "I understand that this cannot be undone", false).required()
	return &section{Title: title, Intro: consequence, Danger: true, Form: button(does, title, sure)}
}

// ID returns a field's id, which is unique on the page.
func (f *form) ID(of field) string {
	if f.Does == "" {
		return of.Name
	}
	return f.Does + "-" + of.Name
}

// Demands reports whether any text must be entered. Only then is it worth saying which need not.
func (f *form) Demands() bool {
	return slices.ContainsFunc(f.Fields, func(f field) bool { return f.Label != "" && f.Type != "select" && !f.Optional })
}

// Uploads reports whether the form takes a file.
func (f *form) Uploads() bool {
	return slices.ContainsFunc(f.Fields, func(f field) bool { return f.Type == "file" })
}

// refill puts back what was typed, passwords apart, and the refusal beside its field. It reports whether there is one.
func (f *form) refill(typed url.Values, e *identity.Error) (placed bool) {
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
func (f *form) focus() {
	i := slices.IndexFunc(f.Fields, func(f field) bool { return f.Label != "" && f.Value == "" })
	if i >= 0 && !slices.ContainsFunc(f.Fields, func(f field) bool { return f.Focus }) {
		f.Fields[i].Focus = true
	}
}

// posted reads one field of the form that was sent.
func posted(v *gate.Visit, name string) string { return v.R.PostFormValue(name) }

// given is posted for a change that leaves alone what the form does not have.
func given(v *gate.Visit, name string) *string {
	if !v.R.PostForm.Has(name) {
		return nil
	}
	return new(posted(v, name))
}

func ticked(v *gate.Visit, name string) bool { return posted(v, name) != "" }

// postedID is posted for a value that is looked up in the database, which takes only text.
func postedID(v *gate.Visit, name string) string { return identity.CleanText(posted(v, name), 255) }

// parseDay reads a date field as the start of that day in UTC. An empty one gives the zero time.
func parseDay(name, value string) (time.Time, error) {
	day, err := time.Parse(time.DateOnly, value)
	if err != nil && value != "" {
		return day, identity.Invalid(name, "Write the date as year-month-day, such as 2030-01-31.")
	}
	return day, nil
}
