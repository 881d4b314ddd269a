package main

import (
	"fmt"
	"os"
	"text/tabwriter"

	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// allPages reads a list to its end. An empty one is not nil, so that its JSON is [].
func allPages[T any](read func(store.Page) (rows []T, next string, err error)) ([]T, error) {
	list := []T{}
	for page := (store.Page{Limit: 1000}); ; {
		rows, next, err := read(page)
		list = append(list, rows...)
		if page.Cursor = next; err != nil || next == "" {
			return list, err
		}
	}
}

// newTable starts a table on standard output. Tabs part the cells, and Flush prints it.
func newTable(headings string) *tabwriter.Writer {
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, headings)
	return table
}
