package store

import (
	"context"
	"math"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// A search for part of a user's text is always decided by one LIKE. On a large site an index of trigrams, which are
// runs of three characters, narrows the rows that it is tried on. That index is not portable, so no migration makes it:
// a server builds it in the background, and a search finds the same with it, without it, and while it is half built.

// indexFrom is the number of users below which reading them all is quick enough.
const indexFrom = 10_000

// IndexUsers brings the index for searches up to date, if the site is large enough to need one. With nothing to do it
// returns at once. Otherwise it takes about a minute for a million users, and others can write meanwhile.
func (db *DB) IndexUsers(ctx context.Context) error {
	if db.sqlite {
		return db.indexSQLite(ctx, indexFrom, indexBatch)
	}
	return db.indexPostgres(ctx, indexFrom)
}

// hasUsers reports whether the table has at least n rows.
func (r Reader) hasUsers(ctx context.Context, n int) (bool, error) {
	return value[bool](ctx, r, `SELECT count(*) >= $1 FROM (SELECT 1 FROM users LIMIT $1) AS some_users`, n)
}

// searchBudget is how many rows it is worth reading in the list's order. Among a million users, text that is too rare
// to fill the page from so many rows has about as many matches in all.
func searchBudget(p Page) int { return int(1000 * math.Sqrt(float64(p.Offset+p.Limit+1))) }

// searchUsers finds common text by reading the list in order until the page is full, and rare text by sorting all
// that the index finds.
func (db *DB) searchUsers(ctx context.Context, f filter, p Page, budget int) (users []identity.User, next string, err error) {
	f.search("search", p.Search)
	r, indexed, rare := db.planning(), f.clone(), false
	if db.sqlite {
		trigrams, err := db.sqliteTrigrams(ctx, p.Search)
		if err != nil {
			return nil, "", err
		} else if trigrams == "" {
			return userListing("created_at").page(ctx, r, f, p)
		}
		indexed.add(`rowid IN (`+sqliteCandidates+`)`, trigrams)
		if rare, err = db.fewCandidates(ctx, trigrams, budget); err != nil {
			return nil, "", err
		}
	}
	if !rare {
		if users, next, complete, err := r.searchNearby(ctx, f, p, budget); complete || err != nil {
			return users, next, err
		}
	}
	// No index has this order, so the database cannot choose to walk the whole list.
	return userListing("created_at + 0").page(ctx, r, indexed, p)
}

// searchNearby looks only at the next rows of the list. It is complete if they filled the page, or were the last.
func (r Reader) searchNearby(ctx context.Context, f filter, p Page, rows int) (users []identity.User, next string, complete bool, err error) {
	var ahead filter
	if err := ahead.beyond("(created_at, id) >", p.Cursor); err != nil {
		return nil, "", false, err
	}
	query := `SELECT created_at, id FROM users WHERE ` + ahead.where() + ` ORDER BY created_at, id LIMIT 1 OFFSET ` + ahead.mark(rows)
	end, err := OrNil(one(ctx, r, func(u *identity.User) []any { return []any{millis{&u.CreatedAt}, &u.ID} }, query, ahead.args...))
	if err != nil {
		return nil, "", false, err
	}
	if end != nil {
		f.add(`(created_at, id) < (%s, %s)`, end.CreatedAt.UnixMilli(), end.ID)
	}
	users, next, err = userListing("created_at").page(ctx, r, f, p)
	return users, next, end == nil || next != "", err
}
