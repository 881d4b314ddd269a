package store

import (
	"context"
	"time"
)

// Certificate is one host's certificate from one ACME authority, and the state of the order for its next.
type Certificate struct {
	ID string
	// Sealed is empty until an order has succeeded, and SealedChallenge unless one is under way.
	Sealed, SealedChallenge string
	// BusyUntil is the end of the lease of the server that is ordering.
	BusyUntil time.Time
	// Failures counts the orders that have failed in a row. FailedAt is the time of the last.
	Failures  int
	FailedAt  time.Time
	KeepUntil time.Time

	version int64
}

const certificateColumns = `id, sealed, sealed_challenge, busy_until, failures, failed_at, keep_until, version`

func (c *Certificate) fields() []any {
	return []any{&c.ID, &c.Sealed, &c.SealedChallenge, millis{&c.BusyUntil}, &c.Failures, millis{&c.FailedAt}, millis{&c.KeepUntil}, &c.version}
}

// Certificate returns the row with that id, or a blank one that SaveCertificate can add.
func (r Reader) Certificate(ctx context.Context, id string) (*Certificate, error) {
	c, err := OrNil(one(ctx, r, (*Certificate).fields, `SELECT `+certificateColumns+` FROM certificates WHERE id = $1`, id))
	if c == nil && err == nil {
		c = &Certificate{ID: id}
	}
	return c, err
}

// SaveCertificate writes a row. It returns ErrNotFound if someone else has written it since it was read.
func (tx *Tx) SaveCertificate(ctx context.Context, c *Certificate) error {
	version, err := value[int64](ctx, tx.Reader, insertInto("certificates", certificateColumns)+` ON CONFLICT (id) DO UPDATE
		SET (sealed, sealed_challenge, busy_until, failures, failed_at, keep_until, version) = ($2, $3, $4, $5, $6, $7, $8)
		WHERE certificates.version = excluded.version - 1 RETURNING version`, c.next().fields()...)
	if err == nil {
		tx.OnCommit(func() { c.version = version })
	}
	return err
}

func (c *Certificate) next() *Certificate {
	next := *c
	next.version++
	return &next
}

// EnsureACMEAccount returns the sealed key of the account at an authority. If there is none, it stores the one given.
func (tx *Tx) EnsureACMEAccount(ctx context.Context, directory, sealedKey string) (string, error) {
	return value[string](ctx, tx.Reader, `INSERT INTO acme_accounts (directory, sealed_key) VALUES ($1, $2)
		ON CONFLICT (directory) DO UPDATE SET sealed_key = acme_accounts.sealed_key RETURNING sealed_key`, directory, sealedKey)
}

// TenantHosts is what a tenant's hosts are made from.
type TenantHosts struct{ Slug, Domain, CustomDomain string }

// AllTenantHosts returns those of every tenant.
func (r Reader) AllTenantHosts(ctx context.Context) ([]TenantHosts, error) {
	fields := func(t *TenantHosts) []any { return []any{&t.Slug, nullable{&t.Domain}, nullable{&t.CustomDomain}} }
	return all(ctx, r, fields, `SELECT slug, domain, custom_domain FROM tenants`)
}
