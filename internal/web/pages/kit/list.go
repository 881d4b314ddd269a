package kit

import (
	"slices"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// This file is what the long lists share: a search, and pages.

const (
	// PageSize is how many rows a list shows at a time.
	PageSize  = 25
	maxSearch = 256
)

// AskedPage returns the part of a list that the address asks for.
func AskedPage(v *gate.Visit) store.Page {
	return store.Page{Limit: PageSize, Cursor: Query(v, "cursor"), Search: Searched(v, "q")}
}

// Searched is Query for text that goes to the database.
func Searched(v *gate.Visit, name string) string {
	return identity.CleanText(Query(v, name), maxSearch)
}

// List returns a section with a search, and a table to add one page's rows to. next is the cursor of the page after it.
func List(v *gate.Visit, searchLabel, next, empty string, columns ...string) *Section {
	t := &Table{Columns: columns, Empty: empty}
	if Query(v, "cursor") != "" {
		t.First = withCursor(v, "")
	}
	if next != "" {
		t.Next = withCursor(v, next)
	}
	search := Field{Name: "q", Label: searchLabel, Type: "search", Autocomplete: "off", Optional: true, Value: Searched(v, "q")}
	if search.Value != "" {
		t.Empty = "Nothing matches."
	}
	return &Section{Table: t, Search: &Form{Get: true, Action: OwnPath(v), Submit: "Search", Fields: []Field{search.Verbatim()}}}
}

// Narrow adds fields to a List's search. While any has a value, an empty list says that nothing matches.
func (s *Section) Narrow(fields ...Field) {
	s.Search.Fields = append(s.Search.Fields, fields...)
	if slices.ContainsFunc(s.Search.Fields, func(f Field) bool { return f.Value != "" }) {
		s.Table.Empty, s.Links = "Nothing matches.", []Link{{"Clear the search and filters", s.Search.Action}}
	}
}

// withCursor is the address of another page of the same search.
func withCursor(v *gate.Visit, cursor string) string {
	values := v.R.URL.Query()
	values.Del("notice")
	values.Del(actionParam)
	values.Set("cursor", cursor)
	return OwnPath(v) + "?" + values.Encode()
}
