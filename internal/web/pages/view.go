package pages

import (
	"html/template"
	"slices"
)

// This file is what a page is made of. Handlers fill these in, and the templates draw them.

// page is a card with one purpose or, once it has a Menu, a screen of sections.
type page struct {
	Title, Intro string
	// Notice is good news, and Problem is bad news that belongs to no field.
	Notice, Problem string
	// Button is the way on, or on a screen the way to add something.
	Button *link

	// A card has these.
	Facts   []fact
	Form    *form
	Passkey *passkeyButton
	Links   []link
	// Aside is small print.
	Aside string

	// A screen has these.
	Menu     *menu
	Up       *link
	Badges   []badge
	Stats    []fact
	Sections []*section

	Brand brand
}

// section is one subject of a screen. Its parts are drawn in this order.
type section struct {
	Title, Intro string
	Badges       []badge
	Danger       bool

	Search *form
	Facts  []fact
	Bars   []bar
	Offers []offer
	Chart  *chart
	Table  *table
	// QRCode is a data: URI that Gatehouse has made itself.
	QRCode template.URL
	// Code is shown as it is, for copying.
	Code    string
	Passkey *passkeyButton
	Form    *form
	Button  *link
}

// Wide reports whether the section needs the whole width, with its heading above it.
func (s *section) Wide() bool {
	return s.Title == "" || s.Table != nil || s.Chart != nil || s.Offers != nil
}

type (
	link struct{ Text, URL string }
	fact struct{ Name, Value string }

	badge struct {
		Text string
		Tone tone
	}
	tone string

	// bar shows Value out of Max. Without a Max it is only its text.
	bar struct {
		Name, Text, Note string
		Value, Max       int64
		Tone             tone
	}

	// offer is a plan.
	offer struct {
		Name, Price string
		Badges      []badge
		Items       []string
		Form        *form
	}
)

const (
	plain tone = ""
	good  tone = "good"
	bad   tone = "bad"
)

type table struct {
	// Columns has an empty heading over the buttons.
	Columns []string
	Rows    [][]cell
	// Empty stands in for the table while it has no rows.
	Empty string
	// First and Next are the addresses of other pages of the list.
	First, Next string
}

type cell struct {
	Text, URL string
	// Note is a second, quieter line.
	Note    string
	Badges  []badge
	Buttons []*form
}

func (t *table) add(row ...cell) { t.Rows = append(t.Rows, row) }

// Shows reports whether any row has something in a column. Many sites have no roles, plans or tenants.
func (t *table) Shows(column int) bool {
	return slices.ContainsFunc(t.Rows, func(row []cell) bool {
		return row[column].Text != "" || row[column].Note != "" || row[column].Buttons != nil
	})
}

func text(s string) cell { return cell{Text: s} }

func (pg *page) add(sections ...*section) { pg.Sections = append(pg.Sections, sections...) }

// forms returns every form of the page that is posted.
func (pg *page) forms() []*form {
	all := []*form{pg.Form}
	for _, s := range pg.Sections {
		all = append(all, s.Form)
		for _, o := range s.Offers {
			all = append(all, o.Form)
		}
		if s.Table != nil {
			for _, row := range s.Table.Rows {
				all = append(all, row[len(row)-1].Buttons...)
			}
		}
	}
	return slices.DeleteFunc(all, func(f *form) bool { return f == nil || f.Get })
}
