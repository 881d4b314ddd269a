package pages

import (
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// This file is what the long lists share: a search, and pages.

const (
	pageSize  = 25
	maxSearch = 256
)

// asked returns the part of a list that the address asks for.
func asked(v *gate.Visit) store.Page {
	return store.Page{Limit: pageSize, Cursor: query(v, "cursor"), Search: searched(v, "q")}
}

// searched is query for text that goes to the database.
func searched(v *gate.Visit, name string) string {
	return identity.CleanText(query(v, name), maxSearch)
}

// list returns a section with a search, and a table to add one page's rows to. next is the cursor of the page after it.
func list(v *gate.Visit, searchLabel, next, empty string, columns ...string) *section {
	t := &table{Columns: columns, Empty: empty}
	if query(v, "cursor") != "" {
		t.First = withCursor(v, "")
	}
	if next != "" {
		t.Next = withCursor(v, next)
	}
	search := field{Name: "q", Label: searchLabel, Type: "search", Autocomplete: "off", Optional: true, Value: searched(v, "q")}
	if search.Value != "" {
		t.Empty = "Nothing matches."
	}
	return &section{Table: t, Search: &form{Get: true, Action: here(v), Submit: "Search", Fields: []field{search.verbatim()}}}
}

// withCursor is the address of another page of the same search.
func withCursor(v *gate.Visit, cursor string) string {
	values := v.R.URL.Query()
	values.Del("notice")
	values.Del(actionParam)
	values.Set("cursor", cursor)
	return here(v) + "?" + values.Encode()
}
