package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

// BackupSQLite writes a consistent copy of a database that may be in use. The copy is checked,
// and appears whole or not at all. Neither is migrated.
func BackupSQLite(ctx context.Context, from, to string) error {
	if _, err := os.Stat(from); err != nil {
		return err
	}
	if _, err := os.Lstat(to); err == nil {
		return fmt.Errorf("%s exists already; move it away, or choose another name", to)
	}
	draft, err := os.CreateTemp(filepath.Dir(to), ".gatehouse-*")
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	defer draft.Close()
	if err := onSQLiteFile(from, func(db *sql.DB) error {
		_, err := db.ExecContext(ctx, `VACUUM INTO $1`, draft.Name())
		return err
	}); err != nil {
		return fmt.Errorf("copy %s: %w", from, err)
	}
	if err := onSQLiteFile(draft.Name(), func(db *sql.DB) error {
		verdict, err := value[string](ctx, Reader{conn: db}, `PRAGMA integrity_check(1)`)
		if err != nil || verdict != "ok" {
			return errors.Join(err, fmt.Errorf("the copy is damaged: %s", verdict))
		}
		// No server follows the copy, and its first revocation should not wait for one.
		_, err = db.ExecContext(ctx, `DELETE FROM leases`)
		return err
	}); err != nil {
		return err
	}
	if err := errors.Join(draft.Sync(), draft.Close()); err != nil {
		return err
	}
	return os.Rename(draft.Name(), to)
}

func onSQLiteFile(file string, work func(*sql.DB) error) error {
	file, err := filepath.Abs(file)
	if err != nil {
		return err
	}
	db, err := sql.Open("sqlite", sqliteDSN(file))
	if err != nil {
		return err
	}
	return errors.Join(work(db), db.Close())
}
