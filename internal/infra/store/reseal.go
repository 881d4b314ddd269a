package store

import (
	"context"
	"fmt"
	"time"
)

// SealedColumn is a column whose values are sealed with the secret key. owner says what a row's value is bound to.
type SealedColumn struct{ table, key, owner, name string }

// Every sealed column, but for the instance's own.
var (
	SealedSigningKeys    = SealedColumn{"signing_keys", "id", "''", "sealed"}
	SealedProviderTokens = SealedColumn{"sessions", "id", "id", "sealed_tokens"}
	SealedTOTPSeeds      = SealedColumn{"totp", "user_id", "user_id", "sealed_seed"}
	SealedJobs           = SealedColumn{"jobs", "id", "kind", "sealed"}
	SealedLongLinks      = SealedColumn{"long_links", "id", "id", "sealed"}
	SealedACMEAccounts   = SealedColumn{"acme_accounts", "directory", "directory", "sealed_key"}
	SealedACMEChallenges = SealedColumn{"certificates", "id", "id", "sealed_challenge"}
	SealedCertificates   = SealedColumn{"certificates", "id", "id", "sealed"}
)

// String names the column.
func (c SealedColumn) String() string { return c.table + "." + c.name }

// WriteAlone is Write for a transaction of any length, on a database that no server is using.
func (db *DB) WriteAlone(ctx context.Context, fn func(context.Context, *Tx) error) error {
	ctx, cancel := context.WithTimeout(ctx, copyTimeout)
	defer cancel()
	if err := db.requireUnused(ctx, "this database"); err != nil {
		return err
	}
	return db.Write(ctx, func(tx *Tx) error {
		if err := fn(ctx, tx); err != nil {
			return err
		}
		return tx.requireNoLease(ctx, "this database") // One may have started meanwhile.
	})
}

// Reseal replaces each value of a column that is not empty.
func (tx *Tx) Reseal(ctx context.Context, c SealedColumn, reseal func(owner, sealed string) (string, error)) error {
	type row struct{ key, owner, sealed string }
	next := fmt.Sprintf(`SELECT %[2]s, %[3]s, %[4]s FROM %[1]s WHERE %[2]s > $1 AND %[4]s <> '' ORDER BY %[2]s LIMIT 500`, c.table, c.key, c.owner, c.name)
	update := fmt.Sprintf(`UPDATE %s SET %s = $2 WHERE %s = $1`, c.table, c.name, c.key)
	for after := ""; ; {
		rows, err := all(ctx, tx.Reader, func(r *row) []any { return []any{&r.key, &r.owner, &r.sealed} }, next, after)
		if len(rows) == 0 || err != nil {
			return err
		}
		for _, r := range rows {
			sealed, err := reseal(r.owner, r.sealed)
			if err != nil {
				return fmt.Errorf("%s of %s: %w", c, r.key, err)
			}
			if err := tx.do(ctx, update, r.key, sealed); err != nil {
				return err
			}
			after = r.key
		}
	}
}

// NewestSession returns when the latest session began.
func (r Reader) NewestSession(ctx context.Context) (time.Time, error) {
	newest, err := value[int64](ctx, r, `SELECT coalesce(max(created_at), 0) FROM sessions`)
	return time.UnixMilli(newest), err
}

// Scrub rewrites a SQLite file, so that its free pages hold nothing that was deleted. PostgreSQL vacuums by itself.
func (db *DB) Scrub(ctx context.Context) error {
	if !db.sqlite {
		return nil
	}
	_, err := db.writes.ExecContext(ctx, `VACUUM`)
	return err
}
