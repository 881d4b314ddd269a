package store

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// sweepBatch keeps each transaction short, so that sign-ins are not held up.
const sweepBatch = 500

// Retention says how long rows that have no end of their own are kept.
type Retention struct {
	AuditEvents, DeletedUsers, GivenUpJobs time.Duration
	// SigningKeys is how long a key is kept once a newer one has replaced it.
	SigningKeys time.Duration
	// AuditFailures is the most failures to keep. Strangers can cause them, so their age is not bound enough.
	AuditFailures int
}

// Sweep removes the rows that no decision depends on any more.
func (db *DB) Sweep(ctx context.Context, now time.Time, keep Retention) error {
	oldestFailure, err := value[int64](ctx, db.Reader,
		`SELECT at FROM audit_events WHERE result = 'failure' ORDER BY at DESC LIMIT 1 OFFSET $1`, keep.AuditFailures)
	if err != nil && !errors.Is(err, ErrNotFound) {
		return err
	}
	for _, s := range sweeps(now, keep, oldestFailure) {
		if err := s.run(ctx, db.Write); err != nil {
			return err
		}
	}
	return nil
}

func (s sweep) run(ctx context.Context, write func(context.Context, func(*Tx) error) error) error {
	for removed := int64(0); ; {
		err := write(ctx, func(tx *Tx) (err error) {
			removed, err = tx.exec(ctx, s.statement(), s.until)
			return err
		})
		if err != nil || removed < sweepBatch {
			return err
		}
	}
}

// sweep is the rows of one table that can go. until is its condition's argument.
type sweep struct {
	table, key, condition string
	until                 int64
}

// statement repeats the condition, for a row that another transaction renews while this one waits for it.
func (s sweep) statement() string {
	return fmt.Sprintf(`DELETE FROM %[1]s WHERE (%[2]s) IN (SELECT %[2]s FROM %[1]s WHERE %[3]s LIMIT %[4]d) AND %[3]s`, s.table, s.key, s.condition, sweepBatch)
}

func sweeps(now time.Time, keep Retention, oldestFailure int64) []sweep {
	return append(importSweeps(now.Add(-importAbandoned).UnixMilli()), []sweep{
		{"sessions", "id", "keep_until <= $1", now.UnixMilli()},
		{"codes", "purpose, email, link_digest", "expires_at <= $1", now.UnixMilli()},
		{"invitations", "id", "expires_at <= $1", now.AddDate(0, 0, -30).UnixMilli()},
		{"spent_challenges", "id", "keep_until <= $1", now.UnixMilli()},
		{"minted_tokens", "sid", "keep_until <= $1", now.UnixMilli()},
		{"certificates", "id", "keep_until <= $1", now.UnixMilli()},
		{"long_links", "id", "expires_at <= $1", now.UnixMilli()},
		{"provider_checks", "id", "keep_until <= $1", now.UnixMilli()},
		{"tallies", "id", "forget_at <= $1", now.UnixMilli()},
		{"group_keys", "id", "replaced AND expires_at <= $1", now.UnixMilli()},
		{"delegations", "id", "expires_at <= $1", now.AddDate(0, 0, -30).UnixMilli()},
		{"device_codes", "digest", "expires_at <= $1", now.Add(-10 * time.Minute).UnixMilli()},
		{"usage_reports", "user_id, id", "at <= $1", now.AddDate(0, 0, -7).UnixMilli()},
		{"counts", "user_id, meter, period", "period > 0 AND period <= $1", now.AddDate(0, -3, 0).UnixMilli()},
		{"jobs", "id", "failed_at <= $1 AND run_at = " + neverSQL, now.Add(-keep.GivenUpJobs).UnixMilli()},
		{"stripe_events", "id", "at <= $1", now.AddDate(0, 0, -30).UnixMilli()},
		{"unknown_customers", "stripe_id", "at <= $1", now.AddDate(0, 0, -90).UnixMilli()},
		{"signing_keys", "id", "created_at < (SELECT max(created_at) FROM signing_keys WHERE created_at <= $1)", now.Add(-keep.SigningKeys).UnixMilli()},
		{"pending_links", "email", "first_stamp <= $1", now.Add(-keep.DeletedUsers).UnixMilli()},
		{"audit_events", "id", "at <= $1", now.Add(-keep.AuditEvents).UnixMilli()},
		{"audit_events", "id", "result = 'failure' AND at <= $1", oldestFailure},
		{
			"users", "id", "status = 'deleted' AND not_before <= $1 AND NOT EXISTS (SELECT 1 FROM sessions WHERE user_id = users.id)",
			now.Add(-keep.DeletedUsers).UnixMilli(),
		},
	}...)
}
