package kit

import (
	"html/template"
	"slices"
)

// This file is what a page is made of. Handlers fill these in, and the templates draw them.

// Page is a card with one purpose or, once it has a Menu, a screen of sections.
type Page struct {
	Title, Intro string
	// Notice is good news, and Problem is bad news that belongs to no field.
	Notice, Problem string
	// Warning is what to think of before answering a card's form.
	Warning string
	// Button is the way on, or on a screen the way to add something.
	Button *Link

	// A card has these.
	Facts   []Fact
	Form    *Form
	Passkey *PasskeyButton
	// Providers are other ways to sign in, drawn as buttons.
	Providers []Link
	Links     []Link
	// Aside is small print.
	Aside string

	// A screen has these.
	Menu     *menu
	Up       *Link
	Badges   []Badge
	Stats    []Fact
	Sections []*Section
	// MoreButtons are lesser ones beside Button.
	MoreButtons []Link

	Brand brand
	// Reload is the address that a reload gets in place of the POST that this page answers.
	Reload string
	// Next is where the page's script goes on to at once.
	Next string
	// InFrame has the page's links open a new tab.
	InFrame bool
}

// Section is one subject of a screen. Its parts are drawn in this order.
type Section struct {
	Title, Intro string
	Badges       []Badge
	Danger       bool

	Search     *Form
	Facts      []Fact
	Bars       []Bar
	Comparison *Comparison
	Chart      *Chart
	Table      *Table
	// QRCode is a data: URI that Gatehouse has made itself.
	QRCode template.URL
	// Code is shown as it is, with a button that copies it. Download is a file name, and adds a button that saves it.
	Code, Download string
	Passkey        *PasskeyButton
	Form           *Form
	Button         *Link
	Links          []Link
}

// Wide reports whether the section needs the whole width, with its heading above it.
func (s *Section) Wide() bool {
	return s.Title == "" || s.Table != nil || s.Chart != nil || s.Comparison != nil
}

type (
	// Link is a text and where it leads.
	Link struct{ Text, URL string }

	// Fact is a named value.
	Fact struct{ Name, Value string }

	// Badge is a word that says how something stands.
	Badge struct {
		Text string
		Tone Tone
	}

	// Tone is the colour of a badge or a bar.
	Tone string

	// Bar shows Value out of Max. Without a Max it is only its text.
	Bar struct {
		Name, Text, Note string
		Value, Max       int64
		Tone             Tone
	}

	// Offer is a plan.
	Offer struct {
		Name, Price string
		Badges      []Badge
		Form        *Form
	}
)

// The tones.
const (
	Plain Tone = ""
	Good  Tone = "good"
	Bad   Tone = "bad"
)

// Comparison is a table with a column for each offer.
type Comparison struct {
	Offers []Offer
	Rows   []ComparisonRow
}

// ComparisonRow has a value for each offer: any text, Included or NotIncluded.
type ComparisonRow struct {
	Name   string
	Values []string
}

// These values of a ComparisonRow are drawn as a tick and a dash, and read aloud as they are written.
const (
	Included    = "Included"
	NotIncluded = "Not included"
)

// Mark returns the sign that stands for a value, or "" if the value is shown as text.
func (*Comparison) Mark(value string) string {
	switch value {
	case Included:
		return "tick"
	case NotIncluded:
		return "dash"
	}
	return ""
}

// Table is a list of rows. Only a row's last cell may have buttons.
type Table struct {
	// Columns has an empty heading over the buttons.
	Columns []string
	Rows    [][]Cell
	// Empty stands in for the table while it has no rows.
	Empty string
	// First and Next are the addresses of other pages of the list.
	First, Next string
}

// Cell is one value of a row. With a URL it is a link.
type Cell struct {
	Text, URL string
	// Parts make up a sentence, in place of Text. Those with a URL are links.
	Parts []Link
	// Note is a second, quieter line.
	Note    string
	Badges  []Badge
	Buttons []*Form
}

// Add appends a row.
func (t *Table) Add(row ...Cell) { t.Rows = append(t.Rows, row) }

// Shows reports whether any row has something in a column. Many sites have no roles, plans or tenants.
func (t *Table) Shows(column int) bool {
	return slices.ContainsFunc(t.Rows, func(row []Cell) bool {
		c := row[column]
		return c.Text != "" || c.Parts != nil || c.Note != "" || c.Badges != nil || c.Buttons != nil
	})
}

// Text is a cell that has nothing else.
func Text(s string) Cell { return Cell{Text: s} }

// Add appends sections.
func (pg *Page) Add(sections ...*Section) { pg.Sections = append(pg.Sections, sections...) }

// forms returns every form of the page that is posted.
func (pg *Page) forms() []*Form {
	all := []*Form{pg.Form}
	for _, s := range pg.Sections {
		all = append(all, s.Form)
		if s.Comparison != nil {
			for _, o := range s.Comparison.Offers {
				all = append(all, o.Form)
			}
		}
		if s.Table != nil {
			for _, row := range s.Table.Rows {
				all = append(all, row[len(row)-1].Buttons...)
			}
		}
	}
	return slices.DeleteFunc(all, func(f *Form) bool { return f == nil || f.Get })
}
