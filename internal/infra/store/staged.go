package store

import (
	"context"
	"crypto/rand"
	"errors"
	"time"
)

// SQLite has one writer, so a large import cannot be one transaction: sign-ins would wait for all of it. It is staged
// instead. Its rows go in a batch at a time, marked with its id, and no query sees them while that id is in
// unfinished_imports. To delete that one row is to commit them all.

// existing is the condition that leaves staged rows out. Every query that finds users or groups needs it.
const existing = `(import_id IS NULL OR NOT EXISTS (SELECT 1 FROM unfinished_imports i WHERE i.id = import_id))`

const (
	// writersTurn is the pause between batches. It is longer than SQLite's busy handler sleeps in its first 100 ms.
	writersTurn = 30 * time.Millisecond
	// importSilence is how long an import must have been silent before another takes it for dead.
	importSilence = 5 * time.Second
	// importAbandoned is the same for the sweep.
	importAbandoned = 10 * time.Minute
)

var errImportBusy = errors.New("store: another import is running")

// WriteInTurn is Write for one of many transactions in a row. It lets the writers of other processes go first: on
// SQLite they do not queue, but try again and again.
func (db *DB) WriteInTurn(ctx context.Context, fn func(tx *Tx) error) error {
	if db.sqlite {
		time.Sleep(writersTurn)
	}
	return db.Write(ctx, fn)
}

func (db *DB) importStaged(ctx context.Context, in *Import) (err error) {
	id := rand.Text()
	if err := db.beginStaging(ctx, id); err != nil {
		return err
	}
	defer func() {
		if err != nil {
			// If this fails too, the rows stay unseen until the next import or the sweep removes them.
			_ = db.discardStaged(Detach(ctx), id)
		}
	}()
	users, err := in.writeBatches(ctx, id, func(batch func(*Tx) error) error {
		return db.WriteInTurn(ctx, func(tx *Tx) error { return tx.stage(ctx, id, batch) })
	})
	if err != nil {
		return err
	}
	return db.Write(ctx, func(tx *Tx) error {
		staged, err := value[int](ctx, tx.Reader, `SELECT (SELECT count(*) FROM users WHERE import_id = $1) + (SELECT count(*) FROM user_groups WHERE import_id = $1)`, id)
		if err != nil {
			return err
		} else if staged != users+len(in.Groups) {
			return ErrExists // Some have made way, or have been swept.
		}
		if err := tx.do(ctx, `DELETE FROM unfinished_imports WHERE id = $1`, id); err != nil {
			return err
		}
		return in.finish(ctx, tx, id, users)
	})
}

// beginStaging waits for an import that is running, and clears what a dead one has left.
func (db *DB) beginStaging(ctx context.Context, id string) error {
	for ; ; time.Sleep(importSilence / 50) {
		var dead []string
		err := db.Write(ctx, func(tx *Tx) error {
			now := time.Now()
			busy, err := value[bool](ctx, tx.Reader, `SELECT EXISTS (SELECT 1 FROM unfinished_imports WHERE active_at BETWEEN $1 AND $2)`,
				now.Add(-importSilence).UnixMilli(), now.Add(importSilence).UnixMilli())
			if err != nil {
				return err
			} else if busy {
				return errImportBusy
			}
			if dead, err = all(ctx, tx.Reader, column[string], `SELECT id FROM unfinished_imports`); len(dead) > 0 || err != nil {
				return err
			}
			return tx.do(ctx, `INSERT INTO unfinished_imports (id, active_at) VALUES ($1, $2)`, id, now.UnixMilli())
		})
		for _, other := range dead {
			err = errors.Join(err, db.discardStaged(ctx, other))
		}
		if !errors.Is(err, errImportBusy) && (err != nil || len(dead) == 0) {
			return err
		}
	}
}

// stage writes one batch, unless the import has been given up for dead.
func (tx *Tx) stage(ctx context.Context, id string, batch func(*Tx) error) error {
	alive, err := tx.exec(ctx, `UPDATE unfinished_imports SET active_at = $2 WHERE id = $1 AND active_at > 0`, id, time.Now().UnixMilli())
	if err != nil {
		return err
	} else if alive == 0 {
		return ErrExists
	}
	return batch(tx)
}

// discardStaged removes an unfinished import's rows, a batch at a time.
func (db *DB) discardStaged(ctx context.Context, id string) error {
	if err := db.Write(ctx, func(tx *Tx) error {
		return tx.do(ctx, `UPDATE unfinished_imports SET active_at = 0 WHERE id = $1`, id)
	}); err != nil {
		return err
	}
	for _, s := range importSweeps(0) {
		if err := s.run(ctx, db.WriteInTurn); err != nil {
			return err
		}
	}
	return nil
}

// importSweeps remove the imports that have been silent since a time.
func importSweeps(since int64) []sweep {
	const staged = `import_id IN (SELECT id FROM unfinished_imports WHERE active_at <= $1)`
	return []sweep{
		{"users", "id", staged, since},
		{"user_groups", "id", staged, since},
		{"unfinished_imports", "id", `active_at <= $1 AND NOT EXISTS (SELECT 1 FROM users WHERE import_id = unfinished_imports.id)
			AND NOT EXISTS (SELECT 1 FROM user_groups WHERE import_id = unfinished_imports.id)`, since},
	}
}

// ahead runs a write that a staged row may be in the way of. That row then goes, and its import fails.
// inTheWay is the rest of a DELETE statement that finds such rows.
func (tx *Tx) ahead(ctx context.Context, write func() error, inTheWay string, args ...any) error {
	err := write()
	if !tx.sqlite || !errors.Is(err, ErrExists) {
		return err
	}
	if n, err := tx.exec(ctx, `DELETE FROM `+inTheWay+` AND NOT `+existing, args...); err != nil {
		return err
	} else if n == 0 {
		return ErrExists
	}
	if err := tx.do(ctx, `UPDATE unfinished_imports SET active_at = 0`); err != nil {
		return err
	}
	return write()
}
