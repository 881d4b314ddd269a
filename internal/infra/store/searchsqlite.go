package store

import (
	"context"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// SQLite's index is a full-text table. It has every user up to some rowid, and triggers keep those right. The users
// after that are read one by one until they make a batch, so adding a user, or importing a million, costs nothing more.

const (
	// indexBatch is what SQLite indexes in a few dozen milliseconds.
	indexBatch = 2000

	// lastIndexed is the highest rowid in the index. If that user goes it falls, so a rowid that is used again lies beyond it.
	lastIndexed = `(SELECT coalesce(max(id), 0) FROM user_search_docsize)`

	// sqliteCandidates has the rowids of all who may match the full-text query %s.
	sqliteCandidates = `SELECT rowid FROM user_search WHERE user_search MATCH %s UNION ALL SELECT rowid FROM users WHERE rowid > ` + lastIndexed

	// With secure-delete, a deleted address leaves the index at once, and not at some later merge.
	createSQLiteIndex = `
		CREATE VIRTUAL TABLE user_search USING fts5(search, content = '', detail = none, tokenize = 'trigram case_sensitive 1');
		INSERT INTO user_search (user_search, rank) VALUES ('secure-delete', 1);
		CREATE TRIGGER user_search_delete AFTER DELETE ON users WHEN old.rowid <= ` + lastIndexed + ` BEGIN
			INSERT INTO user_search (user_search, rowid, search) VALUES ('delete', old.rowid, old.search);
		END;
		CREATE TRIGGER user_search_update AFTER UPDATE OF search ON users WHEN old.search <> new.search AND old.rowid <= ` + lastIndexed + ` BEGIN
			INSERT INTO user_search (user_search, rowid, search) VALUES ('delete', old.rowid, old.search);
			INSERT INTO user_search (rowid, search) VALUES (new.rowid, new.search);
		END`
)

func (r Reader) hasSQLiteIndex(ctx context.Context) (bool, error) {
	return value[bool](ctx, r, `SELECT count(*) > 0 FROM sqlite_master WHERE name = 'user_search'`)
}

// indexSQLite makes the index once there are from users, and adds every whole batch that it lacks.
func (db *DB) indexSQLite(ctx context.Context, from, batch int) error {
	if exists, err := db.createSQLiteIndex(ctx, from); !exists || err != nil {
		return err
	}
	for {
		// An import goes first, and its rows may yet be discarded.
		due, err := value[bool](ctx, db.Reader, `SELECT count(*) = $1 AND NOT EXISTS (SELECT 1 FROM unfinished_imports)
			FROM (SELECT 1 FROM users WHERE rowid > `+lastIndexed+` LIMIT $1)`, batch)
		if !due || err != nil {
			return err
		}
		if err := db.WriteInTurn(ctx, func(tx *Tx) error {
			return tx.do(ctx, `INSERT INTO user_search (rowid, search) SELECT rowid, search FROM users WHERE rowid > `+lastIndexed+` ORDER BY rowid LIMIT $1`, batch)
		}); err != nil {
			return err
		}
	}
}

func (db *DB) createSQLiteIndex(ctx context.Context, from int) (exists bool, err error) {
	if exists, err = db.hasSQLiteIndex(ctx); exists || err != nil {
		return exists, err
	}
	if large, err := db.hasUsers(ctx, from); !large || err != nil {
		return false, err
	}
	return true, db.Write(ctx, func(tx *Tx) error {
		if exists, err := tx.hasSQLiteIndex(ctx); exists || err != nil {
			return err
		}
		return tx.do(ctx, createSQLiteIndex)
	})
}

// checkSQLiteIndex empties an index whose rowids are no longer those of the users, as after loading an SQL dump.
// That closes the gaps between rowids, so the last indexed row is then another user's, or no one's.
func (db *DB) checkSQLiteIndex(ctx context.Context) error {
	if exists, err := db.hasSQLiteIndex(ctx); !exists || err != nil {
		return err
	}
	last, err := OrNil(one(ctx, db.Reader, func(row *[2]string) []any { return []any{&row[0], nullable{&row[1]}} },
		`SELECT newest.id, search FROM (SELECT id FROM user_search_docsize ORDER BY id DESC LIMIT 1) AS newest LEFT JOIN users ON users.rowid = newest.id`))
	if last == nil {
		return err
	}
	if rowid, query := last[0], trigramQuery(last[1]); query != "" {
		sound, err := value[bool](ctx, db.Reader, `SELECT count(*) > 0 FROM user_search WHERE user_search MATCH $1 AND rowid = CAST($2 AS INTEGER)`, query, rowid)
		if sound || err != nil {
			return err
		}
	}
	return db.Write(ctx, func(tx *Tx) error { return tx.do(ctx, `INSERT INTO user_search (user_search) VALUES ('delete-all')`) })
}

// narrowByTrigrams keeps the rows that the index finds for a search, unless that is too short for it.
func (f *filter) narrowByTrigrams(search string) {
	var queries []string
	for _, spelling := range searchSpellings(search) {
		queries = append(queries, trigramQuery(spelling))
	}
	if !slices.Contains(queries, "") && identity.IsText(search) {
		f.add(`rowid IN (`+sqliteCandidates+`)`, strings.Join(queries, " OR "))
	}
}

// trigramQuery asks for the rows that have every trigram of text. It is "" if text is too short to have one.
func trigramQuery(text string) string {
	var terms []string
	for runes := []rune(text); len(runes) >= 3; runes = runes[1:] {
		terms = append(terms, `"`+strings.ReplaceAll(string(runes[:3]), `"`, `""`)+`"`)
	}
	slices.Sort(terms)
	return strings.Join(slices.Compact(terms), " ")
}
