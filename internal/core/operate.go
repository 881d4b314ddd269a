package core

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file is what an operator does to an installation as a whole.

// RotateKeys makes a new signing key. Once it returns, every replica signs with that.
func (c *Core) RotateKeys(ctx context.Context, by identity.Caller) (id string, err error) {
	id, sealed, err := secret.NewSigningKey(c.Keys)
	if err != nil {
		return "", err
	}
	return id, c.DB.Write(ctx, func(tx *store.Tx) error {
		if _, err := tx.LockInstance(ctx); err != nil {
			return err
		}
		if err := tx.AddSigningKey(ctx, id, sealed, c.Settings.Now()); err != nil {
			return err
		}
		return c.Audit.Record(ctx, tx, audit.Event{Type: audit.KeysRotated, By: by, Detail: id})
	})
}

var errPostgresBackup = errors.New("this is for SQLite, and database_url is set; use pg_dump and pg_restore")

// Backup copies the SQLite database to a new file, also while a server is using it.
func Backup(ctx context.Context, s *config.Settings, file string) error {
	if s.DatabaseURL != "" {
		return errPostgresBackup
	}
	// Any other fault is no reason to refuse: a database from a later release can be copied too.
	if _, err := Existing(ctx, s); errors.Is(err, ErrNoDatabase) {
		return err
	}
	return store.BackupSQLite(ctx, filepath.Join(s.DataDir, DatabaseFile), file)
}

// Restore makes a backup the database of a data_dir that has none.
func Restore(ctx context.Context, s *config.Settings, file string) error {
	if s.DatabaseURL != "" {
		return errPostgresBackup
	}
	database := filepath.Join(s.DataDir, DatabaseFile)
	// SQLite would apply a journal that is left over to the restored file.
	if left, _ := filepath.Glob(filepath.Join(s.DataDir, DatabaseFile+"*")); len(left) > 0 {
		return fmt.Errorf("%s is in the way; stop the server, and move %s* elsewhere", left[0], database)
	}
	if err := proveOwn(ctx, s, file); err != nil {
		return err
	}
	if err := os.MkdirAll(s.DataDir, 0o700); err != nil {
		return err
	}
	return store.BackupSQLite(ctx, file, database)
}

// proveOwn says why a file is not a database that these settings can open.
func proveOwn(ctx context.Context, s *config.Settings, file string) error {
	found, err := store.InspectSQLite(ctx, file)
	if err != nil {
		return fmt.Errorf("%s: %w", file, err)
	}
	if len(found.SigningKeys) == 0 {
		return fmt.Errorf("%s is missing, or is not a database of Gatehouse's", file)
	}
	return ProveSecretKey(ctx, s, found.SigningKeys)
}

// CopyToPostgres copies the SQLite database in data_dir to database_url, and returns how many rows each table had.
func CopyToPostgres(ctx context.Context, s *config.Settings) (map[string]int64, error) {
	onSQLite := *s
	onSQLite.DatabaseURL = ""
	found, err := Existing(ctx, &onSQLite)
	switch {
	case err != nil:
		return nil, err
	case s.DatabaseURL == "" && s.SecretKey == "":
		return nil, fmt.Errorf("set database_url to the new database, and secret_key to the content of %s", SecretKeyPath(s))
	case s.DatabaseURL == "":
		return nil, errors.New("set database_url to the new database, and leave secret_key as it is")
	}
	if err := ProveSecretKey(ctx, s, found.SigningKeys); err != nil {
		return nil, fmt.Errorf("%w. Unless the server had secret_key set, it is in %s", err, SecretKeyPath(s))
	}
	source, err := store.OpenSQLite(ctx, filepath.Join(s.DataDir, DatabaseFile))
	if err != nil {
		return nil, err
	}
	defer source.Close()
	target, err := store.OpenPostgres(ctx, s.DatabaseURL)
	if err != nil {
		return nil, err
	}
	defer target.Close()
	return source.CopyToPostgres(ctx, target)
}
