package store

import (
	"context"
	"time"
)

// Instance is what is true of the installation as a whole.
type Instance struct {
	// ID is random, and empty until the first start.
	ID string
	// SetupDone turns true with the first admin, and stays true.
	SetupDone bool
	// FormerKeys is sealed, and empty until the secret key has been changed.
	FormerKeys string
}

func (i *Instance) fields() []any { return []any{&i.ID, &i.SetupDone, &i.FormerKeys} }

// Instance returns the installation's one row.
func (r Reader) Instance(ctx context.Context) (*Instance, error) {
	return one(ctx, r, (*Instance).fields, `SELECT id, setup_done, sealed_former_keys FROM instance`)
}

// LockInstance returns the row and holds it. Every write that makes or unmakes an admin starts here.
func (tx *Tx) LockInstance(ctx context.Context) (*Instance, error) {
	return one(ctx, tx.Reader, (*Instance).fields, `UPDATE instance SET setup_done = setup_done RETURNING id, setup_done, sealed_former_keys`)
}

// SaveInstance writes the row.
func (tx *Tx) SaveInstance(ctx context.Context, i *Instance) error {
	return tx.do(ctx, `UPDATE instance SET id = $1, setup_done = $2, sealed_former_keys = $3`, i.ID, i.SetupDone, i.FormerKeys)
}

// SigningKeys returns the sealed signing keys, oldest first.
func (r Reader) SigningKeys(ctx context.Context) ([]string, error) {
	return all(ctx, r, column[string], `SELECT sealed FROM signing_keys ORDER BY created_at, id`)
}

// SigningKeysTopic is the topic of a new signing key.
const SigningKeysTopic = "signing keys:"

// AddSigningKey stores a sealed signing key as the newest, whatever the clock says. Lock the instance first.
func (tx *Tx) AddSigningKey(ctx context.Context, id, sealed string, now time.Time) error {
	newest, err := value[int64](ctx, tx.Reader, `SELECT coalesce(max(created_at), 0) FROM signing_keys`)
	if err != nil {
		return err
	}
	if newest > 0 {
		tx.revoked(SigningKeysTopic)
	}
	return tx.do(ctx, `INSERT INTO signing_keys (id, sealed, created_at) VALUES ($1, $2, $3)`, id, sealed, max(now.UnixMilli(), newest+1))
}

// KeepOnlySigningKey removes every other signing key.
func (tx *Tx) KeepOnlySigningKey(ctx context.Context, id string) error {
	tx.revoked(SigningKeysTopic)
	return tx.do(ctx, `DELETE FROM signing_keys WHERE id <> $1`, id)
}
