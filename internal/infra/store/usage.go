package store

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

// UsageCounter names one user's count of one meter.
type UsageCounter struct {
	UserID, Meter string
	// Period is when the month began, in Unix milliseconds, or 0 for a total.
	Period int64
}

type counted struct {
	UsageCounter
	used int64
}

func (c *counted) fields() []any { return []any{&c.UserID, &c.Meter, &c.Period, &c.used} }

func byCounter(rows []counted, err error) (map[UsageCounter]int64, error) {
	counts := make(map[UsageCounter]int64, len(rows))
	for _, row := range rows {
		counts[row.UsageCounter] = row.used
	}
	return counts, err
}

// Counts returns a user's totals, and their counts of one month.
func (r Reader) Counts(ctx context.Context, userID string, period int64) (map[UsageCounter]int64, error) {
	return byCounter(all(ctx, r, (*counted).fields,
		`SELECT user_id, meter, period, used FROM counts WHERE user_id = $1 AND period IN (0, $2)`, userID, period))
}

// countsPerStatement keeps a statement cheap to bind.
const countsPerStatement = 32

// AddToCounts adds the amounts and returns the sums, without those of users who are gone. It holds the rows until the
// transaction ends, and takes them in a fixed order so that two servers cannot deadlock.
func (tx *Tx) AddToCounts(ctx context.Context, amounts map[UsageCounter]int64) (map[UsageCounter]int64, error) {
	ordered := slices.SortedFunc(maps.Keys(amounts), func(a, b UsageCounter) int {
		return cmp.Or(cmp.Compare(a.UserID, b.UserID), cmp.Compare(a.Meter, b.Meter), cmp.Compare(a.Period, b.Period))
	})
	var sums []counted
	for counters := range slices.Chunk(ordered, countsPerStatement) {
		var rows []string
		var args []any
		for i, c := range counters {
			rows = append(rows, fmt.Sprintf("(%d, $%d, $%d, CAST($%d AS BIGINT), CAST($%d AS BIGINT))", i, 4*i+1, 4*i+2, 4*i+3, 4*i+4))
			args = append(args, c.UserID, c.Meter, c.Period, amounts[c])
		}
		more, err := all(ctx, tx.Reader, (*counted).fields,
			`WITH added (n, user_id, meter, period, amount) AS (VALUES `+strings.Join(rows, ", ")+`)
			INSERT INTO counts (user_id, meter, period, used)
			SELECT user_id, meter, period, amount FROM added
			WHERE EXISTS (SELECT 1 FROM users WHERE id = added.user_id AND status <> 'deleted') ORDER BY n
			ON CONFLICT (user_id, meter, period) DO UPDATE SET used = counts.used + excluded.used
			RETURNING user_id, meter, period, used`, args...)
		if err != nil {
			return nil, err
		}
		sums = append(sums, more...)
	}
	return byCounter(sums, nil)
}

// UsageReport is an amount that an app has reported under an idempotency key, its ID.
type UsageReport struct {
	UserID, ID, Meter string
	Amount            int64
	At                time.Time
}

const usageReportColumns = `user_id, id, meter, amount, at`

func (u *UsageReport) fields() []any {
	return []any{&u.UserID, &u.ID, &u.Meter, &u.Amount, millis{&u.At}}
}

// UsageReport returns a user's report by its key.
func (r Reader) UsageReport(ctx context.Context, userID, id string) (*UsageReport, error) {
	return one(ctx, r, (*UsageReport).fields, `SELECT `+usageReportColumns+` FROM usage_reports WHERE user_id = $1 AND id = $2`, userID, id)
}

// AddUsageReport stores a report. Lock its user first.
func (tx *Tx) AddUsageReport(ctx context.Context, u *UsageReport) error {
	return tx.do(ctx, insertInto("usage_reports", usageReportColumns), u.fields()...)
}
