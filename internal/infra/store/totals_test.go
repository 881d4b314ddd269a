package store

import (
	"fmt"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

func TestEventsAreCountedByTheirUTCDay(t *testing.T) {
	onBoth(t, func(t *testing.T, p place) {
		db, today := p.open(), noon.Add(-12*time.Hour)
		yesterday := today.AddDate(0, 0, -1)
		write(t, db, func(tx *Tx) (err error) {
			for i, e := range []AuditEvent{
				{At: yesterday.Add(-time.Millisecond), Type: "login", Result: "success"},
				{At: yesterday, Type: "login", Result: "success"},
				{At: today.Add(-time.Millisecond), Type: "login", Result: "failure"},
				{At: today, Type: "login", Result: "success"},
				{At: noon, Type: "login", Result: "success"},
				{At: noon, Type: "logout", Result: "success"},
				{At: today.AddDate(0, 0, 1), Type: "login", Result: "success"},
			} {
				if e.ID = fmt.Sprint(i); err == nil {
					err = tx.AddAuditEvent(t.Context(), &e)
				}
			}
			return err
		})
		got := must(db.EventsByDay(t.Context(), "login", noon.In(time.FixedZone("", 13*3600)), 2))(t)
		if diff := cmp.Diff([]Day{{yesterday, 1, 1}, {today, 2, 0}}, got); diff != "" {
			t.Error(diff)
		}
	})
}
