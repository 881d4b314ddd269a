package webhook

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// An import of any size commits with one job for each receiver. That job queues the events of a page of its users, and
// behind them a job for the rest. So the outbox stays small, and other events wait for one page at most.

const importPage = 100

func (r *Receiver) announceImport(ctx context.Context, db *store.DB, j job) error {
	ids, err := db.ImportedUserIDs(ctx, *j.Import, j.After, importPage)
	if err != nil || len(ids) == 0 {
		return err
	}
	return db.Write(ctx, func(tx *store.Tx) error {
		events, err := r.importEvents(ctx, tx, j.Import.ID, ids)
		if err == nil {
			err = r.add(ctx, tx, events)
		}
		if err != nil || len(ids) < importPage {
			return err
		}
		return r.queue.Later(ctx, tx, job{Import: j.Import, After: ids[len(ids)-1]})
	})
}

// importEvents locks each user, so that no event of a later change or deletion can be queued before these.
func (r *Receiver) importEvents(ctx context.Context, tx *store.Tx, importID string, userIDs []string) ([]event, error) {
	users, err := tx.LockUsers(ctx, userIDs)
	if err != nil {
		return nil, err
	}
	groups, err := tx.Memberships(ctx, userIDs...)
	if err != nil {
		return nil, err
	}
	var edits store.Edits
	for _, u := range users {
		edits.Users = append(edits.Users, store.UserEdit{ID: u.ID, Is: &u})
		for _, m := range groups[u.ID] {
			edits.Members = append(edits.Members, store.MemberEdit{UserID: u.ID, Membership: m.Membership})
		}
	}
	events, err := eventsOf(ctx, tx.Reader, r.settings, &edits)
	// The job can run twice, and its events must then have the same ids.
	for i, e := range events {
		switch data := e.Data.(type) {
		case user:
			events[i].ID = secret.ShortDigest(importID + " " + data.ID)
		case member:
			events[i].ID = secret.ShortDigest(importID + " " + data.UserID + " " + data.Group.ID)
		}
	}
	return events, err
}
