package main

import (
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file has what several commands need to print lists and counts.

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

func printJSON(v any) error {
	out := json.NewEncoder(os.Stdout)
	out.SetIndent("", "  ")
	out.SetEscapeHTML(false)
	return out.Encode(v)
}

// printList prints the items sorted, each once, and nothing if there are none.
func printList(title string, items []string) {
	if len(items) > 0 {
		fmt.Printf("%s: %s.\n", title, strings.Join(slices.Compact(slices.Sorted(slices.Values(items))), ", "))
	}
}

// count writes a number with its noun: "1 user", "2 users".
func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
