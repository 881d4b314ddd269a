package store

import (
	"context"
	"time"
)

// ProviderCheck is what the provider last said of a session, a token or a user. Its times are in Unix nanoseconds.
type ProviderCheck struct {
	ID                                     string
	CheckedAt, UserCheckedAt, RefusedUntil int64
	// Asking is set while a replica asks again, and stays set if that one dies.
	Asking bool
}

const providerCheckColumns = `id, checked_at, user_checked_at, refused_until, asking`

var insertProviderCheck = insertInto("provider_checks", providerCheckColumns+", keep_until")

func (c *ProviderCheck) fields() []any {
	return []any{&c.ID, &c.CheckedAt, &c.UserCheckedAt, &c.RefusedUntil, &c.Asking}
}

// HasReplicas reports whether more than one server has a lease.
func (r Reader) HasReplicas(ctx context.Context) (bool, error) {
	return value[bool](ctx, r, `SELECT count(*) > 1 FROM leases`)
}

// ProviderCheck returns a check, whose times are zero if there has been none.
func (r Reader) ProviderCheck(ctx context.Context, id string) (ProviderCheck, error) {
	found, err := all(ctx, r, (*ProviderCheck).fields, `SELECT `+providerCheckColumns+` FROM provider_checks WHERE id = $1`, id)
	if len(found) == 0 {
		return ProviderCheck{ID: id}, err
	}
	return found[0], nil
}

// ClaimProviderCheck sets Asking and reports true, unless another replica is asking, or has asked since seen was read.
func (tx *Tx) ClaimProviderCheck(ctx context.Context, seen ProviderCheck, keepUntil time.Time) (bool, error) {
	seen.Asking = true
	n, err := tx.exec(ctx, insertProviderCheck+` ON CONFLICT (id) DO UPDATE SET asking = excluded.asking
		WHERE NOT provider_checks.asking AND (provider_checks.checked_at, provider_checks.user_checked_at, provider_checks.refused_until)
			= (excluded.checked_at, excluded.user_checked_at, excluded.refused_until)`, append(seen.fields(), keepUntil.UnixMilli())...)
	return n == 1, err
}

// SaveProviderCheck writes a check, over any earlier one.
func (tx *Tx) SaveProviderCheck(ctx context.Context, c ProviderCheck, keepUntil time.Time) error {
	return tx.do(ctx, insertProviderCheck+` ON CONFLICT (id) DO UPDATE SET
		(checked_at, user_checked_at, refused_until, asking, keep_until) = ($2, $3, $4, $5, $6)`, append(c.fields(), keepUntil.UnixMilli())...)
}
