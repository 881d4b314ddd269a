package store

import (
	"errors"
	"fmt"
	"testing"
)

func TestADeletedUserHasNoCountsAndGetsNone(t *testing.T) {
	onBoth(t, func(t *testing.T, p place) {
		db, ctx := p.open(), t.Context()
		local, linked := addUser(t, db, "local"), addUser(t, db, "linked")
		addUser(t, db, "kept")
		amounts := map[UsageCounter]int64{}
		for i := range countsPerStatement {
			for _, id := range []string{"local", "linked", "kept"} {
				amounts[UsageCounter{UserID: id, Meter: fmt.Sprint("meter", i)}] = 1
			}
		}
		write(t, db, func(tx *Tx) error {
			must(tx.AddToCounts(ctx, amounts))(t)
			must(tx.TakeCustomerTurn(ctx, "linked", noon, noon))(t)
			return errors.Join(
				tx.AddLink(ctx, &Link{Issuer: "issuer", Subject: "subject", UserID: "linked"}),
				tx.AddUsageReport(ctx, &UsageReport{UserID: "linked", ID: "key", At: noon}),
				tx.DeleteUser(ctx, local, noon), tx.DeleteUser(ctx, linked, noon))
		})
		write(t, db, func(tx *Tx) error { _, err := tx.AddToCounts(ctx, amounts); return err })
		for from, want := range map[string]int{
			"counts": countsPerStatement, "counts WHERE user_id = 'kept' AND used = 2": countsPerStatement, "usage_reports": 0, "customers": 0,
		} {
			if got := count(t, db, from); got != want {
				t.Errorf("%s: %d rows, want %d", from, got, want)
			}
		}
	})
}
