package api

import (
	"cmp"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

const defaultLimit = 50

// Paging is the input of a list.
type Paging struct {
	Limit  int    `json:"-" query:"limit" minimum:"1" maximum:"1000" doc:"The default is 50."`
	Cursor string `json:"-" query:"cursor" doc:"The next value of the page before."`
	Offset int    `json:"-" query:"offset" minimum:"0" doc:"How many items to skip, in place of cursor."`
	Search string `json:"-" query:"q" maxLength:"256" doc:"Text to look for, in any case."`
}

// prepare refuses a client that follows next and keeps its offset, which would lose items on every page.
func (p *Paging) prepare(*API) error {
	if p.Offset > 0 && p.Cursor != "" {
		return identity.Invalid("offset", "Give offset or cursor, and not both.")
	}
	return nil
}

func (p Paging) page() store.Page {
	return store.Page{Limit: cmp.Or(p.Limit, defaultLimit), Cursor: p.Cursor, Offset: p.Offset, Search: p.Search}
}

// orNull makes the last page's cursor null.
func orNull(cursor string) *string {
	if cursor == "" {
		return nil
	}
	return &cursor
}

// pageOf pages a list that is short enough to be read whole. Its cursor is the id of the next item.
func pageOf[T any](items []T, p store.Page, describe func(T) (id, text string)) (page []T, next *string, err error) {
	if p.Cursor != "" {
		first := slices.IndexFunc(items, func(item T) bool { id, _ := describe(item); return id == p.Cursor })
		if first < 0 {
			return nil, nil, store.ErrBadCursor
		}
		items = items[first:]
	}
	page = []T{}
	for _, item := range items {
		switch id, text := describe(item); {
		case !strings.Contains(strings.ToLower(text), strings.ToLower(strings.TrimSpace(p.Search))):
		case p.Offset > 0:
			p.Offset--
		case len(page) == p.Limit:
			return page, &id, nil
		default:
			page = append(page, item)
		}
	}
	return page, nil, nil
}
