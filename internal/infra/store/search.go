package store

import (
	"context"
	"math"
	"strconv"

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

// searchSample is how many rows a search reads in the list's order, to see how common its text is. Among a million
// users, reading on through samplesPerSearch times as many costs about as much as sorting the matches of rarer text.
func searchSample(p Page) int { return int(250 * math.Sqrt(float64(p.Offset+p.Limit+1))) }

const samplesPerSearch = 8

// searchUsers finds common text by reading the list in order until the page is full, and rare text by sorting all
// that the index finds.
func (db *DB) searchUsers(ctx context.Context, f filter, p Page, sample int) (users []identity.User, next string, err error) {
	f.search("search", p.Search)
	r := db.planning()
	if db.sqlite {
		if large, err := db.hasSQLiteIndex(ctx); err != nil {
			return nil, "", err
		} else if !large {
			return userListing("created_at").page(ctx, r, f, p)
		}
	}
	users, next, err = r.searchNearby(ctx, f.clone(), p, sample)
	if next == "" && len(users)*samplesPerSearch >= p.Limit {
		users, next, err = r.searchNearby(ctx, f.clone(), p, sample*samplesPerSearch)
	}
	if next != "" || err != nil {
		return users, next, err
	}
	if db.sqlite {
		f.narrowByTrigrams(p.Search)
	}
	// No index has this order, so the database cannot choose to walk the whole list.
	return userListing("created_at + 0").page(ctx, r, f, p)
}

// searchNearby looks only at the next rows of the list. Its page is right if it has a next one.
func (r Reader) searchNearby(ctx context.Context, f filter, p Page, rows int) (users []identity.User, next string, err error) {
	ahead := filter{args: f.args}
	if err := ahead.beyond("(created_at, id) >", p.Cursor); err != nil {
		return nil, "", err
	}
	nearby := userListing("created_at")
	nearby.from = `SELECT ` + userColumns + ` FROM (SELECT * FROM users WHERE ` + ahead.where() + ` ORDER BY created_at, id LIMIT ` + strconv.Itoa(rows) + `) AS users`
	f.args, p.Cursor = ahead.args, ""
	return nearby.page(ctx, r, f, p)
}
